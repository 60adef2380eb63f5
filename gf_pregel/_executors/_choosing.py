"""The one place that decides how anything runs: as joins, in one task, or in blocks."""

from __future__ import annotations

import warnings
from typing import Literal, NamedTuple

from gf_pregel._graphs import TASK_BYTES, Graph, Sizes, Snapshot, partitioning_of
from gf_pregel.engine import TASK_MEMORY_VARIABLE, Run

# Spark may hand a task all its parcels as one Arrow batch, which holds 2 GB.
_MOST_PARCEL_BYTES = 1900 << 20
_LEAST_EDGES_TO_WARN = 500_000
# For ten supersteps on one core: its pace in one task, and how many times that work, and what jobs, blocks take.
_EDGES_A_SECOND, _EDGES_A_VERTEX, _WORK_IN_BLOCKS, _SECONDS_OF_JOBS = 5e6, 8, 3, 8


class Needs(NamedTuple):
    """What some work asks of a task."""

    #: The most bytes for each vertex and each edge, beside the graph itself.
    vertex_bytes: int = 0
    edge_bytes: int = 0
    #: Why it cannot run on arrays at all, and whether that says how to cure it.
    obstacle: str = ""
    has_cure: bool = False
    #: It may spare edges in a superstep.
    has_gate: bool = False
    #: It is a built-in's own kernel, which sees the whole graph and writes no checkpoint.
    is_kernel: bool = False


class Options(NamedTuple):
    """What the user and the engine have to say."""

    executor: str
    blocks: int | None
    keeps_checkpoints: bool
    favours_joins_under_gates: bool
    #: The cores of one task, and those that only many tasks can use.
    threads: int = 1
    spread: int = 0


class Decision(NamedTuple):
    """A way, and why."""

    way: Literal["joins", "one task", "blocks"]
    reason: str
    has_cure: bool = False
    #: The count of blocks, if the user has set it.
    blocks: int | None = None


def choose(needs: Needs, sizes: Sizes | None, memory: int, options: Options) -> Decision:
    """Return how to run with so much ``memory`` a task. Before the graph is read, that is as if it were small."""
    if options.executor == "relational":
        return Decision("joins", "that was asked for")
    if needs.obstacle:
        return Decision("joins", needs.obstacle, needs.has_cure)
    is_split, excess = (options.blocks or 1) > 1, _excess(needs, sizes, memory) if sizes else ""
    if needs.is_kernel:
        if options.keeps_checkpoints or is_split:
            return Decision("joins", f"{'partitions' if is_split else 'checkpoints'} were asked for")
        return Decision("joins", excess) if excess else Decision("one task", "the graph fits one task")
    has_room = sizes is None or memory >= 2 * TASK_BYTES
    if is_split and has_room:
        return Decision("blocks", "every expression compiles and partitions were asked for", blocks=options.blocks)
    if sizes and has_room and not excess and options.blocks is None and _blocks_are_faster(needs, sizes, options):
        return Decision("blocks", f"every expression compiles and {options.spread:,} cores beat one task")
    if not excess:
        return Decision("one task", "every expression compiles and the graph fits one task")
    if has_room and (options.executor == "arrays" or not (needs.has_gate and options.favours_joins_under_gates)):
        return Decision("blocks", "every expression compiles and the graph exceeds one task", blocks=options.blocks)
    return Decision("joins", excess, has_cure=not has_room)


def decide(run: Run, graph: Graph, needs: Needs, snapshot: Snapshot | None = None) -> Decision:
    """Return ``choose`` for a run: before it reads the graph, or on a snapshot that was read as that said."""
    budget, settings = run.workspace.budget, run.settings
    blocks = settings.num_partitions or partitioning_of(graph).count
    options = Options(settings.executor, blocks, run.journal.is_kept, run.workspace.layout.favours_joins_under_gates)
    if not needs.obstacle and settings.executor != "relational":
        needs = needs._replace(obstacle=budget.obstacle(*["scipy"] * needs.is_kernel), has_cure=budget.allows_kernels)
    decision = choose(needs, None, 0, options)
    if snapshot is None or decision.way == "joins":
        return decision
    return choose(
        needs, snapshot.sizes, budget.lone_task, options._replace(threads=budget.threads, spread=budget.spread)
    )


def room_for_vertices(needs: Needs, sizes: Sizes, memory: int) -> int:
    """Return how many more bytes one task could take for each vertex."""
    return (memory - _task_bytes(needs, sizes)) // max(sizes.vertices, 1)


def warn_if_slow(decision: Decision, snapshot: Snapshot) -> None:
    """Warn if a large graph is left to joins for a reason that the user can cure."""
    if decision.has_cure and (edges := snapshot.stored_edges.count) >= _LEAST_EDGES_TO_WARN:
        warnings.warn(
            f"{snapshot.run.title} runs as joins on {edges:,} edges, which is several times slower, since "
            f'{decision.reason}. The executor "relational" does the same with no warning.',
            stacklevel=2,
        )


def _blocks_are_faster(needs: Needs, sizes: Sizes, options: Options) -> bool:
    # Under a gate most supersteps are tiny, and in blocks each would still be a job.
    work = (sizes.edges + _EDGES_A_VERTEX * sizes.vertices) / _EDGES_A_SECOND * (not needs.has_gate)
    return options.spread > 0 and _SECONDS_OF_JOBS + _WORK_IN_BLOCKS * work / options.spread < work / options.threads


def _task_bytes(needs: Needs, sizes: Sizes) -> int:
    graph = 2 * sizes.parcel_bytes
    return TASK_BYTES + graph + sizes.edges * needs.edge_bytes + sizes.vertices * needs.vertex_bytes


def _excess(needs: Needs, sizes: Sizes, memory: int) -> str:
    if sizes.parcel_bytes > _MOST_PARCEL_BYTES:
        return f"the edges take {sizes.parcel_bytes >> 20:,} MB, which is more than one task can be sent"
    if (needed := _task_bytes(needs, sizes)) > memory:
        sizes_in_words = f"{needed >> 20:,} MB in one task, which has {memory >> 20:,} MB"
        return f"the graph needs {sizes_in_words}; raise {TASK_MEMORY_VARIABLE}"
    return ""
