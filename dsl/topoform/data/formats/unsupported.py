"""Formats that have no reader. They are refused by name, so that none passes for a plain table."""

from __future__ import annotations

import re
from dataclasses import dataclass

from topoform.data.formats.numbered import count_in
from topoform.data.tables.input_file import OpenFile
from topoform.errors import DataError

_AS_TABLE = "save the table as CSV or xlsx"
_AS_GRAPH = "save the graph as GraphML or GML, or its links as CSV"
_AS_MAP = "save it as GeoJSON, GeoPackage or CSV"
_AS_SURFACE = "give it as terrain or buildings"
_AS_DATA = "give the problem's data as CSV; the model belongs in a spec"
_UNPACK = "unpack it, and give the file inside; only gzip is unpacked for you"


@dataclass(frozen=True)
class Unsupported:
    """A format, and what to do about it. It is known by a pattern in its head, or by a suffix of its own."""

    what: str
    fix: str
    pattern: str = "(?!)"
    suffixes: tuple[str, ...] = ()


# These patterns match the first bytes, which are read as Latin-1.
_BINARY = (
    Unsupported("an old (.xls) or password-protected Excel workbook", _AS_TABLE, "\xd0\xcf\x11\xe0"),
    Unsupported("a Parquet file", _AS_TABLE, "PAR[1E]"),
    Unsupported("an Arrow or Feather file", _AS_TABLE, "ARROW1|FEA1|\xff\xff\xff\xff..\0\0"),
    Unsupported("an Avro file", _AS_TABLE, "Obj\x01"),
    Unsupported("an ORC file", _AS_TABLE, "ORC"),
    Unsupported("a MATLAB file", _AS_TABLE, "MATLAB "),
    Unsupported("an HDF5 or NetCDF file", _AS_TABLE, "\x89HDF|CDF[\x01\x02\x05]|\x0e\x03\x13\x01"),
    Unsupported("a NumPy array", "load it in Python and give the array, or save it as CSV", "\x93NUMPY"),
    Unsupported("a Python pickle", "load it in Python and give the object", "\x80[\x02-\x05]"),
    Unsupported("an R data file", _AS_TABLE, "RD[XB][23]\n|X\n\0\0\0"),
    Unsupported("a Stata file", _AS_TABLE, "<stata_dta>|[\x71-\x73][\x01\x02]\x01\0"),
    Unsupported("an SPSS file", _AS_TABLE, r"\$FL[23]"),
    Unsupported("a SAS file", _AS_TABLE, "\0{12}\xc2\xea\x81\x60"),
    Unsupported("a DuckDB database", _AS_TABLE, ".{8}DUCK"),
    Unsupported("an Access database", _AS_TABLE, "\0\x01\0\0Standard "),
    Unsupported("a dBASE table", "give the .shp file beside it, or save it as CSV", suffixes=(".dbf",)),
    Unsupported("a graph-tool file", _AS_GRAPH, "\xe2\x9b\xbe gt"),
    Unsupported("a DIMACS graph in binary form", "convert it to text", r"\d+\n(c[^\n]*\n)*p (edge|col) "),
    Unsupported("a FlatGeobuf file", _AS_MAP, "fgb\x03"),
    Unsupported("an OpenStreetMap PBF file", _AS_MAP, ".{6}OSMHeader"),
    Unsupported("an AutoCAD drawing", _AS_MAP, r"AC10\d\d"),
    Unsupported("a LAS point cloud", "make a raster of it", "LASF"),
    Unsupported("a raster", _AS_SURFACE, "II[*+]\0|MM\0[*+]"),
    Unsupported("an image", "give the table itself, as CSV or xlsx", "\x89PNG|\xff\xd8\xff|GIF8"),
    Unsupported("a bzip2 archive", _UNPACK, "BZh[1-9]1AY"),
    Unsupported("an xz archive", _UNPACK, "\xfd7zXZ"),
    Unsupported("a Zstandard archive", _UNPACK, "[(]\xb5\x2f\xfd"),
    Unsupported("a 7-Zip archive", _UNPACK, "7z\xbc\xaf"),
    Unsupported("a RAR archive", _UNPACK, "Rar!\x1a"),
    Unsupported("a tar archive", _UNPACK, ".{257}ustar"),
)
_WEB_PAGE = Unsupported(
    "a web page", "download the file itself, or save the table as CSV", r"\A\s*<(!doctype html|html|table)\b"
)
_SET_COVER = Unsupported(
    "an OR-Library set-covering instance",
    "give the costs as one CSV, and the pairs of site and target as another",
)
_STEINER = Unsupported("an OR-Library Steiner instance", "give SteinLib's `.stp` form of it")
_BIPARTITE = Unsupported(
    "a bipartite KONECT graph", "give its two sides ids of their own, as both are numbered from 1"
)
_ADJACENCY_LIST = Unsupported(
    "an adjacency list, or a table with cells missing",
    "end the name of an adjacency list in `.adjlist`, or save a table as CSV",
)
_INET = Unsupported("an Inet topology", _AS_GRAPH)
# These patterns match from the start of any line in the head, and `\A` is the first line that is no comment.
_TEXT = (
    _WEB_PAGE,
    Unsupported("a Graphviz DOT graph", _AS_GRAPH, r'\A(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]+)?\s*\{'),
    Unsupported("a LEMON graph", _AS_GRAPH, r"@(nodes|arcs|edges|red_nodes|nodeset)\b[\w ]*$"),
    Unsupported("a LEDA graph", _AS_GRAPH, r"\ALEDA\.GRAPH"),
    Unsupported("a UCINET DL graph", _AS_GRAPH, r"\Adl[\s,]+(n|nr|nm|format)(\s*=|\s+\d+\s*$)"),
    Unsupported("a GDF graph", _AS_GRAPH, r"\A(node|edge)def>"),
    Unsupported("a Tulip graph", _AS_GRAPH, r"\A\(tlp\s"),
    Unsupported("a VNA graph", _AS_GRAPH, r"\*(node|tie) data\s*$"),
    Unsupported("a TGF graph", _AS_GRAPH, r"\A1( .*)?\n(\d+( .*)?\n)+#\n\d+ \d+", (".tgf",)),
    Unsupported("a graph6 or sparse6 graph", _AS_GRAPH, r"\A>>(di)?(graph|sparse)6<<", (".g6", ".s6", ".d6")),
    Unsupported("an LGL graph", _AS_GRAPH, suffixes=(".lgl",)),
    Unsupported("a Cytoscape SIF graph", _AS_GRAPH, suffixes=(".sif",)),
    Unsupported("an hMETIS hypergraph", "list its pairs of net and node as CSV", suffixes=(".hgr",)),
    Unsupported("a Markdown code block", "remove the lines that begin with ```", r"\A```"),
    Unsupported("a Mermaid chart", _AS_GRAPH, r"\A(graph|flowchart) (TD|TB|BT|LR|RL);?\s*$"),
    Unsupported("a Stanford GraphBase graph", _AS_GRAPH, r"\A\* GraphBase graph"),
    Unsupported("a BRITE topology", _AS_GRAPH, r"\ATopology: \( ?\d+ Nodes"),
    Unsupported("a Rocketfuel map", _AS_GRAPH, r"\A-?\d+ +@\S+ .*\(\d+\).* -> "),
    Unsupported("a REPETITA topology", _AS_GRAPH, r"\ANODES \d+\nlabel "),
    Unsupported("an ns-2 script", _AS_GRAPH, r"\$ns_? +(at|[a-z]+plex-link) |\$node_\(\d+\) set [XY]_ "),
    Unsupported("an OMNeT++ network", _AS_GRAPH, r"(submodules|connections( \w+)?):\s*$", (".ned",)),
    Unsupported("an OpenDSS circuit", _AS_GRAPH, r"new +(circuit|line|linecode)\.\S+ .*=", (".dss",)),
    Unsupported(
        "a DIMACS graph with no `p` line at its top",
        "begin it with `p edge NODES LINKS`",
        r"(?-i:e \d+ \d+ *\ne \d+ \d+ *$)",
    ),
    Unsupported("a list of arrows", "write each link as `from,to`", r"\A(\w+ +(<?--?>|--) +\w.*(\n+|\Z)){2}"),
    Unsupported(
        "a PHYLIP matrix",
        "save it as CSV, with the names as its first row and its first column",
        r"\A\d+ *\n[a-z]\S*( +0\.?0*( +[\d.]+){2,} *\n[a-z]\S* +[\d.]+ +0\.?0* | *\n[a-z]\S* +[\d.]+ *\n)",
    ),
    Unsupported("a TNTP network or table of trips", _AS_GRAPH, r"<NUMBER OF (ZONES|NODES|LINKS)>"),
    Unsupported("a MATPOWER case", _AS_GRAPH, r"mpc\.(version|baseMVA|bus)\s*="),
    Unsupported("an EPANET or SWMM network", _AS_GRAPH, r"\[(JUNCTIONS|PIPES|CONDUITS)\]\s*$"),
    Unsupported(
        "a Harwell-Boeing matrix", "save it in Matrix Market format", r"[RP][SUR]A( +\d+){3,4}\s*\n\("
    ),
    Unsupported("a TSPLIB tour", "give the instance, or list the ids as CSV", r"TOUR_SECTION\s*$"),
    Unsupported("an MPS model", _AS_DATA, r"ROWS\s*\n\s+[NLGE]\s"),
    Unsupported(
        "an LP model", _AS_DATA, r"\A(mini|maxi)mi[sz]e\s(?s:.*)^\s*(subject to|s\.?t\.?)\s", (".lp",)
    ),
    Unsupported("AMPL or MathProg data", _AS_TABLE, r"(param|set)\b[\w\s:.]{1,200}:="),
    Unsupported("MiniZinc or OPL data", _AS_TABLE, r"\A\w+\s*=\s*(\d+;\s*$|[\[{])", (".dzn",)),
    Unsupported("an ARFF table", _AS_TABLE, r"\A@relation\s"),
    Unsupported("an SQL script", _AS_TABLE, r"(CREATE TABLE|INSERT INTO)\s.*\(", (".sql",)),
    Unsupported("a YAML file", "save it as JSON or CSV", suffixes=(".yaml", ".yml")),
    Unsupported("a TOML file", "if it is a file of inputs, give it with `--data`", suffixes=(".toml",)),
    Unsupported("an ESRI ASCII raster", _AS_SURFACE, r"\Ancols\s+\d+\s+nrows\s"),
    Unsupported("an NMEA log", _AS_MAP, r"\$G[A-Z](GGA|RMC|GLL|WPL),"),
    Unsupported("an OziExplorer file", _AS_MAP, r"\AOziExplorer "),
    Unsupported("a MapInfo file", _AS_MAP, r"\A(!table\s|version\s+\d+\s+charset\s)"),
    Unsupported("a DXF drawing", _AS_MAP, r"\A(999\n.*\n\s*)?0\nSECTION\n"),
)
_TOPOJSON = Unsupported("a TopoJSON map", _AS_MAP)
_PDF = b"%PDF-"
# By the name of the root element.
_XML = {
    "gexf": Unsupported("a GEXF graph", _AS_GRAPH),
    "graph": Unsupported("an XGMML graph", _AS_GRAPH),
    "gxl": Unsupported("a GXL graph", _AS_GRAPH),
    "network": Unsupported("an SNDlib or MATSim network in XML", _AS_GRAPH),
    "osm": Unsupported("OpenStreetMap XML", _AS_MAP),
    "Workbook": Unsupported("an Excel 2003 XML workbook", _AS_TABLE),
    "document": Unsupported("a flat OpenDocument file", _AS_TABLE),
}
# By the name of a member.
_ARCHIVES = (
    Unsupported("an OpenDocument file, such as .ods", _AS_TABLE, r"content\.xml"),
    Unsupported("a binary Excel workbook (.xlsb)", _AS_TABLE, r"xl/workbook\.bin"),
    Unsupported("a Word or PowerPoint file", _AS_TABLE, r"(word|ppt)/.*"),
    Unsupported("an Apple Numbers file", _AS_TABLE, r"Index/.*\.iwa"),
    Unsupported("an archive of NumPy arrays", "load it in Python and give the array", r".*\.npy"),
)
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_OPENING_COMMENTS = re.compile(r"(?:\s|(?:[#%\\]|//).*|/\*(?s:.*?)\*/)*+")
_HEAD_BYTES = 65_536


def binary_format(file: OpenFile) -> Unsupported | None:
    """Name a binary format. Text that begins like one, as with the id `PAR1`, has no control byte."""
    head = file.data[:_HEAD_BYTES]
    if head.startswith(_PDF):
        return Unsupported("a PDF", "give the table itself, as CSV or xlsx")
    if not _CONTROL_BYTE.search(head):
        return None
    start = head.decode("latin-1")
    found = (form for form in _BINARY if re.match(form.pattern, start, re.DOTALL) or _is_named(file, form))
    return next(found, None)


def text_format(file: OpenFile) -> Unsupported | None:
    """Name a text format, unless the user says that the file is a table by giving its `separator`."""
    if "separator" in file.source.options:
        return None
    if re.match(r"% *bip\b", file.head):
        return _BIPARTITE
    head = _OPENING_COMMENTS.sub("", file.head, count=1)
    for form in _TEXT:
        if _is_named(file, form) or re.search(rf"(?im)^[ \t]*(?:{form.pattern})", head):
            return form
    return _counted_format(file)


def ragged_format(file: OpenFile) -> Unsupported | None:
    """Name a graph file whose lines list a node's number, and then ever different counts of others."""
    if file.kind not in ("graph", "digraph") or "separator" in file.source.options:
        return None
    lines = [line.split() for line in _OPENING_COMMENTS.sub("", file.head, count=1).splitlines()]
    lines = [line for line in lines if line]
    lengths = [len(line) for line in lines]
    is_triangle = len(set(lengths)) == len(lengths) and sorted(lengths) in (lengths, lengths[::-1])
    are_nodes = all(word.removesuffix(":").isdecimal() for line in lines for word in line)
    is_ragged = len(set(lengths)) > 2 and not is_triangle and "\t" not in file.head
    is_listed_once = len({line[0] for line in lines}) == len(lines)
    return _ADJACENCY_LIST if are_nodes and is_ragged and is_listed_once else None


def web_page(file: OpenFile) -> Unsupported | None:
    start = file.data[:_HEAD_BYTES].decode("utf-8-sig", "replace")
    return _WEB_PAGE if re.match(_WEB_PAGE.pattern, start, re.IGNORECASE) else None


def xml_format(root: str) -> Unsupported | None:
    return _XML.get(root)


def json_format(document: object) -> Unsupported | None:
    is_topology = isinstance(document, dict) and document.get("type") == "Topology" and "objects" in document
    return _TOPOJSON if is_topology else None


def archive_format(members: list[str]) -> Unsupported | None:
    return next((form for form in _ARCHIVES if any(re.fullmatch(form.pattern, m) for m in members)), None)


def refuse(form: Unsupported | None, file: OpenFile) -> None:
    """Raise the error that names the format, if one was found."""
    if form is not None:
        message = f"this is {form.what}, which cannot be read as `{file.input_name}`"
        raise DataError(message, file.source.name, form.fix)


def _counted_format(file: OpenFile) -> Unsupported | None:
    """Name a format that is nothing but numbers, by the two sizes on its first line."""
    sizes = re.match(r" *(\d{1,7}) +(\d{1,7}) *\n *\d+ +\d+ +\d+( +\d)?", file.head)
    if sizes is None:
        return None
    first, second, cells = int(sizes[1]), int(sizes[2]), file.text.split()
    if sizes[3]:  # a cost for each column, and a list of columns for each row
        return _SET_COVER if _ends_in_lists(cells, 2 + second, first) else None
    if len(cells) == 2 + 3 * (first + second):  # three numbers for each node, and for each link
        return _INET if cells[2 : 2 + 3 * first : 3] == list(map(str, range(first))) else None
    return _STEINER if _ends_in_lists(cells, 2 + 3 * second, 1) else None  # the links, and the terminals


def _ends_in_lists(cells: list[str], at: int, lists: int) -> bool:
    """Whether the cells from `at` on are so many lists, each led by its length."""
    for _ in range(lists):
        count = count_in(cells[at]) if at < len(cells) else None
        if not count:
            return False
        at += 1 + count
    return at == len(cells)


def _is_named(file: OpenFile, form: Unsupported) -> bool:
    return file.path.name.lower().removesuffix(".gz").endswith(form.suffixes)
