"""Short ways to declare inputs, bind them and look at the result."""

import pytest

from topoform.data.binding.bind import bind
from topoform.errors import Source, Span, TopoformError
from topoform.language.declared import Column, Declared, Key

WEIGHT = Column("weight", "real", True)
COST = Column("cost", "real", False)


def declare(name, kind, *columns, **rest):
    return Declared(name, kind, Span(Source("spec.topo", f"input {name}"), 0, 5), columns=columns, **rest)


def table(name, *columns, **keys):
    return declare(name, "table", *columns, keys=tuple(Key(*pair) for pair in keys.items()))


def points(value, *columns):
    return bind([declare("sites", "points", *columns)], {"sites": value}).values["sites"]


def placed(value):
    domain = points(value)
    return dict(zip(domain.ids, map(tuple, domain.positions.flat.tolist()), strict=True))


def graph(value, *columns, kind="graph"):
    return rows(bind([declare("network", kind, *columns)], {"network": value}).values["network"])


def notes(value, kind="points", *columns):
    return "\n".join(bind([declare("sites", kind, *columns)], {"sites": value}).notes)


def rows(relation):
    ids = [domain.ids[key].tolist() for domain, key in zip(relation.domains, relation.keys, strict=True)]
    return sorted(zip(*ids, *(values.tolist() for values in relation.columns.values()), strict=True))


def refusal(read, *arguments, **settings):
    with pytest.raises(TopoformError) as caught:
        read(*arguments, **settings)
    return str(caught.value)
