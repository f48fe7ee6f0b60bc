"""`backbone/isp`, checked from outside: every figure of a plan is worked out again from the input files."""

import csv
import math
import random
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest
from pytest import approx

import topoform
from tests.specs import bundled
from topoform.run.job import Job
from topoform.solve.clock import OutOfTime
from topoform.solve.engine import solve_problem
from topoform.solve.incumbent import DualBound, Incumbent

# dB/km of gases (ITU-R P.676), and k and alpha of horizontally polarised rain (P.838-3).
GAS, RAIN = {5: 0.0087, 60: 14.778}, {5: (0.0002162, 1.6969), 60: (0.8606, 0.7656)}
RADIOS = """id,use,frequency,power,gain,cost,range,client_gain,client_cost,beam,clients
wide,backhaul,5,20,25,150,1300,0,0,360,0
fast,backhaul,60,15,38,400,1000,0,0,360,0
panel,access,5,8,14,300,600,10,80,120,3
"""
RATES = "radio,signal,rate\nwide,-85,25\nfast,-70,300\nfast,-55,900\npanel,-86,12\npanel,-74,60\n"
SLOPE, MARGIN, DEMAND, HEIGHT = 0.02, 5, 5, 6


def town(folder, seed):
    """Six sites in two rows on an even slope, and homes round them."""
    rng = random.Random(seed)
    places = [
        (200 + 750 * (k // 2) + rng.randrange(90), 300 + 650 * (k % 2) + rng.randrange(90)) for k in range(6)
    ]
    sites = [
        f"s{k},{x},{y},{rng.randrange(5, 15) * 100},{rng.randrange(8, 14)}" for k, (x, y) in enumerate(places)
    ]
    homes = [f"h{k},{rng.randrange(2200)},{rng.randrange(1300)}" for k in range(11)]
    heights = " ".join(f"{SLOPE * (100 * column - 150):g}" for column in range(42))
    texts = {
        "sites.csv": "\n".join(["id,x,y,cost,mast", *sites]),
        "targets.csv": "\n".join(["id,x,y", *homes, "far,3600,700"]),
        "radios.csv": RADIOS,
        "rates.csv": RATES,
        "terrain.asc": "ncols 42\nnrows 18\nxllcorner -200\nyllcorner -200\ncellsize 100\n"
        + f"{heights}\n" * 18,
    }
    for name, text in texts.items():
        (folder / name).write_text(text, "utf-8")
    return {Path(name).stem: folder / name for name in texts} | {
        "gateways": ["s0"],
        "target_height": HEIGHT,
        "aims": 1,
    }


def read(path):
    with path.open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    return [{key: cell if cell[0].isalpha() else float(cell) for key, cell in row.items()} for row in rows]


def apart(a, b):
    return math.hypot(a["x"] - b["x"], a["y"] - b["y"])


def azimuth(a, b):
    return math.degrees(math.atan2(b["x"] - a["x"], b["y"] - a["y"])) % 360


def budget(radio, metres, far_gain, rates, rain):
    ghz, km = radio["frequency"], metres / 1000
    signal = radio["power"] + radio["gain"] + far_gain - 92.45 - 20 * math.log10(km * ghz) - GAS[ghz] * km
    k, alpha = RAIN[ghz]
    divisor = 0.477 * km**0.633 * rain ** (0.073 * alpha) * ghz**0.123 - 10.579 * (1 - math.exp(-0.024 * km))
    worst = signal - MARGIN - k * rain**alpha * km / max(divisor, 0.4)
    rate = max(row["rate"] for row in rates if row["radio"] == radio["id"] and row["signal"] <= worst)
    return approx(signal, abs=0.02), rate


def clearance(metres, one_mast, other_mast, ghz):
    def at(near):
        far = metres - near
        room = (one_mast * far + other_mast * near) / metres - near * far / (2 * 4 / 3 * 6_371_000)
        return room / math.sqrt(0.299792458 / ghz * near * far / metres)

    return min(at(metres * step / 500) for step in range(1, 500))


def check(result, inputs):
    tables, rates, rain = result.outputs, read(inputs["rates"]), inputs.get("rain", 0)
    sites, homes, radios = (
        {row["id"]: row for row in read(inputs[name])} for name in ("sites", "targets", "radios")
    )
    plan, bill = nx.Graph(), {"site": [0, 0]}
    plan.add_nodes_from(row["site"] for row in tables["sites"])

    def buy(item, count, price):
        bill[item] = [a + b for a, b in zip(bill.get(item, [0, 0]), [count, count * price], strict=True)]

    for row in tables["links"]:
        a, b, radio = sites[row["from"]], sites[row["to"]], radios[row["radio"]]
        metres, rise = apart(a, b), SLOPE * (b["x"] - a["x"]) + b["mast"] - a["mast"]
        assert {a["id"], b["id"]} <= set(plan) and metres <= radio["range"]
        assert [row["length"], row["azimuth"], row["back_azimuth"]] == approx(
            [metres, azimuth(a, b), azimuth(b, a)]
        )
        assert row["tilt"] == approx(math.degrees(math.atan2(rise, metres)), abs=0.01)
        assert (
            0.6
            <= row["clearance"]
            == approx(clearance(metres, a["mast"], b["mast"], radio["frequency"]), rel=1e-3)
        )
        assert (row["signal"], row["rate"]) == budget(radio, metres, radio["gain"], rates, rain)
        assert row["load"] <= row["rate"] + 1e-6
        plan.add_edge(a["id"], b["id"], capacity=row["rate"], load=row["load"])
        buy(radio["id"], 2, radio["cost"])

    served = {row["target"]: row for row in tables["coverage"]}
    assert sorted([*served, *(row["target"] for row in tables["unserved"])]) == sorted(homes)
    assert {row["sector"] for row in served.values()} == {row["sector"] for row in tables["sectors"]}
    for sector in tables["sectors"]:
        site, radio = sites[sector["site"]], radios[sector["radio"]]
        clients = [row for row in served.values() if row["sector"] == sector["sector"]]
        for row in clients:
            home = homes[row["target"]]
            assert row["site"] == site["id"] in plan and apart(home, site) <= radio["range"]
            assert [row["distance"], row["azimuth"]] == approx([apart(home, site), azimuth(home, site)])
            assert (row["signal"], row["rate"]) == budget(
                radio, apart(home, site), radio["client_gain"], rates, rain
            )
            assert abs((azimuth(site, home) - sector["azimuth"] + 180) % 360 - 180) <= radio["beam"] / 2
        assert sector["clients"] == len(clients) <= radio["clients"]
        assert 1 >= sector["airtime"] == approx(sum(DEMAND / row["rate"] for row in clients))
        buy(radio["id"], 1, radio["cost"])
        buy(f"{radio['id']} client", len(clients), radio["client_cost"])

    def cut_off(nodes=(), edges=()):
        left = nx.restricted_view(plan, nodes, edges)
        reached = nx.node_connected_component(left, "s0") if "s0" in left else ()
        return sum(row["site"] not in reached for row in served.values())

    hops = nx.single_source_shortest_path_length(plan, "s0")
    assert {row["site"]: row["hops"] for row in tables["sites"]} == hops
    assert max(hops.values()) <= inputs.get("max_hops", math.inf)
    lost = {site: cut_off([site]) for site in plan}
    lost |= {" -- ".join(sorted(edge)): cut_off(edges=[edge]) for edge in plan.edges}
    assert {row["element"]: row["lost"] for row in tables["failures"]} == lost
    assert all(a["lost"] >= b["lost"] for a, b in pairwise(tables["failures"]))
    for edge in nx.bridges(plan):
        assert plan.edges[edge]["load"] == approx(DEMAND * cut_off(edges=[edge]))
    routes = nx.Graph(plan)
    for home, row in served.items():
        routes.add_edge(row["site"], home, capacity=DEMAND)
        routes.add_edge(home, "sink", capacity=DEMAND)
    assert nx.maximum_flow_value(routes, "s0", "sink") == DEMAND * len(served)

    for site in set(plan) - {"s0"}:
        buy("site", 1, sites[site]["cost"])
    assert {row["item"]: [row["count"], row["cost"]] for row in tables["materials"]} == {
        item: line for item, line in bill.items() if line[0]
    }
    length, cost = sum(row["length"] for row in tables["links"]), sum(line[1] for line in bill.values())
    assert tables["summary"] == [
        approx({"served": len(served), "targets": len(homes), "cost": cost, "length": length})
    ]
    assert cost <= inputs.get("budget", math.inf)
    return plan


@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (1, {}),
        (2, {"rain": 30, "max_hops": 2}),
        (3, {"paths": 2}),
        (4, {"budget": 3500}),
        (5, {"share": 0.6}),
    ],
)
def test_every_figure_of_a_plan(tmp_path, seed, settings):
    inputs = town(tmp_path, seed) | settings
    result = bundled("backbone/isp").solve(**inputs)
    assert result.status == "optimal" and result.outputs["links"]
    plan = check(result, inputs)
    assert {"target": "far", "why": "nothing in sight"} in result.outputs["unserved"]
    if "paths" in settings:
        assert not nx.has_bridges(plan) and set(nx.articulation_points(plan)) <= {"s0"}


def test_what_stands_already_is_kept_and_free(tmp_path):
    inputs = town(tmp_path, 1) | {"share": 0, "existing": [("s0", "s2")]}
    rows = [
        {**row, "state": "existing" if row["id"] == "s2" else "candidate"} for row in read(inputs["sites"])
    ]
    tables = bundled("backbone/isp").solve(**inputs | {"sites": rows}).outputs
    assert tables["summary"][0]["cost"] == 0
    assert [(row["from"], row["to"]) for row in tables["links"]] == [("s0", "s2")]


def on_one_link(demand, radio, spec=None, **more):
    """Solve for one home behind an existing link, on which `wide` gives 25 Mbit/s and `fast` 900."""
    sites = {"id": ["hall", "mill"], "x": [0, 900], "y": [0, 0], "state": ["existing"] * 2}
    inputs = {
        name: list(csv.DictReader(text.split())) for name, text in (("radios", RADIOS), ("rates", RATES))
    }
    inputs |= {"sites": sites, "targets": {"home": (950, 0)}, "gateways": ["hall"], "aims": 1}
    existing = [{"from": "mill", "to": "hall"} | ({"radio": radio} if radio else {})]
    return (spec or bundled("backbone/isp")).solve(**inputs, existing=existing, demand=demand, **more)


@pytest.mark.parametrize(
    ("demand", "radio", "settings", "link", "note"),
    [
        (20, "wide", {}, ("wide", "existing"), None),
        (20, "fast", {}, ("fast", "existing"), None),
        (40, "fast", {}, ("fast", "existing"), None),
        (40, "wide", {}, ("fast", "replaced"), None),
        (20, None, {}, ("wide", "existing"), "the slowest that can make it, wide"),
        (40, None, {}, ("fast", "replaced"), "the slowest that can make it, wide"),
        (40, "fsat", {}, ("fast", "replaced"), "`fsat`, which is no backhaul model"),
        (20, "panel", {}, ("wide", "existing"), "`panel`, which is no backhaul model"),
        (20, None, {"rain": 100}, ("wide", "existing"), None),
        (20, "fast", {"rain": 100}, ("wide", "replaced"), "cannot make it, so it is replaced"),
    ],
)
def test_an_existing_link_keeps_its_radios_or_pays_for_new_ones(demand, radio, settings, link, note):
    result = on_one_link(demand, radio, **settings)
    (row,), bill = result.outputs["links"], {row["item"]: row["cost"] for row in result.outputs["materials"]}
    bought = {row["radio"]: 2 * {"wide": 150, "fast": 400}[row["radio"]]} if link[1] == "replaced" else {}
    assert (row["radio"], row["state"]) == link and bill == {"panel": 300, "panel client": 80, **bought}
    assert result.outputs["summary"][0]["cost"] == sum(bill.values())
    assert [note in each for each in result.notes if "existing link" in each] == ([True] if note else [])


def test_a_replacement_counts_against_the_budget():
    assert [on_one_link(40, "wide", budget=most).objective for most in (1179, 1180)] == [0, 1]


@pytest.mark.parametrize(("on", "off"), [("1", "0"), ("yes", "no"), ("750.5", "inf"), ("wide", "")])
def test_existing_links_may_be_a_matrix(tmp_path, on, off):
    rows = [["", "s0", "s1", "s2"], ["s0", off, off, on], ["s1", off, off, off], ["s2", on, off, off]]
    (tmp_path / "matrix.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
    result = bundled("backbone/isp").solve(**town(tmp_path, 1), share=0, existing=tmp_path / "matrix.csv")
    assert [(row["from"], row["to"], row["state"]) for row in result.outputs["links"]] == [
        ("s0", "s2", "existing")
    ]


def test_a_spec_that_uses_it_keeps_its_own_names(tmp_path):
    own = 'use "backbone/isp"\nlet paid_for = 1\nlet best_rate = 2\nlet radio_units_are_right = false'
    (tmp_path / "own.topo").write_text(own, "utf-8")
    assert on_one_link(40, "wide", topoform.load(tmp_path / "own.topo")).outputs["summary"][0]["cost"] == 1180


def test_the_links_of_a_plan_can_be_the_existing_links_of_the_next(tmp_path):
    inputs, spec = town(tmp_path, 1), bundled("backbone/isp")
    first = spec.solve(**inputs)
    first.save(tmp_path / "links.csv")
    second = spec.solve(**inputs, existing=tmp_path / "links.csv").outputs
    assert second["links"] and {row["state"] for row in second["links"]} == {"existing"}
    assert not {"wide", "fast"} & {row["item"] for row in second["materials"]}


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("radios", "wide,backhaul,5,", "wide,backhaul,5800,", ["wide", "not in MHz"]),
        ("radios", "panel,access,5,8", "panel,access,5,0.1", ["panel", "in dBm"]),
        ("rates", "wide,-85,25\n", "", ["wide", "a row in `rates`"]),
        ("terrain", "xllcorner -200", "xllcorner 90000", ["s0", "a map of this area"]),
    ],
)
def test_bad_input_names_the_row_and_the_fix(tmp_path, file, old, new, words):
    inputs = town(tmp_path, 1)
    inputs[file].write_text(inputs[file].read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(topoform.TopoformError) as caught:
        bundled("backbone/isp").solve(**inputs)
    assert all(word in str(caught.value) for word in words)


def test_a_gateway_or_an_existing_site_that_nothing_reaches(tmp_path):
    inputs = town(tmp_path, 1) | {"share": 0}
    alone = {"id": "alone", "x": 3700, "y": 100, "cost": 0, "mast": 10, "state": "existing"}
    inputs["sites"] = [*({**row, "state": "candidate"} for row in read(inputs["sites"])), alone]
    with pytest.raises(topoform.TopoformError) as caught:
        bundled("backbone/isp").solve(**inputs)
    assert "alone" in str(caught.value) and "raise its `mast`" in str(caught.value)
    notes = bundled("backbone/isp").solve(**inputs | {"gateways": ["s0", "alone"]}).notes
    assert any("alone" in note and "no link reaches this gateway" in note for note in notes)


@pytest.mark.parametrize(("seed", "settings"), [(1, {}), (3, {"paths": 2}), (5, {"share": 0.6})])
def test_nothing_can_be_taken_from_a_plan_that_ran_out_of_time(tmp_path, monkeypatch, seed, settings):
    def wasteful(job, prepared, bound, solver, gap, **how):
        """The first goal takes all that it can build, and the later ones have no time."""
        if prepared.incumbent.best is not None:
            raise OutOfTime
        problem = prepared.incumbent.problem
        cost = 1e3 * problem.matrices.cost - problem.declared
        lavish = Incumbent(replace(problem, matrices=replace(problem.matrices, cost=cost)))
        solve_problem(lavish, DualBound(), solver, 1e-3, print)
        assert prepared.incumbent.offer(lavish.best[1]) is None
        raise OutOfTime

    monkeypatch.setattr(Job, "solve", wasteful)
    inputs = town(tmp_path, seed) | settings
    result = bundled("backbone/isp").solve(**inputs)
    plan, tables = check(result, inputs), result.outputs
    assert result.status == "feasible" and all(row["clients"] for row in tables["sectors"])
    serving = {row["site"] for row in tables["coverage"]}

    def holds(graph):
        sites = serving if "paths" not in settings else set(graph)
        return all(
            nx.node_connectivity(graph, "s0", site) >= settings.get("paths", 1) for site in sites - {"s0"}
        )

    def carries(graph):
        network = nx.DiGraph()
        for row in tables["links"]:
            if graph.has_edge(row["from"], row["to"]):
                network.add_edges_from(
                    [(row["from"], row["to"]), (row["to"], row["from"])], capacity=row["rate"]
                )
        for site in serving:
            network.add_edge(
                site, "homes", capacity=DEMAND * sum(r["site"] == site for r in tables["coverage"])
            )
        network.add_node("s0")
        return nx.maximum_flow_value(network, "s0", "homes") == DEMAND * len(tables["coverage"])

    smaller = [nx.restricted_view(plan, [], [link]) for link in plan.edges]
    smaller += [nx.restricted_view(plan, [site], []) for site in set(plan) - serving - {"s0"}]
    assert holds(plan) and carries(plan) and not any(holds(less) and carries(less) for less in smaller)


def test_a_column_that_one_kind_of_radio_leaves_blank_gets_no_note(tmp_path):
    inputs = town(tmp_path, 1) | {"share": 0}
    inputs["radios"].write_text(RADIOS.replace(",0,0,360,0", ",,,,"), "utf-8")
    assert not [note for note in bundled("backbone/isp").solve(**inputs).notes if "blank" in note]
    inputs["radios"].write_text(RADIOS.replace("1300,0,0", "1300,,0"), "utf-8")
    assert any("`client_gain` is blank" in note for note in bundled("backbone/isp").solve(**inputs).notes)
