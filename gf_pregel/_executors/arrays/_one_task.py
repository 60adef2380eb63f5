"""Runs many supersteps in one task, from the stored state and the parcels to the next stored state."""

from __future__ import annotations

import json
import time
from functools import partial

from pyspark.sql import types as T

from gf_pregel._executors._outcome import Outcome, StopRule
from gf_pregel._executors.arrays._base import Compiled, GaveWay
from gf_pregel._executors.arrays._plan import REPORT, Branch, Order, Position
from gf_pregel._executors.arrays.compiler import kind_of, ops_in, travelling
from gf_pregel._graphs import Loading
from gf_pregel.engine import CACHE_MISSED, Kernel, Table, pickled_once

# A task reports back after about this long, so that progress shows and Ctrl-C is heard, unless starting one costs more.
_SECONDS_A_TASK = 2.0
_WORK_TO_OVERHEAD = 8
# Guesses until a task has been timed: operations on a message in a second, and edges loaded in one.
_OPERATIONS_A_SECOND, _EDGES_A_SECOND = 2e9, 2e7


class OneTaskExecutor(Compiled):
    """For a graph that fits one task."""

    #: The seconds that the last task took beyond its supersteps, and its work in a second.
    _overhead = _rate = 0.0
    #: The stored output of the last task, which holds the state.
    _output: Table | None = None
    _trusts_cache = True

    def description(self) -> str:
        """Say how it runs."""
        return f"arrays, since {self.reason}"

    def advance(self, limit: int, stops: StopRule) -> tuple[list[Outcome], bool]:
        """Run supersteps in one task, or raise ``GaveWay``."""
        assert self._frame is not None
        began, workspace = time.perf_counter(), self._snapshot.workspace
        position = self._position or self._start()
        rows, loading = self._snapshot.for_one_task(self._input_rows(position), may_miss=self._trusts_cache)
        order, schema = self._order(position, limit, stops, loading)
        task = Kernel(partial(pickled_once(self._kernels.supersteps), order), schema).on(rows)
        try:
            output = workspace.materialize(task, {"report": f"max({REPORT})"}, self._output)
        except Exception as error:
            if not loading.cache or CACHE_MISSED not in str(error):
                raise
            self._trusts_cache = False
            return self.advance(limit, stops)
        report = json.loads(output.measures["report"] or '{"unfit": "the task gave no report"}')
        if "unfit" in report:
            workspace.free(output)
            raise GaveWay(report["unfit"])
        workspace.free(*filter(None, [self._output]))
        for stage in [position.branch.stage, *(following for following, _ in report["steps"])][:-1]:
            self._definition.warn_of_rounding(self._stages[stage])
        superstep, branch, values, _ = report["position"]
        self._position = Position(superstep, Branch(*branch), values)
        stage = self._position.branch.stage
        self._output, self._frame = output, self._named(output.frame, order.outputs[stage], stage)
        outcomes = [self._collected(Outcome(*fields), stage) for stage, fields in report["steps"]]
        seconds = sum(outcome.seconds for outcome in outcomes)
        self._overhead, self._rate = time.perf_counter() - began - seconds, seconds and report["work"] / seconds
        share = self._overhead / max(len(outcomes), 1)
        return [outcome._replace(seconds=outcome.seconds + share) for outcome in outcomes], report["fell_silent"]

    def state(self) -> Table:
        """Return the vertices' state with its flags."""
        assert self._frame is not None
        return self._definition.state() if self._output is None else self._output.viewed(self._frame)

    def _work(self) -> float:
        overhead = self._overhead or self._snapshot.sizes.edges / _EDGES_A_SECOND
        operations = max(sum(1 for _ in ops_in(stage.superstep)) for stage in self._plan.stages)
        rate = self._rate or _OPERATIONS_A_SECOND / max(operations // 4, 8)
        return rate * max(_SECONDS_A_TASK, _WORK_TO_OVERHEAD * overhead)

    def _order(self, position: Position, limit: int, stops: StopRule, loading: Loading) -> tuple[Order, T.StructType]:
        """Return a task's order and schema, which has a column for each type that a state column may end in."""
        fields: dict[tuple[str, str], T.StructField] = {}
        outputs = []
        for index, types in enumerate(self._types):
            keys = {name: (name, travelling(types[name]).simpleString()) for name in self._columns(index)}
            for name, key in keys.items():
                fields.setdefault(key, T.StructField(f"c{len(fields)}", travelling(types[name])))
            outputs.append({name: fields[key].name for name, key in keys.items()})
        order = Order(
            self._plan,
            position,
            limit,
            self._work(),
            stops,
            self._inputs(position),
            outputs,
            {field.name: kind_of(field.dataType, name) for (name, _), field in fields.items()},
            loading,
            self._snapshot.budget.lone_task,
        )
        return order, T.StructType([*fields.values(), T.StructField(REPORT, T.StringType())])
