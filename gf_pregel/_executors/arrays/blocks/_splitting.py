"""Splits a compiled superstep into what partitions of vertices do and what blocks of edges do."""

from __future__ import annotations

from gf_pregel._executors.arrays._kinds import Kind, StructKind
from gf_pregel._executors.arrays._plan import Aggregation, Cargo, Message, Op, SplitStep, SuperstepPlan, Sweep
from gf_pregel._executors.arrays.compiler import field, ops_in
from gf_pregel.engine import other_end

_ENDS = ("src", "dst")


def split(step: SuperstepPlan, id_kind: Kind) -> SplitStep:
    """Return the superstep's two sides."""
    cargoes: list[Cargo] = []
    sweeps: list[Sweep] = []
    for sweep in step.sweeps:
        rest = tuple(message for message in sweep.messages if not _is_known_at_home(message))
        for message in filter(_is_known_at_home, sweep.messages):
            sender, name = other_end("dst" if message.recipient == "dst" else "src"), str(len(sweeps))
            cargoes.append(Cargo(sender, _cases_at(sweep, sender), {name: message.value}, len(sweeps), True))
            shipped = message._replace(value=Op("read", message.value.kind, value=(sender, name)))
            sweeps.append(Sweep(((),), (shipped,)))
        if rest:
            cargoes += _for_triplets(sweep._replace(messages=rest), len(sweeps))
            sweeps.append(_on_copies(sweep._replace(messages=rest), len(sweeps)))
    messages = [message.value for sweep in step.sweeps for message in sweep.messages]
    kind = next((op.kind for op in (*messages, *(message for _, message in step.addressed))), "void")
    expected = step.master.branches[-1]
    if step.tallies:
        return SplitStep(tuple(cargoes), step._replace(sweeps=tuple(sweeps)), step, kind, False, expected)
    if step.aggregate.reads_id:
        for end in sorted({message.recipient for sweep in sweeps for message in sweep.messages}):
            cargoes.append(Cargo(end, ((),), {"id": Op("read", id_kind, value=(end, "id"))}, None))
    partial, merging = _in_two(step.aggregate)
    sending = step._replace(sweeps=tuple(sweeps), aggregate=partial)
    return SplitStep(tuple(cargoes), sending, step._replace(aggregate=merging), partial.result.kind, True, expected)


def _is_known_at_home(message: Message) -> bool:
    # The aggregators and variables are known only once every partition has been updated.
    reads = (op.value for op in ops_in(message.value) if op.name == "read")
    return message.reads_only_sender and not {("run", "agg"), ("run", "var")} & set(reads)


def _cases_at(sweep: Sweep, end: str) -> tuple[tuple[tuple[str, bool], ...], ...]:
    return tuple(tuple((flag, holds) for at, flag, holds in case if at == end) for case in sweep.cases)


def _for_triplets(sweep: Sweep, number: int) -> list[Cargo]:
    reads = [op for op in ops_in(sweep.messages) if op.name == "read"]
    reads += [Op("read", "bool", value=(end, flag)) for case in sweep.cases for end, flag, _ in case]
    columns = {end: {_copy(number, *op.value): op for op in reads if op.value[0] == end} for end in _ENDS}
    return [Cargo(end, _cases_at(sweep, end), columns[end], number) for end in _ENDS if columns[end]]


def _on_copies(sweep: Sweep, number: int) -> Sweep:
    def renamed(op: Op) -> Op:
        if op.name == "read" and op.value[0] in _ENDS:
            return op._replace(value=(op.value[0], _copy(number, *op.value)))
        return op._replace(args=tuple(map(renamed, op.args)))

    cases = tuple(tuple((end, _copy(number, end, flag), holds) for end, flag, holds in case) for case in sweep.cases)
    return Sweep(cases, tuple(message._replace(value=renamed(message.value)) for message in sweep.messages))


def _copy(number: int, end: str, name: str) -> str:
    return f"{number} {end} {name}"


def _in_two(whole: Aggregation) -> tuple[Aggregation, Aggregation]:
    """Return an aggregation into a struct of its reductions, and the one that finishes such structs."""
    kinds = tuple(reduction.kind for reduction in whole.reductions)
    struct = StructKind(tuple(f"r{place}" for place in range(len(kinds))), kinds)
    totals = tuple(Op("read", kind, value=("reduction", place)) for place, kind in enumerate(kinds))
    message = Op("read", struct, value=("inbox", "message"))
    merges = (reduction.merging(field(message, place)) for place, reduction in enumerate(whole.reductions))
    return whole._replace(result=Op("pack", struct, totals)), Aggregation(tuple(merges), whole.result)
