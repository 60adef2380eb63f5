"""GraphML and GEXF."""

from __future__ import annotations

import io
import re
from xml.etree import ElementTree
from xml.parsers import expat

import networkx

from gf_pregel.io._documents._document import Attributes, Document, of_networkx, unit_weight

_GEXF = "http://www.gexf.net/1.2draft"
_GEXF_TYPES = {
    **dict.fromkeys(("integer", "int", "long", "short", "byte", "biginteger"), "long"),
    **dict.fromkeys(("float", "double", "bigdecimal"), "double"),
    "boolean": "boolean",
}


class _RootReached(Exception):
    pass


def graphml(data: bytes) -> Document:
    """Return the one graph of a GraphML file."""
    reader = networkx.GraphMLReader(force_multigraph=True)
    root = _root(data, r"(https?://graphml\.graphdrawing\.org/xmlns[^}]*)?", reader.NS_GRAPHML)
    for number, edge in enumerate(root.iterfind(".//{*}edge")):
        edge.set("id", str(number))  # NetworkX would keep one of two edges that have the same.
    (graph,) = reader(string=ElementTree.tostring(root))
    keys, defaults = reader.find_graphml_keys(root)

    def defaults_for(part: str) -> Attributes:
        return {keys[key]["name"]: value for key, value in defaults.items() if keys[key]["for"] in (part, "all", None)}

    return of_networkx(graph, defaults_for("node"), defaults_for("edge"))


def gexf(data: bytes) -> Document:
    """Return the graph of a GEXF file. Every version is read as 1.2, which all releases of NetworkX know."""
    root = _root(data, r"(https?://(www\.)?(gexf\.net|gephi\.org/gexf)[^}]*?)?", _GEXF)
    edges = root.findall(".//{*}edge")
    ids = [edge.get("id") for edge in edges]
    for number, edge in enumerate(edges):
        edge.set("id", str(number))
    for attribute in root.iterfind(".//{*}attribute"):
        kind = attribute.get("type", "string")
        attribute.set("type", _GEXF_TYPES.get(kind, "string"))
    for colour in root.iterfind(".//{*}color[@hex]"):
        colour.attrib.update(zip("rgb", map(str, bytes.fromhex(colour.attrib["hex"].lstrip("#"))), strict=False))
    graph = networkx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    defaults = {**unit_weight(graph), **graph.graph.get("edge_default", {})}
    document = of_networkx(graph, graph.graph.get("node_default"), defaults)
    for *_, attributes in document.edges:
        if (given := ids[int(attributes.pop("id"))]) is not None:
            attributes["id"] = given
    return document


def _root(data: bytes, known: str, namespace: str) -> ElementTree.Element:
    """Return the document with each of the ``known`` namespaces, and any part of one, moved to ``namespace``."""
    _refuse_entities(data)
    root, tag = ElementTree.fromstring(data), re.compile(rf"(?:\{{{known}(?P<part>/viz)?/?\}})?(?P<name>[^{{}}]+)")
    for element in root.iter():
        if found := tag.fullmatch(element.tag):
            element.tag = f"{{{namespace}{found['part'] or ''}}}{found['name']}"
    if len(root.findall(f".//{{{namespace}}}graph")) != 1:
        raise ValueError("it holds no graph, or more than one graph; save each by itself")
    return root


def _refuse_entities(data: bytes) -> None:
    """An entity can expand a few bytes to gigabytes, or name another file. All are declared before the root."""

    def refuse(*_: object) -> None:
        raise ValueError("it declares XML entities, which are not expanded; remove its DOCTYPE")

    def stop(*_: object) -> None:
        raise _RootReached

    parser = expat.ParserCreate()
    parser.EntityDeclHandler, parser.StartElementHandler = refuse, stop
    try:
        parser.Parse(data, True)
    except _RootReached:
        return
