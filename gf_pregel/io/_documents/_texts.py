"""GML, node-link JSON, NetworkX's edge lists, SIF and adjacency matrices."""

from __future__ import annotations

import json
import re

import networkx

from gf_pregel.io._cells import NUMBER, Grammar
from gf_pregel.io._documents._document import Document, labelled, lines_of, of_networkx
from gf_pregel.io._options import WHITESPACE

# Text in quotes, a comment, or a value that NetworkX would misread: 1e-05 as 1 and a key e, or Inf and NaN as keys.
_GML_VALUE = re.compile(
    r'"[^"]*"|#.*|(?<![\w.])(\d+)(?=[eE][+-]?\d+\b)|(?<=[\s+-])(Inf|NaN|inf|nan)(?=\s*(?:\]|$))', re.MULTILINE
)


def gml(text: str) -> Document:
    """Return the graph, whose ids are its labels if every vertex has one of its own."""

    def mended(found: re.Match[str]) -> str:
        return f"{found[1]}.0" if found[1] else found[2].upper() if found[2] else found[0]

    text = _GML_VALUE.sub(mended, text)
    # NetworkX refuses a parallel edge unless the file announces them, which other writers do not.
    if not re.search(r"\bmultigraph\s", text):
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
    return labelled(of_networkx(networkx.parse_gml(lines_of(text), label=None)))


def node_link(text: str) -> Document:
    """Return the graph of ``nodes`` and ``links`` or ``edges``. It is directed unless it says otherwise."""
    data = json.loads(text)
    key = "links" if "links" in data else "edges"
    graph = networkx.node_link_graph({"nodes": [], **data, "multigraph": True}, directed=True, edges=key)
    if "nodes" in data and len(graph) != len(data["nodes"]):
        raise ValueError("its links name ids that its nodes lack, or two nodes have one id")
    if graph.number_of_edges() != len(data[key]):
        raise ValueError("two links between the same nodes have one key; give each its own")
    return of_networkx(graph)


def networkx_edges(text: str) -> Document:
    """Return the edges of lines such as ``a b {'weight': 2}``."""
    lines = _rows(text)
    for line in lines:
        ends, brace, _ = line.partition("{")
        if not (brace and line.endswith("}") and ends[-1:] in tuple(" \t,;") and len(ends[:-1].split(ends[-1])) == 2):
            raise ValueError(f"the line {line[:120]!r} is not two ids and a dictionary")
    sign = lines[0].partition("{")[0][-1] if lines else None
    return of_networkx(networkx.parse_edgelist(lines, None, sign, networkx.MultiDiGraph))


def multiline(text: str) -> Document:
    """Return the edges of NetworkX's multiline list: a vertex and its degree, then a line for each neighbour."""
    return of_networkx(networkx.parse_multiline_adjlist(iter(_rows(text)), create_using=networkx.MultiDiGraph))


def sif(text: str) -> Document:
    """Return the edges of lines with a source, an interaction and targets. A tab anywhere makes tabs the delimiter."""
    graph, sign = networkx.MultiDiGraph(), "\t" if "\t" in text else None
    for line in filter(str.strip, lines_of(text)):
        source, *rest = filter(None, map(str.strip, line.split(sign)))
        if len(rest) == 1:
            raise ValueError(f"the line {line[:120]!r} has an interaction and no target")
        graph.add_node(source)
        graph.add_edges_from((source, target, {"interaction": rest[0]}) for target in rest[1:])
    return of_networkx(graph)


def matrix(text: str) -> Document:
    """Return an edge from row to column for each cell that is not 0. Without names, vertices count from 0."""
    lines = _rows(text)
    grammar = Grammar(next((sign for sign in "\t;," if sign in lines[-1]), WHITESPACE))
    rows = [grammar.split(line) for line in lines]
    has_names = len(rows) > len(rows[-1]) or not all(map(NUMBER.fullmatch, rows[0])) or len(rows[0]) < len(rows[-1])
    count = len(rows) - has_names
    names = rows[0][-count:] if has_names else list(map(str, range(count)))
    edges = []
    for name, row in zip(names, rows[has_names:], strict=True):
        if len(row) not in (count, count + has_names):
            raise ValueError(f"it has {count:,} rows, but one has {len(row):,} cells")
        source = row[0] if len(row) > count else name
        weights = (float(cell.replace(",", ".") or 0) for cell in row[-count:])
        edges += [(source, other, {"weight": weight}) for other, weight in zip(names, weights, strict=True) if weight]
    return Document([(name, {}) for name in dict.fromkeys([*names, *(edge[0] for edge in edges)])], edges, False)


def _rows(text: str) -> list[str]:
    return [line.strip(" ") for line in lines_of(text) if line.strip() and not line.lstrip().startswith("#")]
