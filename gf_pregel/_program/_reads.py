"""Finds the columns that a program reads, from the trees of its expressions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from gf_pregel._program._program import ACTIVE, INBOX, Program
from gf_pregel._syntax import Node
from gf_pregel.engine import IN_DEGREE, OUT_DEGREE, End


@dataclass(frozen=True)
class TripletReads:
    """The fields that a phase's messages read."""

    src: tuple[str, ...]
    edge: tuple[str, ...]
    dst: tuple[str, ...]

    def of(self, end: End) -> tuple[str, ...]:
        """Return the fields of ``src`` or ``dst``."""
        return self.src if end == "src" else self.dst


@dataclass(frozen=True)
class Reads:
    """The columns that a program needs, by where it needs them."""

    #: The vertex columns that any expression reads, with ``id``.
    inputs: tuple[str, ...]
    #: Those that are carried from superstep to superstep.
    carried: tuple[str, ...]
    #: Of ``out_degree`` and ``in_degree``, those that the engine supplies.
    degrees: tuple[str, ...]
    #: The state's columns as expressions see them.
    state: tuple[str, ...]
    #: The edge columns that any phase reads.
    edge: tuple[str, ...]
    #: By the name of each phase.
    triplets: Mapping[str, TripletReads]

    @property
    def edge_attributes(self) -> list[str]:
        """The edge columns beyond the two ends."""
        return [name for name in self.edge if name not in ("src", "dst")]


def columns_read(trees: Iterable[Node]) -> set[str] | None:
    """Return the columns that the trees name, in lower case; None if they may read all."""
    nodes = [node for tree in trees for node in tree.walk()]
    counted = {node.args[0] for node in nodes if node.is_call("count") and len(node.args) == 1}
    if any(node.kind == "opaque" or (node.kind == "star" and not node.args and node not in counted) for node in nodes):
        return None
    return {node.text.lower() for node in nodes if node.kind == "name"}


def fields_read(trees: Sequence[Node], struct: str) -> set[str] | None:
    """Return the fields that the trees read of a struct column, in lower case; None if they may read all."""
    if columns_read(trees) is None:
        return None
    fields = set()
    for parent in Node("call", args=tuple(trees)).walk():
        for place, node in enumerate(parent.args):
            if node.kind == "name" and node.text.lower() == struct:
                if place or parent.field_name is None:
                    return None
                fields.add(parent.field_name.lower())
    return fields


def find_reads(
    program: Program, vertex_columns: Sequence[str], edge_columns: Sequence[str], same: Sequence[str], everything: bool
) -> Reads:
    """Return what the program reads. ``same`` are the vertex columns that its state replaces."""
    messages = [tree for phase in program.phases for tree in phase.along_edges]
    parts = [part for part in program.parts() if not part.kind.startswith("send_to_")]
    at_start = [part.tree for part in parts if part.kind in ("init", "initial_active")]
    on_state = [part.tree for part in parts if part.kind not in ("init", "initial_active")]
    on_state += program.results.values()

    def among(names: Sequence[str], read: set[str] | None) -> tuple[str, ...]:
        return tuple(name for name in names if everything or read is None or name.lower() in read)

    def is_mentioned(name: str, trees: Iterable[Node]) -> bool:
        return any(tree.mentions(name) for tree in trees)

    declared = [column.name for column in program.columns]
    taken = {name.lower() for name in vertex_columns}
    anywhere = [*messages, *at_start, *on_state]
    degrees = tuple(name for name in (OUT_DEGREE, IN_DEGREE) if name not in taken and is_mentioned(name, anywhere))
    constant = [name for name in vertex_columns if name not in same]
    constant += [name for name in degrees if name not in map(str.lower, declared)]
    src, edge, dst = (fields_read(messages, part) for part in ("src", "edge", "dst"))
    needed = {"id", *among(constant, src), *among(constant, dst), *among(constant, columns_read(on_state))}
    carried = tuple(name for name in constant if name in needed)
    has_flag = program.votes or is_mentioned(ACTIVE, [*messages, *on_state])
    state = (*carried, *([ACTIVE] if has_flag else []), *declared)
    needed = {*carried, *among(vertex_columns, columns_read(at_start))}
    inputs = tuple(name for name in vertex_columns if name in needed)
    seen = [name for name in vertex_columns if name in state] if INBOX in state else state
    triplets = {
        phase.name: TripletReads(
            among(seen, fields_read(phase.along_edges, "src")),
            among(edge_columns, fields_read(phase.along_edges, "edge")),
            among(seen, fields_read(phase.along_edges, "dst")),
        )
        for phase in program.phases
    }
    return Reads(inputs, carried, degrees, state, among(edge_columns, edge), triplets)
