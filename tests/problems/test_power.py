import math
from itertools import combinations
from random import Random

import pytest

import topoform
from tests.specs import assert_optimum, both, bundled, reached, run
from topoform.language.syntax import tree as t

SUMS = ["power/min-power", "power/al", "power/das", "power/mga", "power/mgb"]


def scattered(seed, count=6, side=1.0):
    random = Random(seed)
    return [(side * random.random(), side * random.random()) for _ in range(count)]


def on_grid(seed):
    random = Random(seed)
    return [(random.randint(0, 3), random.randint(0, 2)) for _ in range(6)]


CASES = {
    "one node": ([(1, 2)], 2, None),
    "two nodes": ([(0, 0), (3, 4)], 2, None),
    "all coincident": ([(1, 1)] * 3, 2, None),
    "a line of ties": ([(n, 0) for n in range(5)], 2, None),
    "needs of 1e-13": (scattered(1, side=1e-3), 4, None),
    "needs of 1e16": (scattered(2, side=2e4), 4, None),
    "both scales": ([(0, 0), (0.01, 0), (0, 0.02), (900, 0), (900, 0.01), (450, 300)], 4, None),
    "out of reach": ([(0, 0), (1, 0), (9, 0), (10, 0)], 2, [4] * 4),
    "one out of reach": ([(0, 0), (1, 0), (9, 0)], 2, [4] * 3),
    "a limit met exactly": ([(0, 0), (1, 1), (2, 2), (3, 1)], 2, [2] * 4),
    **{f"ties {seed}": (on_grid(seed), 2, None) for seed in range(4)},
    **{f"scattered {seed}": (scattered(seed), 1 + seed % 3, None) for seed in range(10, 14)},
    **{f"limits {seed}": (scattered(seed), 2, [0.15, 1, 1, 0.3, 0.2, 1]) for seed in range(3)},
}


def need(points, kappa, i, j):
    return sum((a - b) ** 2 for a, b in zip(points[i], points[j], strict=True)) ** (kappa / 2)


def plans(points, kappa, limits):
    """Each spanning tree, with the powers that it needs."""
    nodes = range(len(points))
    needs = {pair: need(points, kappa, *pair) for pair in combinations(nodes, 2)}
    allowed = [(i, j) for i, j in needs if not limits or needs[i, j] <= min(limits[i], limits[j])]
    for tree in combinations(allowed, len(points) - 1):
        if len(reached([0], both(tree))) == len(points):
            yield tree, [max((needs[e] for e in tree if i in e), default=0) for i in nodes]


def inputs(points, kappa, limits):
    x, y = zip(*points, strict=True)
    return {"nodes": {"x": x, "y": y, **({"max_power": limits} if limits else {})}, "kappa": kappa}


def recheck(result, points, kappa, total):
    power = {int(row["node"]): row["power"] for row in result.outputs["powers"]}
    links = [(int(row["from"]), int(row["to"])) for row in result.outputs["links"]]
    assert all(power[i] >= need(points, kappa, i, j) * (1 - 1e-9) for i, j in both(links))
    assert len(reached([0], both(links))) == len(points)
    assert total(power.values()) == pytest.approx(result.objective, rel=1e-9, abs=0)


@pytest.mark.parametrize("case", CASES)
def test_every_spec_equals_exhaustive_search(case):
    powers = [levels for _, levels in plans(*CASES[case])]
    for name, total in [*((name, math.fsum) for name in SUMS), ("power/min-max", max)]:
        result = run(name, **inputs(*CASES[case]))
        assert_optimum(result, min(map(total, powers), default=None))
        if powers:
            recheck(result, *CASES[case][:2], total)
            assert not [note for note in result.notes if "dropped" in note]


@pytest.mark.parametrize("name", [*SUMS, "power/min-max"])
def test_dropping_shortcuts_keeps_the_optimum(name):
    shortcuts = [s.name for s in bundled(name)._checked.program.statements if t.is_shortcut(s)]
    assert "pruning" in shortcuts
    for seed, without in enumerate([shortcuts, *([one] for one in shortcuts)]):
        case = (on_grid(seed) if seed % 2 else scattered(seed), 2, None)
        best = min((max if "max" in name else sum)(levels) for _, levels in plans(*case))
        assert_optimum(run(name, without, **inputs(*case)), best)


@pytest.mark.parametrize("name", ["power/min-power", "power/mgb", "power/al"])
def test_a_rule_added_through_use_equals_exhaustive_search(name, tmp_path):
    (tmp_path / "mine.topo").write_text(
        f'use "{name}"\nrequire few[i in nodes]: sum(link[e] for e in incident(radio, i)) <= 2\n'
        'require forced: link["0", "1"] == 1'
    )
    mine = topoform.load(tmp_path / "mine.topo")
    for seed in range(4):
        case = (scattered(seed), 2, None)
        paths = [
            sum(levels)
            for tree, levels in plans(*case)
            if (0, 1) in tree and all(sum(i in e for e in tree) <= 2 for i in range(6))
        ]
        assert_optimum(run(mine, **inputs(*case)), min(paths))
