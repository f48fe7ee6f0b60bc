"""Results built by hand, for every writer to try."""

from functools import cache

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import distance_matrix

import topoform
from topoform.model.result import Backdrop, Drawing, Layer, Progress
from topoform.result import Result

AWKWARD = [
    "<script>alert(1)</script>", "=1+1", "[red]", "$x$", "$\\frac$", "東京", "Αθήνα", 'a"b\'&amp;',
    "]]>", "_low", "bell\x07\x1b[2J", "two\nlines", "007", "lone\udc80",
]  # fmt: skip


def points(name, ids, xy, style="plain", domain="sites", **fields):
    details = [{field: values[row] for field, values in fields.items()} for row in range(len(ids))]
    return Layer(name, "points", style, domain, list(ids), xy, details)


def links(name, ids, xy, pairs, style="plain", shape="links", **fields):
    starts, ends = np.array(pairs, dtype=int).reshape(-1, 2).T
    details = [{field: values[row] for field, values in fields.items()} for row in range(len(starts))]
    first, second = (None, None) if xy is None else (xy[starts], xy[ends])
    return Layer(
        name,
        shape,
        style,
        "sites",
        [ids[i] for i in starts],
        first,
        details,
        "sites",
        [ids[i] for i in ends],
        second,
    )


def circles(name, ids, xy, radii, style="faint", **fields):
    details = points(name, ids, xy, **fields).details
    return Layer(name, "circles", style, "sites", list(ids), xy, details, radii=np.array(radii, dtype=float))


def solved(*layers, outputs=None, **drawing):
    return Result(
        "town", "highs", "optimal", 983.5, 983.5, 0.0, True, {"variables": 1200, "constraints": 1},
        {"read": 0.25, "solve": 1.0}, outputs or {}, "total_power",
        _history=[Progress(0.1, "start", 1100), Progress(0.3, "cuts", 1100, 900),
                  Progress(0.7, "cuts", 1000, 960), Progress(1.0, "branching", 983.5, 983.5)],
        _drawing=Drawing(list(layers), **drawing),
    )  # fmt: skip


def tree(ids, placed=True):
    xy = np.random.default_rng(1).uniform(0, 100, (len(ids), 2)) * [1, 0.7]
    lengths = minimum_spanning_tree(distance_matrix(xy, xy)).toarray()
    radii = np.maximum(lengths, lengths.T).max(axis=1)
    xy = xy if placed else None
    return solved(
        circles("ranges", ids, xy, radii),
        links("links", ids, xy, np.argwhere(lengths), "strong"),
        points("radios", ids, xy, power=(radii**2).tolist()),
        outputs={"powers": [{"node": i, "power": float(r**2)} for i, r in zip(ids, radii, strict=True)]},
    )


def clusters():
    xy = np.random.default_rng(2).uniform(0, 100, (45, 2))
    ids = [f"n{i}" for i in range(45)]
    apart = distance_matrix(xy, xy[:5])
    nearest, served = apart.argmin(axis=1), np.flatnonzero(apart.min(axis=1) < 28)
    groups = [ids[hub] for hub in nearest[served]]
    return solved(
        circles("cells", ids[:5], xy[:5], [28] * 5, "plain", group=ids[:5]),
        points("nodes", ids, xy, "faint"),
        links("moves", ids, xy, [(i, nearest[i]) for i in served], shape="arrows", group=groups),
        points("served", [ids[i] for i in served], xy[served], group=groups),
        points("backbones", ids[:5], xy[:5], "strong", group=ids[:5]),
    )


def valley():
    rng = np.random.default_rng(3)
    lonlat = rng.uniform([10.26, 43.97], [10.34, 44.02], (90, 2))
    ids = [f"roof {i}" for i in range(90)]
    apart = distance_matrix(lonlat, lonlat)
    x, y = np.meshgrid(np.linspace(0, 9, 200), np.linspace(0, 7, 160))
    heights = 600 + 300 * np.sin(x + np.cos(y)) * np.cos(y) + 50 * np.sin(3 * x - 2 * y)
    heights[:25, :25] = np.nan
    return solved(
        links("sight_lines", ids, lonlat, np.argwhere(np.triu(apart < 0.012, 1)), "faint"),
        points("sites", ids, lonlat, "faint"),
        circles("cover", ids[:2], lonlat[:2], [900, 900], "plain"),
        links("trunks", ids, lonlat, np.argwhere(minimum_spanning_tree(apart[:14, :14]).toarray()), "strong"),
        points("built", ids[:14], lonlat[:14]),
        points("gateways", ids[:2], lonlat[:2], "strong"),
        outputs={"built": [{"site": i, "core": True} for i in ids[:14]], "spare": []},
        geographic=True,
        backdrop=Backdrop("terrain", heights, (10.24, 10.36, 43.95, 44.03)),
    )


def no_plan():
    explanation = {
        "reasons": [
            {
                "message": "target <b>t17</b> is seen by no site",
                "place": "town.topo:14:9",
                "source": "require covered",
            },
            {"message": "budget allows [red]4", "place": None, "source": None},
        ],
        "relaxations": [{"message": "n_max = 9 would do"}],
    }
    return Result("town", "highs", "infeasible", explanation=explanation)


def numbered(count):
    return [str(i) for i in range(1, count + 1)]


SAMPLES = {
    "tree": lambda: tree(numbered(54)),
    "clusters": clusters,
    "valley": valley,
    "awkward": lambda: tree(AWKWARD),
    "unplaced": lambda: tree(numbered(30), placed=False),
    "thousands": lambda: tree(numbered(2000)),
    "one point": lambda: solved(points("sites", ["a"], np.array([[3.0, 4.0]]))),
    "empty layers": lambda: solved(points("sites", [], np.empty((0, 2))), links("links", [], None, [])),
    "partly placed": lambda: solved(
        points("sites", "ab", np.array([[0.0, 0.0], [1e-7, 0.0]])),
        points("targets", "ac", None, domain="targets"),
        circles("ranges", "ab", np.array([[0.0, 0.0], [1e-7, 0.0]]), [0, np.inf]),
    ),
    "no layers": solved,
    "no plan": no_plan,
}


@cache
def isp():
    spec = topoform.load("backbone/isp")
    return spec.solve(**spec.example)
