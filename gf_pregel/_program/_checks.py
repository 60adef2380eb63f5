"""Checks every expression against the graph's schema, before any job runs."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial

from pyspark.sql import Column, DataFrame
from pyspark.sql import types as T

from gf_pregel._graphs import Graph, id_type, require_columns, require_plain_text, require_same_kind
from gf_pregel._program._complaints import engines_words
from gf_pregel._program._phases import PhaseDefinition
from gf_pregel._program._program import ACTIVE, CHANGED, MESSAGE, RECEIVED, Program
from gf_pregel._program._reads import Reads, fields_read, find_reads
from gf_pregel._program._senders import Sweep, edge_sweeps
from gf_pregel._program._stages import Stage, Stages, Update
from gf_pregel._program._typist import Types, types_of
from gf_pregel._syntax import Node, reseeded, sql_of
from gf_pregel.engine import (
    End,
    Expression,
    column_of,
    name_key,
    quiet_analysis,
    require_expression,
    settled,
    text_of,
    tree_of,
)

_WHOLE_DST = re.compile(r"(?<![\w.`])`?dst\b(?!`?\s*(\.\s*[\w`]|\[))", re.IGNORECASE)


@dataclass(frozen=True)
class Analysis:
    """What is known of a program once it is checked against a graph."""

    program: Program
    reads: Reads
    stages: Stages
    #: The types that the initial expressions see, and those expressions.
    start: tuple[Types, Update]
    #: The stage of superstep 1.
    first: Stage
    #: Who sends along edges in each phase that the run can reach, by its name.
    sweeps: dict[str, list[Sweep]]

    @property
    def flags(self) -> list[str]:
        """The flags that each state holds, beside its columns."""
        wanted = {flag for phase in self.program.phases for flag in self.program.flags_of(phase)}
        return [flag for flag in (ACTIVE, RECEIVED, CHANGED) if flag in wanted or flag in self.reads.state]

    def near_end(self, phase: PhaseDefinition | None = None) -> End:
        """Return the end by which edges are best laid out for a phase, or for the first that sends along them."""
        phase = phase or next((phase for phase in self.program.phases if phase.along_edges), self.program.phases[0])
        reads = self.reads.triplets[phase.name]
        src, dst = (bool(set(fields) - {"id"}) for fields in (reads.src, reads.dst))
        if src != dst:
            return "src" if src else "dst"
        return "src" if phase.to_dst else "dst"


def analyse(program: Program, graph: Graph) -> Analysis:
    """Return the program's analysis, or raise ``ValueError`` naming the expression that cannot run."""
    program.check()
    id_type(graph)
    key = name_key(graph.vertices.sparkSession)
    declared = [key(column.name) for column in program.columns]
    for name in declared:
        if declared.count(name) > 1 or name == "id":
            raise ValueError(f"withVertexColumn: the name {name!r} is taken; each state column needs its own.")
    for what, names in (
        ("variables", program.variables),
        ("aggregators", {p.name for p in program.parts("aggregators")}),
    ):
        if program.remembers and len(set(map(key, names))) < len(names):
            raise ValueError(
                f"The {what} {', '.join(sorted(names))} have two names that differ only in case; rename one."
            )
    reads = partial(reads_of, program, graph.vertices, graph.edges.columns)
    try:
        return _rehearsed(program, graph, reads(everything=False))
    except ValueError:
        # With every column in reach, the error lists all that could have been meant.
        return _rehearsed(program, graph, reads(everything=True))


def reads_of(program: Program, vertices: DataFrame, edge_columns: list[str], *, everything: bool) -> Reads:
    """Return what the program reads of such a graph; or ``everything`` that it could."""
    seen, key = vertices.columns, name_key(vertices.sparkSession)
    if program.input_columns is not None:
        require_columns(vertices, program.input_columns, "vertices")
        seen = [name for name in seen if name in ("id", *program.input_columns)]
    if MESSAGE in seen:
        raise ValueError(f"The vertex column {MESSAGE!r} has a reserved name; rename it.")
    replaced = (*(key(column.name) for column in program.columns), ACTIVE)
    return find_reads(program, seen, edge_columns, [name for name in seen if key(name) in replaced], everything)


def checked_tree(frame: DataFrame, expression: Expression, role: str, *, is_condition: bool = True) -> Node:
    """Return a user's expression settled on ``frame``, or raise ``ValueError`` if it cannot run there."""
    given = tree_of(require_expression(expression, role))
    try:
        with quiet_analysis():
            (tree,) = settled(frame.sparkSession, [given], lambda columns: frame.select(*columns))
    except Exception as error:
        names = [
            name
            for field in frame.schema
            if not field.name.startswith("_pregel_")
            for name in [f"{field.name}.{part}" for part in getattr(field.dataType, "names", [])] or [field.name]
        ]
        raise ValueError(
            f"{role} ({text_of(given)[:200]}) cannot run: {engines_words(error)}. It can read: {', '.join(names)}."
        ) from None
    if is_condition and not isinstance(tree.type, T.BooleanType | T.NullType):
        raise ValueError(
            f"{role} ({text_of(given)[:200]}) must be true or false, but it is {tree.type.simpleString()}."
        )
    return tree


def checked_expression(
    frame: DataFrame, expression: Expression, role: str, *, is_condition: bool = True, step: int = 0
) -> Column:
    """Return the same as a column, which draws random numbers anew for each ``step`` of a loop."""
    return column_of(reseeded(checked_tree(frame, expression, role, is_condition=is_condition), step))


def _rehearsed(program: Program, graph: Graph, reads: Reads) -> Analysis:
    stages = Stages(graph.vertices.sparkSession, program, reads, types_of(graph.edges.schema))
    inputs = types_of(graph.vertices.schema)
    start = stages.input_types(inputs), stages.start(inputs)
    stage = stages.opening(start[1].types)
    if program.initial_message is not None:
        stage = stages.opening(stage.update_by(stage.initial_message.type).types)
    if program.initial_messages is not None:
        require_columns(program.initial_messages, ("id", "msg"), "initial messages")
        types = types_of(program.initial_messages.schema)
        require_same_kind(id_type(graph), types["id"], "the initial messages' column 'id'")
        require_plain_text(types["id"], "The initial messages' column 'id'")
        stage = stages.opening(stage.update_by(stage.aggregate_of(types["msg"]).type).types)
    # Each phase is checked on the types with which the shortest way reaches it.
    reached, sweeps = [stage], {}
    for each in reached:
        if each.phase.name not in sweeps:
            reached += each.following
            sweeps[each.phase.name] = edge_sweeps(program, each.phase, each.phase.skip_inactive and _reads_dst(each))
    stages.results(reached[-1].types, reached[-1].globals)
    return Analysis(program, reads, stages, start, stage, sweeps)


def _reads_dst(stage: Stage) -> bool:
    """GraphFrames' rule for skipping depends on whether a message reads more of ``dst`` than its id."""
    messages = stage.phase.along_edges
    if (fields := fields_read(messages, "dst")) is not None:
        return bool(fields - {"id"})
    # This rule changes results, so for a star or opaque text the engine is asked.
    if stage.needs_dst(["id"]):
        return True
    return any(_WHOLE_DST.search(sql_of(tree)) for tree in messages) and stage.needs_dst(None)
