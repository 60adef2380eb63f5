"""Cuts a query into tokens as Spark SQL would, and words its errors."""

from __future__ import annotations

import re
from typing import NamedTuple

LONGEST_QUERY = 20_000
DEEPEST = 40
#: Every name of our own begins so.
OURS = "_pregel_"

_TOKEN = re.compile(
    r"""(?P<blank>\s+|(?:--|//)[^\r\n]*|/\*.*?\*/)
    |(?P<string>[rR]'[^']*'|[rR]"[^"]*"|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")
    |(?P<quoted>`(?:[^`]|``)+`)
    |(?P<unclosed>['"`]|/\*)
    |(?P<number>[0-9]\w*)
    |(?P<word>\w+)
    |(?P<sign>.)""",
    re.VERBOSE | re.DOTALL,
)
_CYPHERS_EDGE = re.compile(r"-->?[ \t]*\(")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_SHOWN_CONTEXT = 60


class Token(NamedTuple):
    """A word, a name in backticks, a string, a number or one sign; or what the parser puts in the place of several."""

    kind: str
    text: str
    start: int
    #: Nothing stands between it and the one before.
    is_attached: bool = False

    @property
    def name(self) -> str:
        """The name that it spells; empty if it is none."""
        return self.text[1:-1].replace("``", "`") if self.kind == "quoted" else self.text * (self.kind == "word")

    @property
    def key(self) -> str:
        """A word in upper case, or a sign; empty for any other."""
        return self.text.upper() if self.kind in ("word", "sign") else ""


class Source(NamedTuple):
    """The text of a query."""

    text: str

    def error(self, position: int, problem: str) -> ValueError:
        """Return an error that points at a place."""
        begins = self.text.rfind("\n", 0, position) + 1
        first, line = max(begins, position - _SHOWN_CONTEXT), self.text.count("\n", 0, position) + 1
        shown = self.text[first : position + _SHOWN_CONTEXT].partition("\n")[0]
        shown = "".join(sign if sign.isprintable() else " " for sign in shown).rstrip()
        place = f"line {line}, column {position - begins + 1}"
        return ValueError(f"Bad query at {place}: {problem}.\n  {shown}\n  {' ' * (position - first)}^")

    def tokens(self) -> list[Token]:
        """Return the tokens, whose brackets pair up, and then one of the kind "end"."""
        if len(self.text) > LONGEST_QUERY:
            raise self.error(
                LONGEST_QUERY, f"a query has at most {LONGEST_QUERY:,} characters; pass lists as parameters"
            )
        tokens: list[Token] = []
        opened: list[Token] = []
        for found in _TOKEN.finditer(self.text):
            kind, start = found.lastgroup or "", found.start()
            if kind == "unclosed":
                raise self.error(start, f"this {found[0]} is never closed")
            if kind == "blank":
                # As a comment it would silently drop the rest of the line.
                if tokens and tokens[-1].key in (")", "<") and _CYPHERS_EDGE.match(self.text, start):
                    raise self.error(start, "-- starts a comment; write an edge as ->, <- or -")
                continue
            token = Token(kind, found[0], start, bool(tokens) and tokens[-1].start + len(tokens[-1].text) == start)
            if token.name.lower().startswith(OURS):
                raise self.error(start, f"names that begin with {OURS} are reserved")
            if token.key in _CLOSERS:
                opened.append(token)
                if len(opened) > DEEPEST:
                    raise self.error(start, f"brackets are nested at most {DEEPEST} deep")
            elif token.key in _CLOSERS.values():
                if not opened or _CLOSERS[opened[-1].key] != token.key:
                    raise self.error(start, f"expected {_CLOSERS[opened[-1].key]}" if opened else "this closes nothing")
                opened.pop()
            tokens.append(token)
        if opened:
            raise self.error(opened[-1].start, f"this {opened[-1].text} is never closed")
        return [*tokens, Token("end", "", len(self.text))]


def depth_change(token: Token) -> int:
    """Return 1 for an opening bracket, -1 for a closing one, and else 0."""
    return (token.key in _CLOSERS) - (token.key in _CLOSERS.values())


def closer_of(tokens: list[Token], place: int) -> int:
    """Return the place of the bracket that closes the one at ``place``."""
    depth = depth_change(tokens[place])
    while depth:
        place += 1
        depth += depth_change(tokens[place])
    return place
