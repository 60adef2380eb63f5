"""The builder of a phase, and the methods that a whole program's builder shares with it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gf_pregel._program import DIRECTIONS, PhaseDefinition, Rule
from gf_pregel._syntax import Node
from gf_pregel.engine import Expression, require_expression, tree_of

if TYPE_CHECKING:
    from typing_extensions import Self


class Messaging:
    """Messages, gates and aggregators."""

    _definition = PhaseDefinition()

    def sendMsgToDst(self, msgExpr: Expression) -> Self:
        """Add a message from each edge to its destination. Null is no message."""
        return self._define(to_dst=(*self._definition.to_dst, tree_for(msgExpr, "The message")))

    def sendMsgToSrc(self, msgExpr: Expression) -> Self:
        """Add a message from each edge to its source. Null is no message."""
        return self._define(to_src=(*self._definition.to_src, tree_for(msgExpr, "The message")))

    def sendMsgTo(self, target: Expression, msg: Expression) -> Self:
        """Add a message from each vertex to an id, or an array of ids. An unknown target is dropped."""
        pair = (tree_for(target, "The target"), tree_for(msg, "The message"))
        return self._define(to_ids=(*self._definition.to_ids, pair))

    def aggMsgs(self, aggExpr: Expression) -> Self:
        """Set the aggregate of a vertex's messages, which may be a struct of several."""
        return self._define(aggregate=tree_for(aggExpr, "The aggregate"))

    def setTallyMessages(self, value: bool) -> Self:
        """Give ``aggMsgs`` each distinct message once, with ``Pregel.votes()``. That keeps a hub's inbox small."""
        return self._define(tally=bool(value))

    def setKeepNullMessages(self, value: bool) -> Self:
        """Deliver a null like any other message, so that ``count(*)`` counts it and its recipient got something."""
        return self._define(keep_null_messages=bool(value))

    def withAggregator(self, name: str, expr: Expression) -> Self:
        """Add an aggregate over all vertices, taken on the initial state and after each superstep."""
        expression = tree_for(expr, f"The aggregator {name!r}")
        return self._define(aggregators={**self._definition.aggregators, name_for(name): expression})

    def setUpdateOnlyOnMessage(self, value: bool) -> Self:
        """Let a vertex that got no message keep its state."""
        return self._define(update_only_on_message=bool(value))

    def setActiveDirection(self, value: str) -> Self:
        """Let an edge send only if its source ("out"), destination ("in"), "either" or "both" got a message."""
        if value not in DIRECTIONS:
            raise ValueError(f"setActiveDirection takes one of {', '.join(DIRECTIONS)}, not {value!r}.")
        return self._define(active_direction=value)

    def setSendOnlyIfChanged(self, value: bool) -> Self:
        """Let a vertex send only if its state has just changed.

        A program without phases stops when nothing has. Like every gate, this is safe only if a message that is heard
        again changes nothing: the update keeps the old state and improves on it, as ``least(distance, msg)`` does with
        ``min(msg)``. A ``sum``, ``count`` or ``avg`` that must see all neighbours would miss those that did not change.
        """
        return self._define(send_only_if_changed=bool(value))

    def setUpdateActiveVertexExpression(self, value: Expression | bool) -> Self:
        """Set which vertices are active after a superstep. It sees the old state, as updates do."""
        return self._define(update_active=condition_for(value, "The update active expression"))

    def setSkipMessagesFromNonActiveVertices(self, value: bool) -> Self:
        """Skip edges whose source is not active; if a message reads ``dst``, those with neither end active."""
        return self._define(skip_inactive=bool(value))

    def _define(self, **changes: Any) -> Self:
        self._definition = replace(self._definition, **changes)
        return self


class Phase(Messaging):
    """One kind of superstep in a program of several, for ``Pregel.addPhase``.

    After each of its supersteps come its aggregators, then its variables, then its rules in order. The first rule that
    holds decides, and if none does the phase repeats.
    """

    def __init__(self, name: str) -> None:
        self._define(name=name_for(name))

    def update(self, colName: str, expr: Expression) -> Phase:
        """Set a state column's new value. A column that the phase does not update stays as it is."""
        tree = tree_for(expr, f"The update expression of {colName!r}")
        return self._define(updates={**self._definition.updates, colName: tree})

    def setVariable(self, name: str, expr: Expression) -> Phase:
        """Set a variable's new value. It sees the aggregators as just taken, and the old values of all variables."""
        tree = tree_for(expr, f"The variable {name!r}")
        return self._define(variables={**self._definition.variables, name_for(name): tree})

    def goTo(self, phase: str | Phase, when: Expression | bool | None = None) -> Phase:
        """Add a rule that enters a phase, where every vertex counts as changed. With no condition it always holds."""
        return self._with_rule(phase._definition.name if isinstance(phase, Phase) else name_for(phase), when)

    def stop(self, when: Expression | bool | None = None) -> Phase:
        """Add a rule that ends the run. With no condition it always holds."""
        return self._with_rule(None, when)

    def _with_rule(self, target: str | None, when: Expression | bool | None) -> Phase:
        condition = None if when is None or when is True else condition_for(when, "A rule's condition")
        return self._define(rules=(*self._definition.rules, Rule(target, condition)))


def name_for(name: str) -> str:
    """Return a name, checked."""
    if not isinstance(name, str) or not name:
        raise ValueError(f"A parameter, aggregator, variable or phase needs a name in text, not {name!r}.")
    return name


def tree_for(value: Expression, role: str) -> Node:
    """Return an expression, which errors call ``role``, as a tree."""
    return tree_of(require_expression(value, role))


def condition_for(value: Expression | bool, role: str) -> Node:
    """Return the same of what may be a plain truth value."""
    return tree_for(str(value).lower() if isinstance(value, bool) else value, role)
