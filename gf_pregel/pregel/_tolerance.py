"""How far a run has come towards a stop condition such as ``agg.moved < param.tolerance``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from gf_pregel._program import AGGREGATORS, PARAMETERS, SQL_NAMES, Program
from gf_pregel._syntax import Node


class Tolerance:
    """Finds the first comparison of aggregators with a positive constant. What shrinks does so by factors."""

    def __init__(self, program: Program) -> None:
        self._names: list[str] = []
        self._target = self._first = 0.0
        conditions = [rule.when for phase in program.added for rule in phase.rules if rule.target is None]
        for node in (node for tree in (program.stop_condition, *conditions) if tree for node in tree.walk()):
            if node.kind == "call" and node.text in ("<", "<=") and not self._names:
                parameter = _fields(node.args[1], PARAMETERS) if node.args[1].kind == "field" else []
                target = program.parameters.get(parameter[0]) if parameter else node.args[1].value
                if isinstance(target, Real | Decimal) and float(target) > 0:
                    self._names, self._target = _fields(node.args[0], AGGREGATORS), float(target)

    def progress(self, aggregated: Mapping[str, Any]) -> tuple[float, str] | None:
        """Return the share of the way, and words for it; None if the run has no such condition."""
        values = [float(v) for name in self._names if isinstance(v := aggregated.get(name), Real | Decimal)]
        if not values or not math.isfinite(value := max(values)):
            return None
        self._first = max(self._first, value)
        share = 1 if value <= self._target else math.log(self._first / value) / math.log(self._first / self._target)
        return share, f"{value:.1e} towards {self._target:.0e}"


def _fields(tree: Node, struct: str) -> list[str]:
    owners = (struct, SQL_NAMES[struct])
    return [n.text for n in tree.walk() if n.kind == "field" and n.args[0].kind == "name" and n.args[0].text in owners]
