"""The nodes of an expression's tree."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

#: What ``text`` and ``args`` hold for each kind of node:
#:
#: - name: a column's name; variable: a lambda's variable; literal: its SQL
#: - call: the function or operator in lower case, on its arguments
#: - cast: the type; field: the field's name; alias: the new name; each on one argument
#: - item: an array or map, and the key; case: conditions and values in turn, then perhaps the default
#: - lambda: the body, then the variables; star: nothing, or the struct that it spreads
#: - foreign: what tells a UDF or the like from others, on its arguments. It reads no more than they do.
#: - opaque: the text that was not understood. It may read anything.
Kind = Literal[
    "name",
    "variable",
    "literal",
    "call",
    "cast",
    "field",
    "alias",
    "item",
    "case",
    "lambda",
    "star",
    "foreign",
    "opaque",
]

#: The value of a literal that only the engine can read for sure.
UNKNOWN: Any = object()


@dataclass(frozen=True, eq=False)
class Node:
    """An expression, or a part of one."""

    kind: Kind
    text: str = ""
    args: tuple[Node, ...] = ()
    #: A literal's value in Python.
    value: Any = UNKNOWN
    #: The engine's ``DataType`` for it; None until asked, or if it has none.
    type: Any = None
    #: The user's own ``Column`` or SQL text, for as long as the node means just that.
    given: Any = None
    #: For a part of a ``Column``: makes the same part on other argument columns.
    rebuild: Callable[[list[Any]], Any] | None = None
    #: For SQL that makes an engine give Spark's answer: the typed tree whose answer that is.
    meaning: Node | None = None
    #: How a release read it, if it did not understand it. Its checkpoints name it so.
    former: Node | None = None

    def walk(self) -> Iterator[Node]:
        """Yield the node and all below it."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending += reversed(node.args)

    def with_args(self, args: Sequence[Node]) -> Node:
        """Return the same operation on other arguments."""
        if all(new is old for new, old in zip(args, self.args, strict=True)):
            return self
        return replace(self, args=tuple(args), given=None, type=None)

    def rewritten(self, change: Callable[[Node], Node]) -> Node:
        """Return the tree with ``change`` applied to each node, from the leaves up."""
        return change(self.with_args([argument.rewritten(change) for argument in self.args]))

    def is_call(self, *names: str) -> bool:
        """Say whether the node calls one of these functions."""
        return self.kind == "call" and self.text in names

    @property
    def field_name(self) -> str | None:
        """The field that ``x.name`` or ``x['name']`` takes; None for any other node."""
        if self.kind == "item" and self.args[1].kind == "literal" and isinstance(self.args[1].value, str):
            return self.args[1].value
        return self.text if self.kind == "field" else None

    @property
    def path(self) -> list[str]:
        """The parts of ``a.b.c``; empty for any other node."""
        if self.field_name is None:
            return [self.text] * (self.kind == "name")
        return [*head, self.field_name] if (head := self.args[0].path) else []

    def as_formerly_read(self) -> Node:
        """Return the tree as a release read it."""
        node = self.former or self
        return replace(node.with_args([argument.as_formerly_read() for argument in node.args]), given=self.given)

    def mentions(self, name: str) -> bool:
        """Say whether the tree names this column or field, in any case. Opaque text is searched for the word."""
        wanted = name.lower()
        for node in self.walk():
            if node.kind == "opaque":
                spellings = "|".join(map(re.escape, {wanted, wanted.replace("`", "``")}))
                if re.search(rf"(?<!\w)(?:{spellings})(?!\w)", node.text.lower()):
                    return True
            elif (node.text if node.kind == "name" else node.field_name or "").lower() == wanted:
                return True
        return False


def quote(name: str) -> str:
    """Return ``name`` as one SQL identifier."""
    return "`" + name.replace("`", "``") + "`"


def named_path(parts: Sequence[str], kind: Kind = "name") -> Node:
    """Return ``a.b.c``."""
    node = Node(kind, parts[0])
    for part in parts[1:]:
        node = Node("field", part, (node,))
    return node


def call(name: str, *args: Node) -> Node:
    """Return a call of a function or an operator."""
    return Node("call", name, args)


def cast(node: Node, sql_type: str) -> Node:
    """Return a cast."""
    return Node("cast", sql_type, (node,))


def constant(number: int) -> Node:
    """Return a long."""
    return Node("literal", f"{number}L", value=number)


def sql(text: str, value: Any = UNKNOWN) -> Node:
    """Return a literal that is written so."""
    return Node("literal", text, value=value)
