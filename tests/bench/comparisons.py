"""The comparisons. Each gives rows: the work, both sides, and the result."""

import csv
from functools import cached_property
from pathlib import Path
from statistics import fmean, geometric_mean, median

from tests.bench import city, convex, editor, others, plans, printed, sight, town, workers
from tests.bench import instances as make
from tests.bench.harness import measure, measure_alone, nonzeros, optimum, plan, require_agreement

PLAIN, DIFFER = (Path(__file__).with_name(f"{name}.topo") for name in ("plain", "differ"))


def shown(side, mean=False):
    capped = len(side.answers) - side.proven
    seconds = f"{side.mean:.3g} s each" if mean else f"{side.total:.3g} s"
    return f"{seconds}, {side.megabytes:.0f} MB" + (f", {capped} capped" if capped else "")


class Comparisons:
    """With `quick`, every instance is tiny: that tests the harness, and its figures mean nothing."""

    def __init__(self, shared, quick=False):
        self.shared, self.quick = shared, quick

    def _seeds(self, count):
        return range(1 if self.quick else count)

    def _size(self, count):
        return max(count // 20, 8) if self.quick else count

    def _power(self, count, seed, spec="power/min-power"):
        return {"spec": spec, "nodes": make.grid_points(self._size(count), seed), "kappa": 4}

    def _ours(self, cases, function=optimum):
        return measure(function, self._power(80, 999), cases)

    @cached_property
    def _mgb(self):
        cases = [{"places": self._power(40, seed)["nodes"], "kappa": 4} for seed in self._seeds(20)]
        return measure(printed.mgb, {"places": make.grid_points(8, 999), "kappa": 4}, cases)

    def power(self):
        ours, theirs = self._ours([self._power(40, seed) for seed in self._seeds(20)]), self._mgb
        require_agreement(ours.answers, theirs.answers)
        ratio = theirs.total / ours.total
        yield (
            "minimum power, 40 nodes, 20 instances",
            shown(ours),
            f"MGb {shown(theirs)}",
            f"{ratio:.0f} times faster",
        )
        yardstick = f"MGb at 40 nodes, {theirs.mean:.3g} s each"
        ours = self._ours([self._power(200, seed) for seed in self._seeds(10)])
        yield (
            "200 nodes, 10 instances",
            shown(ours, True),
            yardstick,
            f"{ours.proven} proven",
        )
        for name in () if self.quick else ("kroA100", "rd100"):
            ours = self._ours(
                [
                    {
                        "spec": "power/min-power",
                        "nodes": make.tsplib_points(self.shared / f"data/tsplib/{name}.tsp"),
                    }
                ]
            )
            yield (
                f"{name}, kappa 2",
                shown(ours),
                yardstick,
                "proven" if ours.proven else "open",
            )

    def plain(self):
        ours, tuned = (
            self._ours([self._power(100, seed, spec) for seed in self._seeds(10)])
            for spec in (PLAIN, "power/min-power")
        )
        require_agreement(ours.answers, tuned.answers)
        ratio = ours.total / tuned.total
        yield (
            "the plain spec, 100 nodes, 10 instances",
            shown(ours),
            f"`power/min-power` {shown(tuned)}",
            f"{ratio:.1f} times the time",
        )

    def _mobile(self, count, k, tau_min, seed, side=100.0):
        return {
            "spec": "mobile/stationary",
            "nodes": make.square_points(self._size(count), seed, side),
            "k": k,
            "tau_min": tau_min,
        }

    @cached_property
    def _milp(self):
        settings = {"k": 6, "tau_min": 3e-4}
        cases = [{"places": self._mobile(40, 6, 3e-4, seed)["nodes"], **settings} for seed in self._seeds(10)]
        return measure(printed.mobile, {"places": make.square_points(6, 999), "k": 2, "tau_min": 3e-4}, cases)

    def mobile(self):
        warm_up = self._mobile(70, 9, 5e-4, 999)
        small, theirs = [self._mobile(40, 6, 3e-4, seed) for seed in self._seeds(10)], self._milp
        ours = measure(optimum, warm_up, small)
        require_agreement(ours.answers, theirs.answers)
        ratio = theirs.total / ours.total
        yield (
            "mobile, N 40, K 6, 10 instances",
            shown(ours),
            f"MILP (4) {shown(theirs)}",
            f"{ratio:.0f} times faster",
        )
        large = [self._mobile(100, 14, 5e-4, seed) for seed in self._seeds(10)]
        exact = measure(optimum, warm_up, large)
        yield (
            "mobile, N 100, K 14, 10 instances",
            shown(exact, True),
            f"MILP (4) at N 40, {theirs.mean:.3g} s each",
            f"{exact.proven} proven",
        )
        wide = [self._mobile(1000, 140, 5e-4, seed, 100 * 10**0.5) for seed in self._seeds(3)]
        greedy, scaled = (
            measure(plan, {**warm_up, "backend": "greedy"}, [{**case, "backend": "greedy"} for case in each])
            for each in (large, wide)
        )
        share = fmean(
            found[0] / best for found, best in zip(greedy.answers, exact.answers, strict=True) if best
        )
        result = f"{share:.1%} of the optimum, in {greedy.total / exact.total:.2f} of the time"
        yield (
            "greedy, N 100",
            shown(greedy, True),
            f"exact, {exact.mean:.3g} s each",
            result,
        )
        growth = scaled.mean / greedy.mean
        yield (
            "greedy, N 1,000, 3 instances",
            shown(scaled, True),
            "greedy at N 100",
            f"{growth:.0f} times the time",
        )

    def backbone(self):
        sizes = [(40, 10), (100, 26), (100, 32), (200, 56)]
        cases = [
            make.backbone(self._size(count), seed, budget)
            for count, budget in sizes
            for seed in self._seeds(3)
        ]
        theirs = measure(printed.backbone, make.backbone(10, 999, 5), cases)
        inputs = [
            {"spec": "backbone/placement", **make.backbone_inputs(case)}
            for case in (make.backbone(self._size(120), 999, 30), *cases)
        ]
        ours = measure(optimum, inputs[0], inputs[1:])
        require_agreement(ours.answers, theirs.answers)
        ratio = geometric_mean(slow / fast for slow, fast in zip(theirs.seconds, ours.seconds, strict=True))
        yield (
            "backbone, 40 to 200 sites, 12 instances",
            shown(ours),
            f"both flows {shown(theirs)}",
            f"{ratio:.1f} times faster (geometric mean)",
        )
        if not self.quick:
            files = {
                name: self.shared / f"cases/inputs/stazzema-{name}.csv" for name in ("sites", "links", "sees")
            }
            real = measure(
                optimum,
                inputs[0],
                [{"spec": "backbone/placement", **files, "gateways": "n0", "n_max": 60, "d_max": 4}],
            )
            yardstick = fmean(theirs.seconds[-3:])
            yield (
                "Stazzema, 785 sites",
                shown(real),
                f"both flows at 200 sites, {yardstick:.3g} s each",
                "proven" if real.proven else "open",
            )

    def steiner(self):
        folder = self.shared / "data/steinlib"
        with (folder / "optima.csv").open() as table:
            published = {
                row["name"]: float(row["opt"]) for row in csv.DictReader(table) if row["name"][0] in "bc"
            }
        names = list(published)[: 1 if self.quick else None]
        paths = [folder / f"{name}.stp" for name in ("b01" if self.quick else "c04", *names)]
        ours = measure(
            optimum,
            {"spec": "classic/steiner", "network": paths[0]},
            [{"spec": "classic/steiner", "network": path} for path in paths[1:]],
        )
        theirs = measure(
            others.steinerpy, {"path": folder / "b02.stp"}, [{"path": path} for path in paths[1:]]
        )
        for side in (ours, theirs):
            require_agreement(side.answers, [published[name] for name in names])
        result = f"{ours.proven} proven, {theirs.total / ours.total:.1f} times faster"
        yield (
            "SteinLib B and C",
            shown(ours),
            f"steinerpy {shown(theirs)}",
            result,
        )

    def build(self):
        def case(count):
            return {"clients": make.square_points(count, 0), "sites": make.square_points(count, 1), "p": 5}

        small, large = case(20), case(self._size(1000))
        ours = measure(
            nonzeros, {"spec": "classic/p-median", **small}, [{"spec": "classic/p-median", **large}] * 5
        )
        for name, function, runs in (
            ("linopy", others.linopy_median, 5),
            ("Pyomo", others.pyomo_median, 1),
        ):
            theirs = measure(function, small, [large] * runs)
            require_agreement(ours.answers[:1], theirs.answers[:1])
            ratio = median(theirs.seconds) / median(ours.seconds)
            yield (
                "p-median, 1000 by 1000, to matrices",
                f"{median(ours.seconds):.3g} s, {ours.megabytes:.0f} MB",
                f"{name} {median(theirs.seconds):.3g} s, {theirs.megabytes:.0f} MB",
                f"{ratio:.1f} times as fast",
            )

    def growth(self):
        def case(count):
            return {"spec": PLAIN, "nodes": make.square_points(count, 0, count**0.5), "max_power": 3}

        small, large = (
            measure(nonzeros, case(50), [case(self._size(count) // (10 if self.quick else 1))] * 3)
            for count in (10_000, 100_000)
        )
        times = large.mean / small.mean
        memory = (large.megabytes - large.base_megabytes) / max(small.megabytes - small.base_megabytes, 1)
        result = f"{times:.0f} times the time, {memory:.0f} times the added memory"
        yield (
            "a sparse graph, 100,000 nodes, to matrices",
            shown(large, True),
            f"10,000 nodes, {shown(small, True)}",
            result,
        )

    def logic(self):
        def case(count, channels):
            return {"spec": DIFFER, "radios": count, "channels": channels}

        for channels in (10, 1000):
            side = measure(nonzeros, case(20, channels), [case(self._size(1415), channels)])
            work = f"a million pairs of `!=`, over {channels:,} channels, to matrices"
            yield work, shown(side), "", f"{side.answers[0]:,.0f} nonzeros"

    def sight(self):
        found = measure_alone(sight.measure, self.shared, self._size(1000))
        ours = f"{found['seconds']:.3g} s, {found['peak_mb']:.0f} MB"
        theirs, ratio = f"a plain walk, {found['plain_seconds']:.3g} s", found["ratio"]
        yield "line of sight, 1,000 sites", ours, theirs, f"{ratio:.0f} times faster"

    def workers(self):
        found = workers.measure(*((8, 4) if self.quick else ()))
        sides = (
            f"{count} {found[key]:.3g} s" for count, key in (("two,", "two_workers"), ("one,", "one_worker"))
        )
        yield (
            f"a sweep of {found['runs']} runs on Dask workers",
            *sides,
            f"{found['ratio']:.2f} times faster",
        )

    def city(self):
        yield from city.power(self.shared, PLAIN, self._mgb.mean)
        yield from city.mobile(self._milp.mean)
        yield from city.backbone(self.shared, self._mgb.mean)

    def variants(self):
        yield from city.variants()
        yield from city.towns(self.shared)

    def thousand(self):
        yield city.thousand()

    def start(self):
        yield from city.start_up()

    def isp(self):
        for work, *case in (
            ("an ISP of 120 roofs and 300 homes", False, 1, 60),
            ("the same, with two paths", False, 2, 60),
            ("an ISP of 600 roofs and 3,000 homes", True, 1, 300),
        ):
            (served, cost, _), seconds, megabytes = measure_alone(town.plan, self.shared, *case)
            result = "no plan"
            if served["value"] is not None:
                result = (
                    f"serves {served['value']:.0f} of at most {served['bound']:.0f}; "
                    f"cost {cost['value']:,.0f}, bound {cost['bound'] or 0:,.0f}"
                )
            yield work, f"{seconds:.0f} s, {megabytes:.0f} MB", "its own bounds", result

    def air(self):
        if not self.quick:
            yield measure_alone(town.on_air, self.shared)
            yield measure_alone(town.backhaul, self.shared)
            yield measure_alone(town.from_footprints, self.shared)

    def plans(self):
        yield measure_alone(plans.alternatives, 12 if self.quick else 200)
        if not self.quick:
            yield measure_alone(plans.mesh, self.shared)
            yield from measure_alone(plans.town_rows, self.shared)

    def convex(self):
        yield from convex.rows(self.shared, self.quick)

    def editor(self):
        import topoform

        path = topoform.load("backbone/isp")._path
        seconds = editor.edit_seconds(path, 2 if self.quick else 50)
        yield (
            "an edit of `backbone/isp`, to its diagnostics",
            f"{1000 * median(seconds):.0f} ms, the median of {len(seconds)}",
            "",
            f"{1000 * max(seconds):.0f} ms at worst",
        )
