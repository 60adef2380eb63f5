"""A compiled program, as plain data that is pickled by value into tasks."""

from __future__ import annotations

from typing import Any, NamedTuple

from gf_pregel._graphs import FREE_TAG

#: The column in whose last row a task reports, as JSON.
REPORT = "report"
#: Tags of letters, beyond those of a stored block.
VERTICES, ROUTE, STATE, CARGO, INBOX, ADDRESSED, FIGURES = range(FREE_TAG, FREE_TAG + 7)

#: A NumPy type's name, "string", "void", ``("struct", names, types)`` or ``("array", type)``.
Kind = Any
#: An end, a flag of the state, and whether it must be true there or must not be.
Test = tuple[str, str, bool]


class Op(NamedTuple):
    """An operation whose arguments have been cast to the types that it works in."""

    name: str
    kind: Kind
    args: tuple[Any, ...] = ()
    #: A constant's value, a field's place, or for "read" the part and name of what is read.
    value: Any = None


class Aggregation(NamedTuple):
    """Aggregates: reductions of rows, and an expression on what they give."""

    #: "sum", "count", "least", "greatest" or "mode", with its argument. Nulls are passed over.
    reductions: tuple[tuple[str, Op], ...]
    result: Op
    reads_id: bool = False


class Message(NamedTuple):
    """A message along edges."""

    recipient: str
    value: Op
    #: It reads nothing that differs between one sender's edges.
    reads_only_sender: bool


class Sweep(NamedTuple):
    """Messages, and the cases in which an edge sends them."""

    cases: tuple[tuple[Test, ...], ...]
    messages: tuple[Message, ...]


class StagePlan(NamedTuple):
    """All that is evaluated on a state of certain types."""

    kinds: dict[str, Kind]
    aggregators: Aggregation | None
    stop_condition: Op | None
    #: The rest is None where the iteration limit lets no superstep start from such a state.
    superstep: SuperstepPlan | None


class SuperstepPlan(NamedTuple):
    """How a state becomes the next."""

    sweeps: tuple[Sweep, ...]
    addressed: tuple[tuple[Op, Op], ...]
    aggregate: Aggregation
    #: The state columns, and the active flag if there is one.
    updates: dict[str, Op]
    #: Whether a vertex's state columns differ from what they were.
    changed: Op | None
    #: Without a message, the same state always gets the same update.
    is_steady: bool
    next_stage: int


class Plan(NamedTuple):
    """A whole program."""

    stages: tuple[StagePlan, ...]
    #: The names of the flags "active", "changed" and "received", for those that the state holds.
    flags: dict[str, str]
    #: The flags that a vertex needs to send to ids.
    sender_flags: tuple[str, ...]
    #: The degrees that the task supplies.
    degrees: tuple[str, ...]
    #: The place and type of each edge attribute.
    attributes: dict[str, tuple[int, Kind]]
    #: The program's string constants, and whether it reads ids as values.
    words: tuple[str, ...]
    reads_id: bool
    tallies: bool
    stops_early: bool
    max_iter: int | None
    #: What an arithmetic error does here: "raise", "continue" or "unsure".
    on_error: str
    #: The most memory that a task takes for each vertex, and for each edge.
    vertex_bytes: int
    edge_bytes: int

    @property
    def has_gate(self) -> bool:
        """Whether some edges may be spared in a superstep."""
        sweeps = (sweep for stage in self.stages if stage.superstep for sweep in stage.superstep.sweeps)
        return any(all(sweep.cases) for sweep in sweeps)


class Order(NamedTuple):
    """What one task is to do."""

    plan: Plan
    stage: int
    #: The superstep that made the state which the task gets.
    superstep: int
    #: It stops after this many supersteps, after this much work, counted in messages, or when the rule gives a reason.
    limit: int
    work: float
    stops: Any
    #: The names of its input's columns, ``id`` first; and for each stage, the output column of each name.
    inputs: list[str]
    outputs: list[dict[str, str]]
    output_kinds: dict[str, Kind]
    vertex_count: int
    edge_count: int
    memory: int


class Cargo(NamedTuple):
    """What is shipped to the blocks, of the vertices that stand at ``end`` of an edge there and pass a case."""

    end: str
    cases: tuple[tuple[tuple[str, bool], ...], ...]
    columns: dict[str, Op]
    #: The sweep that sends nothing without it, if any.
    sweep: int | None
    #: It is one finished message, so a null stays at home.
    is_message: bool = False


class SplitStep(NamedTuple):
    """A superstep for a graph in blocks."""

    cargoes: tuple[Cargo, ...]
    #: For a block, on the cargoes' columns; and for a partition, on what the blocks send, which is of ``kind``.
    sending: SuperstepPlan
    receiving: SuperstepPlan
    kind: Kind
    #: Blocks reduce each vertex's messages. Otherwise they only count equal ones.
    is_combined: bool


class BlockOrder(NamedTuple):
    """What the tasks of one superstep on a graph in blocks are to do."""

    plan: Plan
    steps: tuple[SplitStep | None, ...]
    stage: int
    superstep: int
    #: The last aggregators as a letter's cell; empty if there are none.
    aggregated: bytes
    vertex_count: int
    partitions: int
    memory: int
