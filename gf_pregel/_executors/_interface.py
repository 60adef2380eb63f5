"""What the loop needs of an executor."""

from __future__ import annotations

from typing import Protocol

from pyspark.sql import DataFrame

from gf_pregel._executors._outcome import Outcome, StopRule
from gf_pregel.engine import Table


class Executor(Protocol):
    """Holds one run's state, and moves it on. ``docs/supersteps.md`` says what a superstep does."""

    @property
    def name(self) -> str:
        """Either "relational" or "arrays"."""

    @property
    def reason(self) -> str:
        """Why that one runs."""

    def description(self) -> str:
        """Say both, and how the graph is laid out."""

    def start(self) -> None:
        """Make the state that precedes superstep 1."""

    def restore(self, superstep: int, state: DataFrame, master: DataFrame | None) -> Outcome:
        """Go on from what ``state`` and ``master`` gave after that superstep, here or in any other executor."""

    def advance(self, limit: int, stops: StopRule) -> tuple[list[Outcome], bool]:
        """Run at most ``limit`` supersteps, and none after one that ``stops``.

        Return their outcomes, and whether early stopping then met a superstep with no message.
        """

    def state(self) -> Table:
        """Return the vertices' state with its flags. It is valid until the next ``advance``."""

    def master(self) -> DataFrame:
        """Return one row with the aggregators, the variables and the next phase. It is valid as long."""
