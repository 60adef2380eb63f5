"""What a run did, superstep by superstep."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gf_pregel._show import html_table

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_SHOWN_STEPS = 20
_ENDINGS = {
    "no_messages": "no message was sent",
    "all_inactive": "no vertex was active",
    "no_change": "nothing changed",
    "stop_condition": "the stop condition held",
    "max_iter": "it reached the iteration limit",
}


class ConvergenceWarning(UserWarning):
    """A run had a rule for stopping, and reached its iteration limit first."""


@dataclass(frozen=True)
class Step:
    """One finished superstep.

    ``active`` counts the vertices that voted to stay active; without voting, those that changed or,
    failing that, got a message, if the program tracks either; else all of them.
    """

    superstep: int
    active: int
    aggregated: dict[str, Any]
    seconds: float
    #: Empty in a program without phases.
    phase: str = ""
    variables: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    """A finished run. ``supersteps`` counts updates, those before a resume too; ``steps`` has this run's."""

    supersteps: int
    #: "no_messages", "all_inactive", "no_change", "stop_condition" or "max_iter".
    stop_reason: str
    steps: tuple[Step, ...]
    #: "relational" or "arrays": the one that finished the run.
    executor: str = "relational"

    @property
    def converged(self) -> bool:
        """Whether a stop rule ended the run, rather than the iteration limit."""
        return self.stop_reason != "max_iter"

    def to_pandas(self) -> pandas.DataFrame:
        """Return one row a superstep: ``superstep``, ``active``, ``seconds``, ``phase``, aggregators, variables."""
        import pandas

        names, rows = self._table()
        return pandas.DataFrame(rows, columns=names)

    def plot(self) -> Figure:
        """Return a chart of activity and time by superstep. It needs the extra ``plot``."""
        from gf_pregel._show import activity_chart

        steps = self.steps
        return activity_chart(
            [s.superstep for s in steps], [s.active for s in steps], [s.seconds for s in steps], str(self)
        )

    def __str__(self) -> str:
        seconds = sum(step.seconds for step in self.steps)
        count = f"{self.supersteps:,} superstep{'' if self.supersteps == 1 else 's'}"
        return f"{count} in {seconds:.1f} s; stopped because {_ENDINGS[self.stop_reason]}"

    def __repr__(self) -> str:
        return f"<Report: {self}>"

    def _repr_html_(self) -> str:
        names, rows = self._table()
        rows = [[row[0], row[1], f"{row[2]:.3f}", *row[3:]] for row in rows]
        if len(rows) > _SHOWN_STEPS:
            rows = [*rows[: _SHOWN_STEPS // 2], ["…"] * len(names), *rows[-_SHOWN_STEPS // 2 :]]
        return html_table(str(self), names, rows)

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        own = ["superstep", "active", "seconds", *["phase"] * any(step.phase for step in self.steps)]
        first = self.steps[0] if self.steps else Step(0, 0, {}, 0.0)
        names = [*own, *(f"agg.{name}" if name in own else name for name in first.aggregated)]
        names += [f"var.{name}" if name in names else name for name in first.variables]
        rows = [
            [*(getattr(s, name) for name in own), *s.aggregated.values(), *s.variables.values()] for s in self.steps
        ]
        return names, rows
