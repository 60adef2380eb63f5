"""The constants that expressions can name: the superstep, parameters, aggregators, variables and the vertex count."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel._program._program import (
    AGGREGATORS,
    CHANGED_COUNT,
    MESSAGE,
    PARAMETERS,
    SUPERSTEP,
    VARIABLES,
    VOTES,
    Program,
)
from gf_pregel._syntax import Node, reseeded
from gf_pregel.engine import column_of, literal

VERTEX_COUNT = "vertex_count"
SQL_NAMES = {MESSAGE: "msg", SUPERSTEP: "superstep", PARAMETERS: "param", AGGREGATORS: "agg"}
SQL_NAMES |= {VARIABLES: "var", CHANGED_COUNT: "changed_count"}


@dataclass(frozen=True)
class Moment:
    """What changes from one superstep to the next, apart from the state."""

    superstep: int
    #: Those of ``agg``, ``var`` and ``changed_count`` that are in reach, each as one constant.
    globals: Mapping[str, Column] = field(default_factory=dict)
    #: For values that Python would change: the one row that they read.
    taken: DataFrame | None = None


class Scope:
    """Adds to a frame the constants that some expressions mention, unless a column has the name."""

    def __init__(
        self, program: Program, trees: Sequence[Node | None], columns: Sequence[str], vertex_count: int
    ) -> None:
        def mentions(name: str) -> bool:
            return any(tree is not None and tree.mentions(name) for tree in trees)

        taken = {name.lower() for name in columns}
        self._names = {
            short: [name for name in (builtin, short) if name not in taken and mentions(name)]
            for builtin, short in SQL_NAMES.items()
        }
        self.reads_globals = bool(self._names["agg"] or self._names["var"])
        self._names_votes = mentions("votes")
        self._columns: dict[Node, Column] = {}
        self._fixed: dict[str, Column] = {}
        used = {name: value for name, value in program.parameters.items() if mentions(name)}
        if program.parameters and self._names["param"]:
            struct = F.struct(*(literal(value).alias(name) for name, value in (used or program.parameters).items()))
            self._fixed = dict.fromkeys(self._names["param"], struct)
        if VERTEX_COUNT not in taken and mentions(VERTEX_COUNT):
            # Engines fold 1 / 0 and fail even when there is no row to divide for.
            self._fixed[VERTEX_COUNT] = F.lit(vertex_count or None).cast("long")

    def column(self, tree: Node, moment: Moment) -> Column:
        """Return an expression as it is evaluated at this moment."""
        drawn = reseeded(tree, moment.superstep)
        if drawn is not tree:
            return column_of(drawn)
        if tree not in self._columns:
            self._columns[tree] = column_of(tree)
        return self._columns[tree]

    def constants(self, moment: Moment, vary: Callable[[Column], Column] | None = None) -> dict[str, Column]:
        """Return the constants by name. ``vary`` wraps those that change with the superstep."""
        constants = dict(self._fixed)
        superstep = {"superstep": F.lit(moment.superstep)} if self._names["superstep"] else {}
        for short, value in {**superstep, **moment.globals}.items():
            constants.update({name: vary(value) if vary else value for name in self._names[short]})
        return constants

    def enter(
        self,
        frame: DataFrame,
        moment: Moment,
        vary: Callable[[Column], Column] | None = None,
        *,
        has_message: bool = False,
    ) -> DataFrame:
        """Return the frame with the constants, and with ``msg`` as a second name for its message."""
        added = self.constants(moment, vary)
        if has_message and "msg" in self._names["msg"]:
            added["msg"] = F.col(MESSAGE)
        if moment.taken is not None and self.reads_globals:
            return frame.crossJoin(moment.taken.hint("broadcast")).withColumns(added).drop(*moment.taken.columns)
        return frame.withColumns(added) if added else frame

    def grouped(
        self, frame: DataFrame, moment: Moment, keys: list[str], aggregates: list[Column], *, has_message: bool = False
    ) -> DataFrame:
        """Aggregate the frame by ``keys``, with the constants in reach inside and outside the aggregates."""
        constants = list(self.constants(moment))
        result = self.to_aggregate(frame, moment, has_message=has_message).groupBy(*keys, *constants).agg(*aggregates)
        return result.drop(*constants) if constants else result

    def to_aggregate(self, frame: DataFrame, moment: Moment, *, has_message: bool) -> DataFrame:
        """Return the frame with all that an aggregate may name."""
        if has_message and self._names_votes and VOTES in frame.columns:
            frame = frame.withColumn("votes", F.col(VOTES))
        return self.enter(frame, moment, has_message=has_message)
