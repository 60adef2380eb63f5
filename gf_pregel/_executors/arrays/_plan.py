"""A compiled program, as plain data that is pickled by value into tasks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from gf_pregel._executors.arrays._kinds import Kind, Raw
from gf_pregel._graphs import FREE_TAG, Loading
from gf_pregel.engine import WorkerCache

#: The column in whose last row a task reports, as JSON.
REPORT = "report"
#: Tags of letters, beyond those of a stored block.
VERTICES, ROUTING, FIXED, STATE, CARGO, INBOX, ADDRESSED, FIGURES, SHIPPED = range(FREE_TAG, FREE_TAG + 9)

#: An end, a flag of the state, and whether it must be true there or must not be.
Test = tuple[str, str, bool]


class Op(NamedTuple):
    """An operation whose arguments have been cast to the types that it works in."""

    name: str
    kind: Kind
    args: tuple[Op, ...] = ()
    #: A constant's raw value, a field's place, or for "read" the part and name of what is read.
    value: Any = None


class Zone(NamedTuple):
    """A time zone, in microseconds: each offset holds between two ``starts``. One that never changes has none."""

    starts: tuple[int, ...]
    offsets: tuple[int, ...]


class Dialect(NamedTuple):
    """What differs between engines and sessions."""

    #: What an arithmetic error does: "raise", "continue" or "unsure".
    on_error: str
    is_sail: bool
    #: None if no expression needs it.
    zone: Zone | None = None


class Reduction(NamedTuple):
    """Makes one value of the kind from its argument's values, passing over nulls."""

    #: A name in ``REDUCERS``.
    how: str
    argument: Op
    kind: Kind
    #: The argument is lists, whose items count.
    of_lists: bool = False
    #: For "least_k".
    k: int = 0

    def merging(self, parts: Op) -> Reduction:
        """Return the reduction of what this one has made of several parts."""
        return self._replace(how="sum" if self.how == "count" else self.how, argument=parts, of_lists=True)


class Aggregation(NamedTuple):
    """Aggregates: reductions of rows, and an expression on what they give."""

    reductions: tuple[Reduction, ...]
    result: Op
    reads_id: bool = False

    @property
    def keeps_all(self) -> bool:
        """Whether its state may grow with every message."""
        return any(reduction.how in ("list", "set", "tally") for reduction in self.reductions)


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


class Branch(NamedTuple):
    """What may follow a superstep."""

    stage: int
    is_entering: bool
    stops: bool


class MasterPlan(NamedTuple):
    """What is evaluated once on a new state."""

    #: Each gives the whole of ``agg`` or ``var``, if it changes any part.
    aggregators: Aggregation | None
    variables: Op | None
    #: The first condition that holds picks its branch. The last branch has none.
    conditions: tuple[Op, ...]
    branches: tuple[Branch, ...]


class StagePlan(NamedTuple):
    """A phase on a state, aggregators and variables of certain types."""

    phase: str
    kinds: dict[str, Kind]
    globals: dict[str, Kind]
    #: None where the iteration limit lets no superstep start from here.
    superstep: SuperstepPlan | None


class SuperstepPlan(NamedTuple):
    """How a state becomes the next."""

    sweeps: tuple[Sweep, ...]
    addressed: tuple[tuple[Op, Op], ...]
    #: The flags that a vertex needs to send to ids.
    sender_flags: tuple[str, ...]
    tallies: bool
    stops_early: bool
    aggregate: Aggregation
    #: The state columns that it sets, and perhaps the active flag.
    updates: dict[str, Op]
    #: Whether those columns differ from what they were.
    changed: Op | None
    #: The flags whose counts it reports, by their roles.
    counted: tuple[str, ...]
    #: While these values stay, a vertex that has no message gets the same update again. None if they never stay.
    steady_on: tuple[Op, ...] | None
    master: MasterPlan


class StartPlan(NamedTuple):
    """The initial expressions, on input columns of these kinds and the degrees."""

    kinds: dict[str, Kind]
    values: dict[str, Op]
    degrees: tuple[str, ...]


class Plan(NamedTuple):
    """A whole program."""

    stages: tuple[StagePlan, ...]
    #: None if the engine makes the first state.
    start: StartPlan | None
    #: Takes the aggregators before superstep 1.
    opening: MasterPlan
    #: The names of the flags "active", "changed" and "received", for those that the state holds.
    flags: dict[str, str]
    #: The degrees that the task supplies.
    degrees: tuple[str, ...]
    #: The place and type of each edge attribute.
    attributes: dict[str, tuple[int, Kind]]
    #: The columns that the engine works out once for each vertex.
    derived: dict[str, Kind]
    #: The program's string constants; None if it makes text of its own.
    words: tuple[str, ...] | None
    has_lists: bool
    reads_id: bool
    max_iter: int | None
    dialect: Dialect
    #: The most memory that a task takes for each vertex, and for each edge.
    vertex_bytes: int
    edge_bytes: int

    @property
    def has_gate(self) -> bool:
        """Whether some edges may be spared in a superstep."""
        sweeps = (sweep for stage in self.stages if stage.superstep for sweep in stage.superstep.sweeps)
        return any(all(sweep.cases) for sweep in sweeps)


class Position(NamedTuple):
    """Where a run stands: all that the next superstep needs beside the state."""

    #: The superstep that made the state.
    superstep: int
    branch: Branch
    #: The values of ``agg`` and ``var``, raw. Before superstep 1, ``agg`` is still to take.
    globals: dict[str, Raw]
    #: The vertices are the input, on which ``Plan.start`` is still to be evaluated.
    is_input: bool = False


class Order(NamedTuple):
    """What one task is to do."""

    plan: Plan
    position: Position
    #: It stops after this many supersteps, after this much work, counted in messages, or when the rule gives a reason.
    limit: int
    work: float
    stops: Callable[[Any], str]
    #: The names of its input's columns, ``id`` first; and for each stage, the output column of each name.
    inputs: list[str]
    outputs: list[dict[str, str]]
    output_kinds: dict[str, Kind]
    loading: Loading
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
    #: The branch for which partitions ship cargo as they update, before the master has chosen.
    expected: Branch


class BlockOrder(NamedTuple):
    """What the tasks of one superstep on a graph in blocks are to do."""

    plan: Plan
    steps: tuple[SplitStep | None, ...]
    position: Position
    vertex_count: int
    partitions: int
    blocks: int
    memory: int
    #: What the engine can hand to a task at once.
    group_bytes: int
    #: The blocks that keep their cargo there, so that the next may be a patch.
    cache: WorkerCache | None = None
    keeping: frozenset[int] = frozenset()

    def is_fixed(self, name: str, superstep: int) -> bool:
        """Say whether a column stays with its partition after a superstep, and out of the letter that has the state."""
        steps = [step.receiving for step in self.steps if step]
        # Messages to ids and the rows of the last state are made of that letter alone.
        if superstep == self.plan.max_iter or any(step.addressed for step in steps):
            return False
        return name not in self.plan.flags.values() and not any(name in step.updates for step in steps)
