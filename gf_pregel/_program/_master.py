"""What is evaluated once after a superstep: aggregators, then variables, then rules. Giraph calls it the master."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyspark.sql import types as T

from gf_pregel._program._phases import Part, PhaseDefinition, Rule
from gf_pregel._program._program import CHANGED, Program
from gf_pregel._program._typist import Types, Typist, types_of
from gf_pregel._syntax import Node


class Turn(NamedTuple):
    """What follows a superstep."""

    phase: str
    is_entering: bool = False
    stops: bool = False


class Master:
    """The settled expressions that follow a superstep of ``phase``, or for None precede the first.

    ``types`` are those of the new state. ``before`` and ``globals`` have those of the structs ``agg`` and ``var``.
    """

    def __init__(
        self, typist: Typist, program: Program, phase: PhaseDefinition | None, types: Types, before: Types
    ) -> None:
        self.phase = (phase or program.phases[0]).name
        every = program.parts("aggregators")
        own = [part for part in every if part.phase in ("", self.phase)] if phase else every[::-1]
        own = sorted({part.name: part for part in own}.values(), key=every.index)
        old = {name: kind for name, kind in before.items() if name == "var"}
        self.aggregators = _by_name(own, typist.settled(own, types, old, keys=[]))
        names = dict.fromkeys(part.name for part in every)
        taken = {**_struct("agg", list(names), before, self.aggregators), **old}
        counted = {"changed_count": T.LongType()} if phase and phase.name and CHANGED in program.flags_of(phase) else {}
        parts = phase.parts("variables") if phase else []
        self.variables = _by_name(parts, typist.settled(parts, {}, {**taken, **counted}))
        self.globals = {**taken, **_struct("var", list(program.variables), before, self.variables)}
        #: The program's stop condition comes first, and nothing follows a rule that always holds.
        self.rules: list[Rule] = []
        if phase:
            parts = [*program.parts("stop_condition"), *phase.parts("rules")]
            conditions = iter(typist.settled(parts, {}, {**self.globals, **counted}))
            for rule in (*[Rule(None, program.stop_condition)] * bool(program.stop_condition), *phase.rules):
                self.rules.append(rule._replace(when=rule.when and next(conditions)))
                if rule.when is None:
                    break

    @property
    def conditions(self) -> list[Node]:
        """Those of the rules that have one."""
        return [rule.when for rule in self.rules if rule.when]

    @property
    def turns(self) -> list[Turn]:
        """What follows if each condition is the first to hold, and last what does if none holds."""
        turns = [Turn(self.phase, stops=True) if r.target is None else Turn(r.target, True) for r in self.rules]
        return [*turns, Turn(self.phase)][: len(self.conditions) + 1]


def first_variables(typist: Typist, program: Program) -> tuple[dict[str, Node], Types]:
    """Return each variable's first value, and the type of ``var`` if there is any."""
    parts = [part for part in program.parts("variables") if not part.phase]
    values = _by_name(parts, typist.settled(parts, {}, {}))
    return values, _struct("var", list(values), {}, values)


def _by_name(parts: Sequence[Part], trees: Sequence[Node]) -> dict[str, Node]:
    return {part.name: tree for part, tree in zip(parts, trees, strict=True)}


def _struct(owner: str, names: list[str], before: Types, new: Mapping[str, Node]) -> dict[str, T.DataType]:
    old = types_of(kind) if isinstance(kind := before.get(owner), T.StructType) else {}
    fields = [T.StructField(name, new[name].type if name in new else old[name]) for name in names]
    return {owner: T.StructType(fields)} if fields else {}
