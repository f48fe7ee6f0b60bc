"""GraphML. Ids stay text, and parallel edges are kept for the rule on repeats."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from topoform.data.tables.source import Source, listing
from topoform.data.tables.table import Content, Table, epsg_code, from_records, with_roles
from topoform.errors import DataError


def read(root: Element, source: Source) -> Content:
    graphs = root.findall("graph")
    if len(graphs) != 1 or root.find(".//hyperedge") is not None:
        found = "hyperedges" if len(graphs) == 1 else f"{len(graphs)} graphs"
        raise DataError(
            f"this file holds {found}", source.name, "save one graph, with edges between two nodes"
        )
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}

    def table(tag: str, fixed: dict[str, str]) -> Table:
        defaults = {
            names[key.get("id")]: key.findtext("default")
            for key in keys
            if key.get("for", "all") in (tag, "all") and key.find("default") is not None
        }
        records = []
        for element in graphs[0].iter(tag):
            values = {names.get(data.get("key"), ""): data.text for data in element.findall("data")}
            for drawn in element.iterfind("data/*/*"):  # as yEd writes a node or an edge
                if drawn.tag == "Geometry":
                    values = {"x": drawn.get("x"), "y": drawn.get("y")} | values
                elif drawn.tag in ("NodeLabel", "EdgeLabel"):
                    values.setdefault("label", drawn.text)
            ids = {header: element.get(attribute) for header, attribute in fixed.items()}
            records.append(ids | defaults | values | ids)
        return with_roles(from_records(source, records, tag), **{header: header for header in fixed})

    directed = graphs[0].get("edgedefault") == "directed"
    if any(edge.get("directed") == ("false" if directed else "true") for edge in graphs[0].iter("edge")):
        source.note(
            f"some edges state a direction of their own; all are read as {'un' * (not directed)}directed"
        )
    if groups := [node.get("id") for node in graphs[0].iter("node") if node.find("graph") is not None]:
        source.note(f"the groups {listing(groups)} are read as nodes, beside the nodes that they hold")
    nodes = table("node", {"id": "id"})
    stated = {names.get(data.get("key")): data.text for data in graphs[0].findall("data")}
    nodes.crs = epsg_code(stated.get("crs"))
    return Content(nodes, lambda: table("edge", {"from": "source", "to": "target"}), directed)
