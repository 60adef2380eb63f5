"""Describes a program: what it says, reads and joins, and the plan of one superstep."""

from __future__ import annotations

from gf_pregel._program import ACTIVE, CHANGED, RECEIVED, Analysis, PhaseDefinition, Test, description
from gf_pregel.engine import other_end

_FLAG_WORDS = {ACTIVE: "is active", RECEIVED: "got a message", CHANGED: "changed"}


def explanation(analysis: Analysis, executor: str, unread: list[str], partitions: str, plan: str) -> str:
    """Return the text that ``Pregel.explain`` prints."""
    program, reads = analysis.program, analysis.reads
    fields, joins = [], []
    for phase in (phase for phase in program.phases if phase.name in analysis.sweeps):
        where, read = f"{phase.name}: " if phase.name else "", reads.triplets[phase.name]
        fields += [f"{where}{part}: {', '.join(getattr(read, part)) or 'none'}" for part in ("src", "edge", "dst")]
        words = [_join_words(analysis, phase, case) for sweep in analysis.sweeps[phase.name] for case in sweep.cases]
        words += ["vertices send to ids, with no join"] * bool(phase.to_ids)
        joins += [where + line for line in words or ["no message, and so no join"]]
    sections = {
        "Program": [*description(program), f"max_iter = {program.max_iter}"],
        "Executor": [executor],
        "Columns read": [
            *fields,
            f"state: {', '.join(reads.state)}",
            f"joined back at the end: {', '.join(unread) or 'none'}",
        ],
        "Joins": [*joins, "the state with the aggregated messages", f"partitions: {partitions}"],
        "Plan of superstep 1": plan.strip().splitlines(),
    }
    return "\n".join(f"{title}\n" + "".join(f"  {line}\n" for line in lines) for title, lines in sections.items())


def _join_words(analysis: Analysis, phase: PhaseDefinition, case: tuple[Test, ...]) -> str:
    near = analysis.near_end(phase)
    far = other_end(near)
    joins_far = any(test.end == far for test in case) or bool(set(analysis.reads.triplets[phase.name].of(far)) - {"id"})
    words = f"edges with {near} and {far}" if joins_far else f"edges with {near}; the {far} join is skipped"
    tests = [f"{test.end} {_FLAG_WORDS[test.flag]}{'' if test.holds else ' is false'}" for test in case]
    return words + (f" (first filtered: {' and '.join(tests)})" if tests else "")
