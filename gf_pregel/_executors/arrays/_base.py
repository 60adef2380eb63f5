"""What running in one task and running in blocks share: the state as rows, before and after the arrays have it."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._executors._choosing import Decision
from gf_pregel._executors._outcome import Outcome
from gf_pregel._executors.arrays._kinds import StructKind
from gf_pregel._executors.arrays._plan import Branch, Plan, Position
from gf_pregel._executors.arrays.compiler import CompiledProgram, NotCompiled, collected, kind_of, raw_of, travelling
from gf_pregel._executors.relational import RelationalExecutor, States, Survey
from gf_pregel._graphs import Snapshot
from gf_pregel._program import Analysis, Moment, Scope, Turn, key_of, types_of
from gf_pregel._syntax import Node
from gf_pregel.engine import Table, converted, is_same_type, named, ship_by_value


class GaveWay(Exception):
    """Says why the relational executor must go on. Nothing of the failed work is kept."""


class Compiled:
    """What is not a superstep is left to ``definition``."""

    name = "arrays"

    def __init__(
        self,
        analysis: Analysis,
        program: CompiledProgram,
        snapshot: Snapshot,
        definition: RelationalExecutor,
        decision: Decision,
    ) -> None:
        from gf_pregel._executors.arrays import kernels

        self._analysis, self._plan, self._snapshot, self._definition = analysis, program.plan, snapshot, definition
        self._kernels, self._decision, self.reason = kernels, decision, decision.reason
        for module in (Plan.__module__, StructKind.__module__, Outcome.__module__, kernels.__name__):
            ship_by_value(module)
        flags = dict.fromkeys(analysis.flags, T.BooleanType())
        self._stages, self._derived = program.stages, program.of_vertices
        self._types = [{**flags, **stage.types} for stage in self._stages]
        #: Where the arrays have brought the run; None until they hold its state.
        self._position: Position | None = None
        self._first_superstep = 0
        self._frame: DataFrame | None = None
        #: Whether the first task makes the first state, and whether it even evaluates the initial expressions.
        self._is_lazy = self._is_input = False

    def start(self) -> None:
        """Make the state that precedes superstep 1. Where it can, the first task computes it as it reads."""
        program, reads = self._analysis.program, self._analysis.reads
        initial = [*(column.initial for column in program.columns), *filter(None, [program.initial_active])]
        needs_edges = any(tree.mentions(name) for tree in initial for name in reads.degrees)
        self._is_input = self._plan.start is not None
        self._is_lazy = (
            (self._is_input or not needs_edges) and program.initial_message is None and program.initial_messages is None
        )
        if self._is_lazy:
            vertices = self._snapshot.unchecked_vertices.frame.select(*map(named, reads.inputs))
            moment = self._definition.first_survey.moment
            self._frame = vertices if self._is_input else States(self._analysis, self._snapshot).first(vertices, moment)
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
        stage, kinds = self._stages[branch.stage], self._plan.stages[branch.stage].globals
        values = {name: collected(value, kinds[name]) for name, value in values.items()}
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

    def _inputs(self, position: Position) -> list[str]:
        if position.is_input:
            names = dict.fromkeys(["id", *self._analysis.reads.inputs])
            return [*(n for n in names if self._analysis.start[0][n] != T.NullType()), *self._derived]
        return [
            *(name for name in self._columns(position.branch.stage) if name not in self._plan.degrees),
            *self._derived,
        ]

    def _input_rows(self, position: Position) -> DataFrame:
        assert self._frame is not None
        frame = with_derived(self._analysis, self._frame, self._derived)
        return frame.select(*(named(n).alias(f"c{i}" if i else "id") for i, n in enumerate(self._inputs(position))))

    def _named(self, output: DataFrame, places: dict[str, str], stage: int) -> DataFrame:
        types = self._types[stage]
        columns = {
            name: converted(F.col(place), travelling(types[name]), types[name]) for name, place in places.items()
        }
        return output.select(*(columns.get(name, F.lit(None)).alias(name) for name in self._names()))

    def _start(self) -> Position:
        """Return where the definition has left the run."""
        assert self._frame is not None
        survey = self._definition.survey if self._first_superstep else self._definition.first_survey
        found = {} if self._is_input else types_of(self._frame.schema)
        for index, (stage, types) in enumerate(zip(self._stages, self._types, strict=True)):
            is_here = stage.phase.name == survey.turn.phase and key_of(stage.globals) == key_of(survey.types)
            is_alike = all(is_same_type(kind, types[name]) for name, kind in found.items() if name in types)
            if is_alike and (is_here if self._first_superstep else index == 0):
                try:
                    values = {n: raw_of(row, kind_of(survey.types[n], n)) for n, row in survey.values.items()}
                except NotCompiled as reason:
                    raise GaveWay(str(reason)) from None
                return Position(self._first_superstep, Branch(index, *survey.turn[1:]), values, self._is_input)
        raise GaveWay("the stored state has other types than were planned for")

    def _collected(self, outcome: Outcome, stage: int) -> Outcome:
        """Return a task's outcome, which leads to that stage, with its values as the definition gives them."""
        kinds = self._plan.stages[stage].globals
        return outcome._replace(globals={n: collected(v, kinds[n]).asDict() for n, v in outcome.globals.items()})


def with_derived(analysis: Analysis, frame: DataFrame, trees: Mapping[str, Node]) -> DataFrame:
    """Return vertices or edges with the columns that the engine works out once."""
    if not trees:
        return frame
    scope, moment = Scope(analysis.program, list(trees.values()), frame.columns, vertex_count=1), Moment(0)
    added = (scope.column(tree, moment).alias(name) for name, tree in trees.items())
    return scope.enter(frame, moment).select(*map(named, frame.columns), *added)
