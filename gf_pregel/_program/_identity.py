"""What tells one program's checkpoints from another's. Its text is part of their format."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from gf_pregel._graphs import Snapshot
from gf_pregel._program._checks import Analysis, reads_of
from gf_pregel._program._format_1 import former_identity
from gf_pregel._program._phases import PhaseDefinition, Rule
from gf_pregel._program._program import Program, StateColumn
from gf_pregel._program._scope import SQL_NAMES
from gf_pregel._syntax import Node, sql_of
from gf_pregel.engine import Identity, is_column, named, quiet_analysis, text_of, tree_of


def description(program: Program) -> list[str]:
    """Return the program for people to read, a line a part."""
    lines = [f"{part.key} = {text_of(part.tree)}" for part in (*program.parts(), *program.parts("results"))]
    lines += [f"parameters.{name} = {value!r}" for name, value in sorted(program.parameters.items())]
    return lines + program.switches


def identity_of(analysis: Analysis, snapshot: Snapshot, other_inputs: Sequence[DataFrame]) -> Identity:
    """Return all that decides a run's states: everything but the iteration limit and the result columns."""
    program = analysis.program
    lines = [f"{part.key!r} = {sql_of(part.tree)}" for part in program.parts()]
    lines += [f"{name!r} = {_exactly(value)}" for name, value in sorted(program.parameters.items())]
    # Beyond these, the edges may have columns that an executor has added.
    count = len(snapshot.edge_columns) - sum(name not in analysis.stages.edge_types for name in snapshot.edge_columns)
    lines += [repr(snapshot.edge_columns[:count]), *program.switches, *_variables(analysis)]
    edges = snapshot.edges.select("src", "dst", *snapshot.attributes[:count])
    graph = [snapshot.vertices.frame.select(*map(named, analysis.reads.inputs)), edges, *other_inputs]

    def formers() -> Iterator[Identity]:
        if program.former:
            yield identity_of(replace(analysis, program=program.former), snapshot, other_inputs)
        if any(node.former for part in (*program.parts(), *program.parts("results")) for node in part.tree.walk()):
            # Text that was not understood was taken to read every column.
            earlier = replace(_as_formerly_read(program), former=None)
            reads = reads_of(earlier, snapshot.graph.vertices, list(analysis.stages.edge_types), everything=False)
            whole = Snapshot(snapshot.run, snapshot.graph, reads.edge_attributes)
            yield identity_of(replace(analysis, program=earlier, reads=reads), whole, other_inputs)

    return Identity("\n".join(lines), graph, former_identity(program, snapshot, graph), formers)


def _as_formerly_read(part: Any) -> Any:
    if isinstance(part, Node):
        return part.as_formerly_read()
    if isinstance(part, Program | PhaseDefinition | StateColumn):
        return replace(part, **{n: _as_formerly_read(own) for n, own in vars(part).items() if n != "parameters"})
    if isinstance(part, Rule):
        return Rule(part.target, _as_formerly_read(part.when))
    if isinstance(part, dict):
        return {name: _as_formerly_read(own) for name, own in part.items()}
    return tuple(map(_as_formerly_read, part)) if isinstance(part, tuple) else part


def _exactly(value: Any) -> str:
    if is_column(value):
        return sql_of(tree_of(value))
    if hasattr(value, "dtype"):  # NumPy prints only the ends of a long array.
        return f"{value.dtype} {value.tolist()!r}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_exactly(key)}: {_exactly(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | set | frozenset):
        return "[" + ", ".join(map(_exactly, sorted(value) if isinstance(value, set | frozenset) else value)) + "]"
    return repr(value)


def _variables(analysis: Analysis) -> list[str]:
    """Return the values of the session's SQL variables that the program names."""
    reads, known = analysis.reads, {"src", "edge", "dst", "vertex_count", *SQL_NAMES, *SQL_NAMES.values()}
    known |= {name.lower() for name in (*reads.inputs, *reads.degrees, *reads.state)}

    def is_free(node: Node) -> bool:
        if node.kind == "field":
            return is_free(node.args[0])
        return node.kind == "name" and node.text.lower() not in known and not node.text.lower().startswith("current_")

    paths = {sql_of(node) for part in analysis.program.parts() for node in part.tree.walk() if is_free(node)}
    lines = []
    for path in sorted(paths):
        with suppress(Exception), quiet_analysis():
            value = analysis.stages.spark.range(1).select(F.expr(path).cast("string")).collect()[0][0]
            lines.append(f"{path} = {value!r}")
    return lines
