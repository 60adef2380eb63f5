"""One phase of a program as immutable data: what its supersteps send and update, and what follows them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from gf_pregel._syntax import Node

#: The settings that can change a state. Checkpoints carry their hash, in this order.
SWITCHES = (
    "tally",
    "skip_inactive",
    "active_direction",
    "send_only_if_changed",
    "update_only_on_message",
    "keep_null_messages",
)


class Part(NamedTuple):
    """An expression, and where in a program it stands."""

    #: Its key in a program file, less any names.
    kind: str
    tree: Node
    #: The column, aggregator or variable that it gives.
    name: str = ""
    phase: str = ""

    @property
    def key(self) -> str:
        """Its key in a program file."""
        if self.kind in ("init", "update") and not self.phase:
            return f"columns.{self.name}.{self.kind}"
        return ".".join(filter(None, [self.phase and f"phases.{self.phase}", self.kind, self.name]))


class Rule(NamedTuple):
    """Enters the ``target`` phase, or for None stops the run; always, or ``when`` that holds."""

    target: str | None
    when: Node | None


@dataclass(frozen=True, eq=False)
class PhaseDefinition:
    """The one with no name is what a builder's own methods set."""

    name: str = ""
    to_dst: tuple[Node, ...] = ()
    to_src: tuple[Node, ...] = ()
    to_ids: tuple[tuple[Node, Node], ...] = ()
    aggregate: Node | None = None
    #: Equal messages to one vertex are counted before ``aggregate``, which keeps a hub's inbox small.
    tally: bool = False
    keep_null_messages: bool = False
    updates: Mapping[str, Node] = field(default_factory=dict)
    update_active: Node | None = None
    skip_inactive: bool = False
    active_direction: str | None = None
    send_only_if_changed: bool = False
    update_only_on_message: bool = False
    aggregators: Mapping[str, Node] = field(default_factory=dict)
    variables: Mapping[str, Node] = field(default_factory=dict)
    rules: tuple[Rule, ...] = ()

    @property
    def along_edges(self) -> list[Node]:
        """The messages to destinations, then those to sources."""
        return [*self.to_dst, *self.to_src]

    @property
    def sends(self) -> bool:
        """Whether it has any message."""
        return bool(self.to_dst or self.to_src or self.to_ids)

    @property
    def switches(self) -> list[str]:
        """A line for each setting that is on, and for where each rule leads."""
        lines = [f"{name} = {getattr(self, name)}" for name in SWITCHES if getattr(self, name)]
        for number, rule in enumerate(self.rules, 1):
            lines.append(f"rules.{number} " + ("stops" if rule.target is None else f"goes to {rule.target!r}"))
        return [f"phases.{self.name}.{line}" for line in lines] if self.name else lines

    def parts(self, *kinds: str) -> list[Part]:
        """Return the expressions of these kinds, or all."""
        return [Part(kind, tree, name, self.name) for kind, name, tree in self._all() if not kinds or kind in kinds]

    def _all(self) -> Iterator[tuple[str, str, Node]]:
        yield from (("send_to_dst", "", message) for message in self.to_dst)
        yield from (("send_to_src", "", message) for message in self.to_src)
        for target, message in self.to_ids:
            yield "send_to.target", "", target
            yield "send_to.message", "", message
        yield from (("aggregators", *pair) for pair in self.aggregators.items())
        yield from [("aggregate", "", self.aggregate)] if self.aggregate else ()
        yield from (("update", *pair) for pair in self.updates.items())
        yield from [("update_active", "", self.update_active)] if self.update_active else ()
        yield from (("variables", *pair) for pair in self.variables.items())
        yield from (("rules", str(number), rule.when) for number, rule in enumerate(self.rules, 1) if rule.when)
