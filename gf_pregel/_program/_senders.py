"""Who sends: turns voting, the active direction and sending on change into filters on an edge's ends."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

from gf_pregel._program._phases import PhaseDefinition
from gf_pregel._program._program import ACTIVE, CHANGED, RECEIVED, Program
from gf_pregel.engine import End, other_end


@dataclass(frozen=True)
class Test:
    """A flag of the state that must be true, or must not be, at one end."""

    end: End
    flag: str
    holds: bool = True

    @property
    def sql(self) -> str:
        """The test as a filter on the state. A null flag is not true."""
        return self.flag if self.holds else f"NOT coalesce({self.flag}, false)"


@dataclass(frozen=True)
class Sweep:
    """One pass over the edges, which sends the messages to these ends."""

    recipients: tuple[End, ...]
    #: An edge sends if it passes all the tests of one case. None passes two, and each test can go before a join.
    cases: tuple[tuple[Test, ...], ...]

    @property
    def tests(self) -> list[Test]:
        """The tests of all cases."""
        return [test for case in self.cases for test in case]


def edge_sweeps(program: Program, phase: PhaseDefinition, reads_dst_state: bool) -> list[Sweep]:
    """Return sweeps that send each due message exactly once."""
    ends: dict[End, object] = {"dst": phase.to_dst, "src": phase.to_src}
    recipients = tuple(end for end, messages in ends.items() if messages)
    rules = []
    if phase.skip_inactive and program.votes:
        rules.append(_cases(ACTIVE, "either" if reads_dst_state else "out"))
    if phase.active_direction:
        rules.append(_cases(RECEIVED, phase.active_direction))
    cases: list[tuple[Test, ...]] = [sum(parts, ()) for parts in product(*rules)]
    if phase.send_only_if_changed:
        return [Sweep((end,), tuple((Test(other_end(end), CHANGED), *case) for case in cases)) for end in recipients]
    return [Sweep(recipients, tuple(cases))] if recipients else []


def vertex_flags(program: Program, phase: PhaseDefinition) -> list[str]:
    """Return the flags that a vertex needs to send its ``sendMsgTo`` messages."""
    rules = {ACTIVE: phase.skip_inactive and program.votes, CHANGED: phase.send_only_if_changed}
    return [flag for flag, applies in rules.items() if applies]


def _cases(flag: str, direction: str) -> list[tuple[Test, ...]]:
    src, dst = Test("src", flag), Test("dst", flag)
    # "Either" is split into two cases that no edge meets both of, since an OR cannot go before a join.
    either = [(src,), (Test("src", flag, holds=False), dst)]
    cases: dict[str, list[tuple[Test, ...]]] = {"out": [(src,)], "in": [(dst,)], "both": [(src, dst)], "either": either}
    return cases[direction]
