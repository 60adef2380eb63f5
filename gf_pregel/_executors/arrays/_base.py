"""What running in one task and running in blocks share: the state as rows, before and after the arrays have it."""

from __future__ import annotations

from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors._outcome import Outcome
from gf_pregel._executors.arrays._compiler import stages_of
from gf_pregel._executors.arrays._plan import Kind, Plan
from gf_pregel._executors.relational import RelationalExecutor, States
from gf_pregel._graphs import Snapshot
from gf_pregel._program import Analysis, types_of
from gf_pregel.engine import is_same_type, named, ship_by_value


class GaveWay(Exception):
    """Says why the relational executor must go on. Nothing of the failed work is kept."""


class Compiled:
    """What is not a superstep is left to ``definition``."""

    name = "arrays"

    def __init__(self, analysis: Analysis, plan: Plan, snapshot: Snapshot, definition: RelationalExecutor) -> None:
        from gf_pregel._executors.arrays import kernels

        self._analysis, self._plan, self._snapshot, self._definition = analysis, plan, snapshot, definition
        self._kernels = kernels
        for module in (Plan.__module__, Outcome.__module__, kernels.__name__):
            ship_by_value(module)
        flags = dict.fromkeys(analysis.flags, T.BooleanType())
        self._types = [{**flags, **stage.types} for stage in stages_of(analysis)]
        self._superstep = self._first_superstep = 0
        self._frame: DataFrame | None = None
        self._is_lazy = False

    def start(self) -> None:
        """Make the state that precedes superstep 1. Where it can, the first task computes it as it reads."""
        program, reads = self._analysis.program, self._analysis.reads
        initial = [*(column.initial for column in program.columns), *filter(None, [program.initial_active])]
        needs_edges = any(tree.mentions(name) for tree in initial for name in reads.degrees)
        self._is_lazy = not needs_edges and program.initial_message is None and program.initial_messages is None
        if self._is_lazy:
            vertices = self._snapshot.unchecked_vertices.frame.select(*map(named, reads.inputs))
            self._frame = States(self._analysis, self._snapshot).first(vertices)
        else:
            self._definition.start()
            self._frame = self._definition.state().frame

    def restore(self, superstep: int, state: DataFrame) -> Outcome:
        """Go on from a state."""
        outcome = self._definition.restore(superstep, state)
        self._superstep = self._first_superstep = superstep
        self._frame = self._definition.state().frame
        return outcome

    def _names(self) -> list[str]:
        reads = self._analysis.reads
        return list(dict.fromkeys(["id", *reads.carried, *self._analysis.flags, *reads.state]))

    def _columns(self, stage: int) -> list[str]:
        """Return the columns that travel. Arrow need not carry one that is a null of no type."""
        return [name for name in self._names() if not isinstance(self._types[stage][name], T.NullType)]

    def _inputs(self, stage: int) -> list[str]:
        return [name for name in self._columns(stage) if name not in self._plan.degrees]

    def _input_rows(self, stage: int) -> DataFrame:
        assert self._frame is not None
        return self._frame.select(*(named(n).alias(f"c{i}" if i else "id") for i, n in enumerate(self._inputs(stage))))

    def _named(self, output: DataFrame, places: dict[str, str]) -> DataFrame:
        return output.select(*((F.col(places[n]) if n in places else F.lit(None)).alias(n) for n in self._names()))

    def _stage_of(self, frame: DataFrame) -> int:
        found = types_of(frame.schema)
        for index, types in enumerate(self._types):
            if all(is_same_type(kind, types[name]) for name, kind in found.items() if name in types):
                return index
        raise GaveWay("the stored state has other types than were planned for")

    def _outcome(self, stage: int, fields: list[Any]) -> Outcome:
        outcome, aggregators = Outcome(*fields), self._plan.stages[stage].aggregators
        values = _as_collected(fields[5], aggregators.result.kind).asDict() if aggregators else {}
        return outcome._replace(aggregated=values)


def _as_collected(value: Any, kind: Kind) -> Any:
    """Return a value from JSON as ``collect`` gives it."""
    if value is None or isinstance(kind, str):
        return value
    if kind[0] == "array":
        return [_as_collected(item, kind[1]) for item in value]
    return Row(*kind[1])(*map(_as_collected, value, kind[2]))
