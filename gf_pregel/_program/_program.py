"""A Pregel program as immutable data, and the rules for a complete one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import DataFrame

from gf_pregel._syntax import Node

MESSAGE = "_pregel_msg_"
ACTIVE = "_pregel_is_active"
SUPERSTEP = "_pregel_superstep_"
PARAMETERS = "_pregel_param_"
AGGREGATORS = "_pregel_agg_"
RECEIVED = "_pregel_received_"
CHANGED = "_pregel_changed_"
#: Under ``Program.tally``, how many times the recipient got this message.
VOTES = "_pregel_votes_"
RESERVED_NAMES = ("id", MESSAGE, ACTIVE, SUPERSTEP, PARAMETERS, AGGREGATORS, RECEIVED, CHANGED)
DIRECTIONS = ("out", "in", "either", "both")


@dataclass(frozen=True, eq=False)
class StateColumn:
    """A column of vertex state, with its first value and its update."""

    name: str
    initial: Node
    update: Node
    #: The type that both are cast to, as a ``DataType`` or as SQL; None if it follows them.
    type: Any = None


@dataclass(frozen=True, eq=False)
class Program:
    """What to compute. ``docs/supersteps.md`` says when each part is evaluated."""

    columns: tuple[StateColumn, ...] = ()
    to_dst: tuple[Node, ...] = ()
    to_src: tuple[Node, ...] = ()
    to_ids: tuple[tuple[Node, Node], ...] = ()
    aggregate: Node | None = None
    #: Equal messages to one vertex are counted before ``aggregate``, which keeps a hub's inbox small.
    tally: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    aggregators: Mapping[str, Node] = field(default_factory=dict)
    initial_message: Node | None = None
    initial_messages: DataFrame | None = None
    initial_active: Node | None = None
    update_active: Node | None = None
    skip_inactive: bool = False
    active_direction: str | None = None
    send_only_if_changed: bool = False
    update_only_on_message: bool = False
    max_iter: int | None = 10
    early_stopping: bool = False
    stop_if_all_inactive: bool = False
    stop_condition: Node | None = None
    #: The only vertex columns that expressions see, beside ``id``; None for all.
    input_columns: tuple[str, ...] | None = None
    #: If there are any, the result has these in place of the state columns.
    results: Mapping[str, Node] = field(default_factory=dict)
    #: Ids that must be vertices, each with what errors call it.
    required_vertices: tuple[tuple[Any, str], ...] = ()
    warns_at_limit: bool = True
    name: str = ""
    #: A program file, for its errors; empty for a program built in Python.
    origin: str = ""
    #: The file's parameters that have no default and no value yet.
    missing_parameters: tuple[str, ...] = ()
    #: How a release wrote this same program. Its checkpoints resume, and columns that they lack start anew.
    former: Program | None = None
    #: What checkpoints of format 1 called it, if it is a built-in.
    format_1_name: str = ""

    @property
    def votes(self) -> bool:
        """Whether the program set an active expression."""
        return self.initial_active is not None or self.update_active is not None

    @property
    def has_stop_rule(self) -> bool:
        """Whether anything but the iteration limit can end the run."""
        by_vote = self.stop_if_all_inactive and self.update_active is not None
        return self.early_stopping or by_vote or self.send_only_if_changed or self.stop_condition is not None

    @property
    def switches(self) -> list[str]:
        """A line for each setting that is on and can change a state. Checkpoints carry their hash."""
        names = (
            *("tally", "skip_inactive", "active_direction", "send_only_if_changed", "update_only_on_message"),
            *("early_stopping", "stop_if_all_inactive"),
        )
        held = {c.name: c.type if isinstance(c.type, str) else c.type.simpleString() for c in self.columns if c.type}
        return [
            *(f"{name} = {getattr(self, name)}" for name in names if getattr(self, name)),
            *(f"columns.{name}.type = {kind}" for name, kind in held.items()),
        ]

    def expressions(self) -> Iterator[tuple[str, Node]]:
        """Yield every expression but those of ``results``, with its key in a program file."""
        for column in self.columns:
            yield f"columns.{column.name}.init", column.initial
            yield f"columns.{column.name}.update", column.update
        yield from (("send_to_dst", message) for message in self.to_dst)
        yield from (("send_to_src", message) for message in self.to_src)
        for target, message in self.to_ids:
            yield "send_to.target", target
            yield "send_to.message", message
        yield from ((f"aggregators.{name}", expression) for name, expression in self.aggregators.items())
        for key in ("aggregate", "initial_message", "initial_active", "update_active", "stop_condition"):
            if getattr(self, key) is not None:
                yield key, getattr(self, key)

    def check(self) -> None:
        """Raise ``ValueError`` if a part is missing, or if two parts make no sense together."""
        has_edge_messages = bool(self.to_dst or self.to_src)
        missing = next(iter(self.missing_parameters), "")
        rules = [
            (
                not missing,
                f"the key parameters.{missing} has no default; pass --param {missing}=VALUE, or call withParameter.",
            ),
            (
                has_edge_messages or self.to_ids,
                "The program sends no message: call sendMsgToDst, sendMsgToSrc or sendMsgTo.",
            ),
            (self.aggregate is not None, "The program does not aggregate its messages: call aggMsgs."),
            (
                self.max_iter is None or self.max_iter >= 1,
                f"setMaxIter (maxIter) must be 1 or more, or None for no limit, not {self.max_iter}.",
            ),
            (self.columns, "The program has no state column: call withVertexColumn."),
            (
                self.max_iter is not None or self.has_stop_rule,
                "setMaxIter(None) would never end. Add setEarlyStopping, setSendOnlyIfChanged, setStopCondition, "
                "or setStopIfAllNonActiveVertices with setUpdateActiveVertexExpression.",
            ),
            (
                self.initial_message is None or self.initial_messages is None,
                "setInitialMessage and setInitialMessages both define superstep 0; keep one.",
            ),
            (
                self.active_direction is None or has_edge_messages,
                "setActiveDirection chooses among edges, but sendMsgTo alone sends along none; "
                "use setSendOnlyIfChanged or setSkipMessagesFromNonActiveVertices.",
            ),
        ]
        for holds, complaint in rules:
            if not holds:
                raise ValueError(f"{self.origin}: {complaint}" if self.origin else complaint)
