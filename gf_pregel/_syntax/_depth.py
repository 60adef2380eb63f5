"""How deep an expression is, found without recursion: a parser that runs out of stack may end the process."""

from __future__ import annotations

import re
from itertools import accumulate

from gf_pregel._syntax._nodes import Node

#: No engine is given a deeper one.
DEEPEST = 1000

_TOKEN = re.compile(r"""(?s)'(?:[^'\\]+|\\.)*'?|"(?:[^"\\]+|\\.)*"?|`[^`]*`?|--[^\n]*|\w+|<=>|[<>!=]=|<>|\|\||::|\S""")
_CHAINS = (
    *(", when then else", "or", "and", "not !", "is in like rlike between = == != <> <=> < <= > >="),
    *("| ^ &", "+ - ||", "* / % div ~", ". :: ["),
)
#: An operator ends the chains of those that bind more tightly.
_RANKS = {sign: rank for rank, signs in enumerate(_CHAINS) for sign in signs.split()}


class _Level:
    """What stands between two brackets."""

    def __init__(self) -> None:
        self.chains, self.longest, self.inner = [0] * len(_CHAINS), 0, 0

    def extend(self, rank: int) -> None:
        self.chains[rank:] = [self.chains[rank] + (rank > 0), *[0] * (len(_CHAINS) - rank - 1)]
        self.longest = max(self.longest, sum(self.chains))

    @property
    def depth(self) -> int:
        return max(self.longest, 1) + self.inner


def text_depth(text: str) -> int:
    """Return about how deep the tree of SQL text is, or any number above ``DEEPEST`` if it is deeper."""
    levels = [_Level()]

    def close() -> None:
        depth = levels.pop().depth
        levels[-1].inner = max(levels[-1].inner, depth)

    for token in _TOKEN.findall(text.lower()):
        if token in _RANKS:
            levels[-1].extend(_RANKS[token])
        if token in ("(", "[", "case"):
            levels.append(_Level())
        elif token in (")", "]", "end") and len(levels) > 1:
            close()
        if len(levels) > DEEPEST:
            return len(levels)
    while len(levels) > 1:
        close()
    return levels[0].depth


def open_brackets(text: str) -> list[int]:
    """Return how many round brackets are open after each token of SQL text."""
    return list(accumulate(((token == "(") - (token == ")") for token in _TOKEN.findall(text)), initial=0))


def depth_of(tree: Node) -> int:
    """Return the same for a tree, with the brackets of any text that it was read from."""
    deepest, pending = 0, [(tree, 0)]
    while pending:
        node, above = pending.pop()
        if isinstance(node.given, str):
            deepest = max(deepest, above + text_depth(node.given))
        else:
            deepest = max(deepest, above + 1)
            pending += [(argument, above + 1) for argument in node.args]
    return deepest
