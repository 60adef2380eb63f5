"""What any document gives."""

from __future__ import annotations

import re
import warnings
from typing import Any, NamedTuple

Attributes = dict[Any, Any]


class Document(NamedTuple):
    """A graph as plain data. An undirected edge is listed once."""

    vertices: list[tuple[Any, Attributes]]
    edges: list[tuple[Any, Any, Attributes]]
    is_undirected: bool


def of_networkx(
    graph: Any, vertex_defaults: Attributes | None = None, edge_defaults: Attributes | None = None
) -> Document:
    """Return a NetworkX graph, with the values that its file gives to what has none of its own."""
    return Document(
        [(vertex, {**(vertex_defaults or {}), **data}) for vertex, data in graph.nodes(data=True)],
        [(src, dst, {**(edge_defaults or {}), **data}) for src, dst, data in graph.edges(data=True)],
        not graph.is_directed(),
    )


def unit_weight(graph: Any) -> Attributes:
    """Return the default of a format that leaves out a weight of 1, if the graph has weights at all."""
    return {"weight": 1.0} if any("weight" in data for *_, data in graph.edges(data=True)) else {}


def labelled(document: Document) -> Document:
    """Return the document with its labels for ids, if every vertex has one of its own. Else they stay a column."""
    labels = {vertex: data.get("label") for vertex, data in document.vertices}
    if not all(isinstance(label, str | int | float) for label in labels.values()):
        return document
    if len(set(labels.values())) < len(labels):
        warnings.warn(
            "Some vertices have the same label, so their numbers are the ids and label is a column.", stacklevel=2
        )
        return document
    vertices = [(labels[v], {name: x for name, x in data.items() if name != "label"}) for v, data in document.vertices]
    return Document(vertices, [(labels[a], labels[b], data) for a, b, data in document.edges], document.is_undirected)


def lines_of(text: str) -> list[str]:
    """Return the lines. ``splitlines`` would also break an id at a form feed or U+2028."""
    return re.split(r"\r\n|\r|\n", text)
