"""Finds the columns that a program reads, from the text of its expressions.

It may find too many, which costs time. It must never miss one: a name that is missed fails the
check before the first superstep, which then takes every column, and any use of a whole struct
that would not fail is matched here.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gf_pregel.engine._columns import Expression
from gf_pregel.pregel._program import ACTIVE, Program, text_of
from gf_pregel.pregel._snapshot import IN_DEGREE, OUT_DEGREE, End

_FIELD = r"""\s*(?:\.\s*(`(?:[^`]|``)+`|\w+)|\[\s*['"]?([^\]'"]+)['"]?\s*\])"""
_STAR = re.compile(
    r"(?<!count)(?<!count\(unresolvedstar)(?:^|[(,])\s*\*\s*(?:$|[),]|except)|(?<!count\()unresolved(?:star\((?:none)?\)|regex)"
)
_PURE_CALLS = {
    *("and", "or", "not", "case", "when", "then", "else", "if", "cast", "coalesce", "nullif", "struct", "named_struct"),
    *("abs", "sqrt", "pow", "power", "exp", "ln", "log", "least", "greatest", "double", "bigint"),
}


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
    src: tuple[str, ...]
    edge: tuple[str, ...]
    dst: tuple[str, ...]

    def of(self, end: End) -> tuple[str, ...]:
        """Return the fields of ``src`` or ``dst``."""
        return self.src if end == "src" else self.dst

    @property
    def edge_attributes(self) -> list[str]:
        """The edge columns beyond the two ends."""
        return [name for name in self.edge if name not in ("src", "dst")]


def joined_text(expressions: Iterable[Expression | None]) -> str:
    """Return the expressions' texts, a line each, in lower case."""
    return "\n".join(text_of(expression) for expression in expressions if expression is not None).lower()


def mentions(text: str, name: str) -> bool:
    """Say whether ``text``, in lower case, may refer to ``name``."""
    spellings = {name.lower(), name.lower().replace("`", "``")}
    return any(re.search(rf"(?<!\w){re.escape(spelling)}(?!\w)", text) for spelling in spellings)


def fields_read(text: str, part: str) -> set[str] | None:
    """Return the fields that ``text`` reads of the struct ``part``; None if it may read all of it."""
    if _has_star(text):
        return None
    fields = set()
    for use in re.finditer(rf"(?<![\w.])(?<!\sas\s)(?<!edge\[)(?<!edge\[')`?{part}(?!\w)`?(?:{_FIELD})?", text):
        if use[1] is None and use[2] is None:
            return None
        fields.add(use[2] or use[1].removeprefix("`").removesuffix("`").replace("``", "`"))
    return fields


def is_arithmetic(expression: Expression) -> bool:
    """Say whether the expression calls nothing but functions known to give the same value each time."""
    return set(re.findall(r"([^\s(),+\-*/%<>=!]+)\s*\(", joined_text([expression]))) <= _PURE_CALLS


def find_reads(
    program: Program, vertex_columns: Sequence[str], edge_columns: Sequence[str], same: Sequence[str], everything: bool
) -> Reads:
    """Return what the program reads. ``same`` are the vertex columns that its state replaces."""
    messages = joined_text([*program.to_dst, *program.to_src])
    pairs = [(key, expression) for key, expression in program.expressions() if not key.startswith("send_to_")]
    on_state = joined_text(e for key, e in pairs if not (key.endswith(".init") or key == "initial_active"))
    anywhere = messages + "\n" + joined_text(expression for _, expression in pairs)

    def chosen(part: str, names: Sequence[str]) -> tuple[str, ...]:
        fields = None if everything else fields_read(messages, part)
        return tuple(name for name in names if fields is None or name.lower() in fields)

    declared = [column.name for column in program.columns]
    taken = {name.lower() for name in vertex_columns}
    degrees = tuple(name for name in (OUT_DEGREE, IN_DEGREE) if name not in taken and mentions(anywhere, name))
    constant = [name for name in vertex_columns if name not in same]
    constant += [name for name in degrees if name not in map(str.lower, declared)]
    in_triplets = {*chosen("src", constant), *chosen("dst", constant)}
    takes_all = everything or _has_star(on_state)
    carried = tuple(n for n in constant if n == "id" or n in in_triplets or takes_all or mentions(on_state, n))
    has_flag = program.votes or mentions(messages + "\n" + on_state, ACTIVE)
    state = (*carried, *([ACTIVE] if has_flag else []), *declared)
    takes_all = everything or _has_star(anywhere)
    inputs = tuple(name for name in vertex_columns if takes_all or name in carried or mentions(anywhere, name))
    triplet = chosen("src", state), chosen("edge", edge_columns), chosen("dst", state)
    return Reads(inputs, carried, degrees, state, *triplet)


def _has_star(text: str) -> bool:
    return any(_STAR.search(line) for line in text.splitlines())
