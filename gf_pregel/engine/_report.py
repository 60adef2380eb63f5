"""What a run did, superstep by superstep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
    "finished": "the work was done",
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
    #: "no_messages", "all_inactive", "no_change", "stop_condition" or "max_iter". Work that is no program
    #: ends as "finished".
    stop_reason: str
    steps: tuple[Step, ...]
    #: "relational" or "arrays": the one that finished the run. Or "scipy", for a built-in's own kernel.
    executor: str = "relational"
    #: Why that one.
    reason: str = ""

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
        aggregators = dict.fromkeys(name for step in self.steps for name in step.aggregated)
        variables = dict.fromkeys(name for step in self.steps for name in step.variables)
        names = [*own, *(f"agg.{name}" if name in own else name for name in aggregators)]
        names += [f"var.{name}" if name in names else name for name in variables]
        return names, [
            [*(getattr(s, name) for name in own), *map(s.aggregated.get, aggregators), *map(s.variables.get, variables)]
            for s in self.steps
        ]


def combined(parts: Sequence[Report], spared: Sequence[str]) -> Report:
    """Return one report of an algorithm's parts, under the executor of the first. It says why a kernel was spared."""
    parts = parts or [Report(0, "finished", (), "relational", "it is a few joins")]
    steps, done = [], 0
    for part in parts:
        steps += [replace(step, superstep=done + step.superstep) for step in part.steps]
        done += part.supersteps
    later = dict.fromkeys((p.executor, p.reason) for p in parts if p.executor != parts[0].executor)
    reason = parts[0].reason + "".join(f"; then {executor}, since {why}" for executor, why in later)
    reason += "".join(f"; its own kernel was not used, since {why}" for why in spared[:1] if why not in reason)
    return Report(done, parts[-1].stop_reason, tuple(steps), parts[0].executor, reason)
