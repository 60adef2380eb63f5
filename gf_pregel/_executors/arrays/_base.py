"""What running in one task and running in blocks share: the state as rows, before and after the arrays have it."""

from __future__ import annotations

from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors._choosing import Decision
from gf_pregel._executors._outcome import Outcome
from gf_pregel._executors.arrays._compiler import stages_of
from gf_pregel._executors.arrays._plan import Branch, Kind, Plan, Position
from gf_pregel._executors.relational import RelationalExecutor, States, Survey
from gf_pregel._graphs import Snapshot
from gf_pregel._program import Analysis, Turn, key_of, types_of
from gf_pregel.engine import Table, is_same_type, named, ship_by_value


class GaveWay(Exception):
    """Says why the relational executor must go on. Nothing of the failed work is kept."""


class Compiled:
    """What is not a superstep is left to ``definition``."""

    name = "arrays"

    def __init__(
        self, analysis: Analysis, plan: Plan, snapshot: Snapshot, definition: RelationalExecutor, decision: Decision
    ) -> None:
        from gf_pregel._executors.arrays import kernels

        self._analysis, self._plan, self._snapshot, self._definition = analysis, plan, snapshot, definition
        self._kernels, self._decision, self.reason = kernels, decision, decision.reason
        for module in (Plan.__module__, Outcome.__module__, kernels.__name__):
            ship_by_value(module)
        flags = dict.fromkeys(analysis.flags, T.BooleanType())
        self._stages = list(stages_of(analysis))
        self._types = [{**flags, **stage.types} for stage in self._stages]
        #: Where the arrays have brought the run; None until they hold its state.
        self._position: Position | None = None
        self._first_superstep = 0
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
            self._frame = States(self._analysis, self._snapshot).first(vertices, self._definition.first_survey.moment)
        else:
            self._definition.start()
            self._frame = self._definition.state().frame

    def restore(self, superstep: int, state: DataFrame, master: DataFrame | None) -> Outcome:
        """Go on from a state."""
        outcome = self._definition.restore(superstep, state, master)
        self._first_superstep, self._frame = superstep, self._definition.state().frame
        return outcome

    def state(self) -> Table:
        """Return the vertices' state with its flags."""
        raise NotImplementedError

    def master(self) -> DataFrame:
        """Return one row with the aggregators, the variables and the next phase."""
        if self._position is None:
            return self._definition.master()
        branch, values = self._position.branch, self._position.globals
        stage = self._stages[branch.stage]
        return Survey.of_values(Turn(stage.phase.name, *branch[1:]), stage.globals, values).row(
            self._snapshot.workspace.session
        )

    def hand_back(self) -> None:
        """Give the last good state to the definition."""
        if self._position is not None and self._position.superstep > self._first_superstep:
            state = self.state()
            self._definition.restore(self._position.superstep, state.frame, self.master())
            self._snapshot.workspace.free(state)
        elif self._is_lazy:
            self._definition.start()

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

    def _start(self) -> Position:
        """Return where the definition has left the run."""
        assert self._frame is not None
        survey = self._definition.survey if self._first_superstep else self._definition.first_survey
        found = types_of(self._frame.schema)
        for index, (stage, types) in enumerate(zip(self._stages, self._types, strict=True)):
            is_here = stage.phase.name == survey.turn.phase and key_of(stage.globals) == key_of(survey.types)
            is_alike = all(is_same_type(kind, types[name]) for name, kind in found.items() if name in types)
            if is_alike and (is_here if self._first_superstep else index == 0):
                values = {name: _as_lists(row) for name, row in survey.values.items()}
                return Position(self._first_superstep, Branch(index, *survey.turn[1:]), values)
        raise GaveWay("the stored state has other types than were planned for")

    def _collected(self, outcome: Outcome, stage: int) -> Outcome:
        """Return a task's outcome, which leads to that stage, with its values as the definition gives them."""
        kinds = self._plan.stages[stage].globals
        return outcome._replace(globals={n: _as_collected(v, kinds[n]).asDict() for n, v in outcome.globals.items()})


def _as_lists(value: Any) -> Any:
    return list(map(_as_lists, value)) if isinstance(value, list | tuple) else value


def _as_collected(value: Any, kind: Kind) -> Any:
    """Return a value from JSON as ``collect`` gives it."""
    if value is None or isinstance(kind, str):
        return value
    if kind[0] == "array":
        return [_as_collected(item, kind[1]) for item in value]
    return Row(*kind[1])(*map(_as_collected, value, kind[2]))
