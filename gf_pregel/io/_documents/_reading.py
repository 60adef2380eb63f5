"""From a document's bytes to tables."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from gf_pregel._text import encoding_of
from gf_pregel.io._conversions import frame_of_rows
from gf_pregel.io._documents._document import Attributes, Document
from gf_pregel.io._options import Options
from gf_pregel.io._sources import Source
from gf_pregel.io._tables import InputTable, typed_table

#: Each format, with what people call it.
DOCUMENT_FORMATS = {
    "graphml": "GraphML",
    "gexf": "GEXF",
    "gml": "GML",
    "pajek": "Pajek",
    "node-link": "node-link JSON",
    "networkx": "a NetworkX edge list",
    "multiline": "a multiline adjacency list",
    "sif": "SIF",
    "matrix": "an adjacency matrix",
}
_LONG = re.compile(r"0|-?[1-9][0-9]{0,18}")


def document_table(source: Source, name: str, options: Options) -> InputTable:
    """Return the edges and the vertices of a document in the named format."""
    what = DOCUMENT_FORMATS[name]
    if "src" not in options.keys or any(choice is not None for choice in options.keys.values()):
        raise ValueError(
            f"{source.name} is {what}, a whole graph that names its own ends; pass it alone, as the edges."
        )
    data = source.content(what)
    try:
        document = _parsed(name, data, options.encoding)
    except ImportError:
        raise ImportError(f"Reading {what} needs NetworkX: pip install networkx") from None
    except Warning:
        raise
    except Exception as error:
        raise ValueError(f"{source.name} cannot be read as {what}: {str(error).rstrip('.') or repr(error)}.") from None
    ids = _ids([vertex for vertex, _ in document.vertices], source.name)
    vertices = _frame(source.spark, ["id"], [((ids[v],), data) for v, data in document.vertices])
    edges = _frame(source.spark, ["src", "dst"], [((ids[a], ids[b]), data) for a, b, data in document.edges])
    table = typed_table(edges, replace(options, keys={"src": 1, "dst": 2}), source.name, name)
    listed = typed_table(vertices, Options({"id": 1}), source.name, name).frame
    return replace(table, is_undirected=document.is_undirected, vertices=listed)


def _parsed(name: str, data: bytes, encoding: str | None) -> Document:
    from gf_pregel.io._documents import _pajek, _texts, _xml

    if name in ("graphml", "gexf"):
        return (_xml.graphml if name == "graphml" else _xml.gexf)(data)
    parsers: dict[str, Callable[[str], Document]] = {
        "gml": _texts.gml,
        "pajek": _pajek.pajek,
        "node-link": _texts.node_link,
        "networkx": _texts.networkx_edges,
        "multiline": _texts.multiline,
        "sif": _texts.sif,
        "matrix": _texts.matrix,
    }
    return parsers[name](data.decode(encoding or encoding_of(data, is_whole=True)).removeprefix("\ufeff"))


def _ids(vertices: list[Any], place: str) -> dict[Any, int | str]:
    """Return each vertex's id: a long if all are spelt as longs print, as in any text file."""
    texts = {vertex: str(vertex) for vertex in vertices}
    if len(set(texts.values())) < len(texts):
        raise ValueError(f"{place} has ids that differ only in their type, as 1 and '1' do; rename one.")
    are_longs = all(_LONG.fullmatch(text) and -(2**63) <= int(text) < 2**63 for text in texts.values())
    return {vertex: int(text) if are_longs else text for vertex, text in texts.items()}


def _frame(spark: SparkSession, keys: list[str], records: Sequence[tuple[tuple[Any, ...], Attributes]]) -> DataFrame:
    names = list(dict.fromkeys(name for _, data in records for name in data))
    columns = [_of_one_type([data.get(name) for _, data in records]) for name in names]
    rows = [(*key, *rest) for (key, _), *rest in zip(records, *columns, strict=True)]
    return frame_of_rows(spark, [*keys, *map(str, names)], rows, "document")


def _of_one_type(values: list[Any]) -> list[Any]:
    if all(isinstance(value, int | float | None) for value in values):
        widest = max((abs(value) for value in values if isinstance(value, int)), default=0)
        if widest < 2**63 or (widest < 1e308 and any(isinstance(value, float) for value in values)):
            return values
        if widest < 10**38:
            return [None if value is None else Decimal(value) for value in values]
    return [value if isinstance(value, str | None) else json.dumps(value, default=str) for value in values]
