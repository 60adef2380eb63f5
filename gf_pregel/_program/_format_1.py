"""How checkpoints of format 1 named a program and its graph, so that they still resume."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pyspark.sql import DataFrame

from gf_pregel._graphs import Snapshot
from gf_pregel._program._program import Program
from gf_pregel._syntax import Node
from gf_pregel.engine import Format1, named, text_of

_LAMBDA_VARIABLE = re.compile(r"\b([xyz])_\d+\b")


def former_identity(program: Program, snapshot: Snapshot, graph: Sequence[DataFrame]) -> Format1:
    """Return the run's name in format 1. ``graph`` is what it reads: vertices, edges, and perhaps initial messages."""
    if program.format_1_name:
        return Format1(program.format_1_name, [graph])
    lines = [f"{part.key} = {_former_text(part.tree)}" for part in program.parts()]
    for name, value in sorted(program.parameters.items()):
        lines.append(f"parameters.{name} = {sorted(value) if isinstance(value, set | frozenset) else value!r}")
    # It took every column whose name stood anywhere in the text.
    text = Node("opaque", "\n".join(text_of(part.tree) for part in program.parts()))
    vertices = snapshot.vertices.frame
    mentioned = vertices.select(*(named(name) for name in vertices.columns if name == "id" or text.mentions(name)))
    attributes = zip(snapshot.attributes, snapshot.edge_columns, strict=True)
    edges = snapshot.edges.select("src", "dst", *(short for short, name in attributes if text.mentions(name)))
    graphs = [graph, *([v, e, *graph[2:]] for v in (mentioned, vertices) for e in (edges, graph[1]))]
    return Format1("\n".join(lines + program.switches), graphs, _doubt(program))


def _former_text(tree: Node) -> str:
    return tree.given if isinstance(tree.given, str) else _LAMBDA_VARIABLE.sub(r"\1", text_of(tree))


def _doubt(program: Program) -> str:
    columns = [part.tree for part in program.parts() if not isinstance(part.tree.given, str)]
    is_blurred = any(
        node.kind == "foreign" or (node.kind in ("name", "field", "literal") and _LAMBDA_VARIABLE.search(node.text))
        for tree in columns
        for node in tree.walk()
    )
    if not is_blurred and not any("..." in repr(value) for value in program.parameters.values()):
        return ""
    return (
        "Its format does not record a UDF's code, the number in a name such as x_1, or the middle of a long NumPy "
        "array. If one of those has changed, run without resume."
    )
