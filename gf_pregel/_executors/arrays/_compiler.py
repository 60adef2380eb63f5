"""Compiles a checked program, stage by stage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from gf_pregel._executors.arrays._aggregates import Aggregates
from gf_pregel._executors.arrays._expressions import Compiler, Resolver, cast, constant, field
from gf_pregel._executors.arrays._plan import Aggregation, Kind, Message, Op, Plan, StagePlan, SuperstepPlan, Sweep
from gf_pregel._executors.arrays._types import NotCompiled, has_void, kind_of, width
from gf_pregel._lazy import cached_property
from gf_pregel._program import (
    ACTIVE,
    AGGREGATORS,
    CHANGED,
    MESSAGE,
    PARAMETERS,
    RECEIVED,
    SQL_NAMES,
    SUPERSTEP,
    VERTEX_COUNT,
    VOTES,
    Analysis,
    Stage,
    edge_sweeps,
    vertex_flags,
)
from gf_pregel.engine import cause, literal, name_key, on_arithmetic_error, other_end, shadowed, task_obstacle

_MOST_STAGES = 6
_BUILT_INS = {**{name: name for name in SQL_NAMES}, **{short: name for name, short in SQL_NAMES.items()}}


def compiled(analysis: Analysis) -> Plan:
    """Return the program's plan, or raise ``NotCompiled``."""
    stages, spark = stages_of(analysis), analysis.stages.spark
    try:
        plan = _Program(analysis).plan(stages)
    except NotCompiled:
        raise
    except RecursionError:
        raise NotCompiled("an expression is nested too deeply") from None
    except Exception as error:
        raise NotCompiled(f"the compiler failed: {cause(error)}") from error
    trees = (tree for key, tree in analysis.program.expressions() if not key.endswith(".init"))
    for name in shadowed(spark, {node.text for tree in trees for node in tree.walk() if node.kind == "call"}):
        raise NotCompiled(f"the session has a function {name} of its own")
    if obstacle := task_obstacle(spark):
        raise NotCompiled(obstacle)
    return plan


def stages_of(analysis: Analysis) -> list[Stage]:
    """Return the stages that the run can reach, in order."""
    stages = [analysis.first]
    try:
        while len(stages) <= (analysis.program.max_iter or _MOST_STAGES):
            if (following := analysis.stages.of(stages[-1].update.types)) in stages:
                break
            if len(stages) == _MOST_STAGES:
                for name, kind in following.types.items():
                    kind_of(kind, f"`{name}`")
                raise NotCompiled("the state's types keep changing; cast each update to its initial type")
            stages.append(following)
    except ValueError as error:
        raise NotCompiled(f"a later superstep may fail: {error}") from None
    return stages


class _Program:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._program, self._reads = analysis, analysis.program, analysis.reads
        self._spark = analysis.stages.spark
        self._key, self._on_error = name_key(self._spark), on_arithmetic_error(self._spark)
        self._edge_kinds = {
            name: kind_of(analysis.stages.edge_types[name], f"`edge.{name}`") for name in self._reads.edge
        }

    def plan(self, stages: list[Stage]) -> Plan:
        kinds = [{name: kind_of(kind, f"`{name}`") for name, kind in stage.types.items()} for stage in stages]
        for name, kind in [pair for some in (*kinds, self._edge_kinds) for pair in some.items()]:
            if has_void(kind) and (kind != "void" or name in self._edge_kinds):
                raise NotCompiled(f"`{name}` holds a null of no type; cast it")
        try:
            plans = tuple(self._stage(stages, kinds, index) for index in range(len(stages)))
        except ValueError as error:
            raise NotCompiled(f"a later superstep may fail: {error}") from None
        ops, flags = list(ops_in(plans)), {"active": ACTIVE, "changed": CHANGED, "received": RECEIVED}
        return Plan(
            plans,
            {role: flag for role, flag in flags.items() if flag in self._analysis.flags},
            tuple(vertex_flags(self._program)),
            tuple(name for name in self._reads.degrees if name in self._reads.carried),
            {name: (place, self._edge_kinds[name]) for place, name in enumerate(self._reads.edge_attributes)},
            tuple(op.value for op in ops if op.name == "constant" and op.kind == "string"),
            bool(self._program.to_ids) or any(op.name == "read" and op.value[1] == "id" for op in ops),
            self._program.tally,
            self._program.early_stopping,
            self._program.max_iter,
            self._on_error,
            *_memory(plans, self._program.tally, sum(width(self._edge_kinds[n]) for n in self._reads.edge_attributes)),
        )

    def _stage(self, stages: list[Stage], all_kinds: list[dict[str, Kind]], index: int) -> StagePlan:
        stage, kinds = stages[index], all_kinds[index]
        columns = {name: Op("read", kind, value=("vertex", name)) for name, kind in kinds.items()}
        aggregators, aggregated = None, None
        if stage.aggregators:
            compiler = Aggregates(self._resolver(columns, None), self._resolver({}, None), self._on_error)
            results = tuple(map(compiler.op, stage.aggregators.values()))
            aggregated = ("struct", tuple(stage.aggregators), tuple(op.kind for op in results))
            aggregators = Aggregation(tuple(compiler.reductions), Op("pack", aggregated, results))
        stop = self._compiler({}, aggregated).op(stage.stop_condition, "bool") if stage.stop_condition else None
        if index == self._program.max_iter:
            return StagePlan(kinds, aggregators, stop, None)
        following = stages.index(self._analysis.stages.of(stage.update.types))
        return StagePlan(
            kinds, aggregators, stop, self._superstep(stage, columns, aggregated, following, all_kinds[following])
        )

    def _superstep(
        self, stage: Stage, columns: dict[str, Op], aggregated: Kind, following: int, kinds: dict[str, Kind]
    ) -> SuperstepPlan:
        message_kind = kind_of(stage.message_type, "the message")
        on_vertices = self._compiler(columns, aggregated)
        addressed = tuple(
            (on_vertices.op(to), on_vertices.op(message, message_kind)) for to, message in stage.addressed
        )
        sweeps = self._sweeps(stage, columns, aggregated, message_kind)
        aggregate = self._aggregate(stage, columns["id"], aggregated, message_kind)
        message = Op("read", aggregate.result.kind, value=("inbox", "message"))
        compiler, update = self._compiler({**columns, MESSAGE: message}, aggregated), stage.update
        updates = {name: compiler.op(tree, kinds[name]) for name, tree in update.values.items()}
        if self._program.update_only_on_message:
            received = Op("read", "bool", value=("inbox", "received"))
            updates = {n: Op("case", op.kind, (received, op, cast(columns[n], op.kind))) for n, op in updates.items()}
        differences = []
        for name, common in update.common.items():
            pair = (
                cast(op, kind_of(common, f"`{name}`"))
                for op in (Op("read", kinds[name], value=("new", name)), columns[name])
            )
            differences.append(Op("not", "bool", (Op("<=>", "bool", tuple(pair)),)))
        if ACTIVE in columns:
            updates[ACTIVE] = constant(True, "bool") if update.active is None else compiler.op(update.active, "bool")
        changed = Op("or", "bool", tuple(differences)) if self._program.send_only_if_changed else None
        is_steady = not any(
            op.name == "read" and op.value in (("run", "superstep"), ("run", "aggregated")) for op in ops_in(updates)
        )
        return SuperstepPlan(sweeps, addressed, aggregate, updates, changed, is_steady, following)

    def _sweeps(self, stage: Stage, columns: dict[str, Op], aggregated: Kind, kind: Kind) -> tuple[Sweep, ...]:
        edge = {name: Op("read", own, value=("edge", name)) for name, own in self._edge_kinds.items()}
        for end in {"src", "dst"} & edge.keys():
            edge[end] = cast(columns["id"]._replace(value=(end, "id")), edge[end].kind)
        ends = {end: {n: columns[n]._replace(value=(end, n)) for n in self._reads.of(end)} for end in ("src", "dst")}
        triplet = {part: _struct(fields) for part, fields in {**ends, "edge": edge}.items() if fields}
        compiler, sweeps = self._compiler(triplet, aggregated), []
        for sweep in edge_sweeps(self._program, self._analysis.reads_dst_state):
            messages = []
            for end in sweep.recipients:
                for op in (compiler.op(tree, kind) for tree in stage.edge_messages[end]):
                    parts = {part.value[0] for part in ops_in(op) if part.name == "read"} | {
                        test.end for test in sweep.tests
                    }
                    messages.append(Message(end, op, parts <= {"run", other_end(end)}))
            cases = tuple(tuple((test.end, test.flag, test.holds) for test in case) for case in sweep.cases)
            sweeps.append(Sweep(cases, tuple(messages)))
        return tuple(sweeps)

    def _aggregate(self, stage: Stage, vertex_id: Op, aggregated: Kind, kind: Kind) -> Aggregation:
        rows = {"id": vertex_id, MESSAGE: Op("read", kind, value=("inbox", "message"))}
        if self._program.tally:
            rows |= dict.fromkeys((VOTES, "votes"), Op("read", "int64", value=("inbox", "votes")))
        compiler = Aggregates(
            self._resolver(rows, aggregated), self._resolver({"id": vertex_id}, aggregated), self._on_error
        )
        result, reductions = compiler.op(stage.aggregate), tuple(compiler.reductions)
        return Aggregation(reductions, result, any(op == vertex_id for op in ops_in(reductions)))

    def _compiler(self, columns: Mapping[str, Op], aggregated: Kind) -> Compiler:
        return Compiler(self._resolver(columns, aggregated), self._on_error)

    def _resolver(self, columns: Mapping[str, Op], aggregated: Kind) -> Resolver:
        known = {self._key(name): op for name, op in columns.items()}

        def resolve(path: list[str]) -> tuple[Op, int] | None:
            name = self._key(path[0])
            op = known.get(name) or known.get(_BUILT_INS.get(name, ""))
            if op is None and _BUILT_INS.get(name) == PARAMETERS and len(path) > 1:
                return self._parameter(path[1]), 1
            if op is None:
                built_ins = {
                    SUPERSTEP: Op("read", "int32", value=("run", "superstep")),
                    VERTEX_COUNT: Op("read", "int64", value=("run", "vertex_count")),
                    AGGREGATORS: aggregated and Op("read", aggregated, value=("run", "aggregated")),
                }
                op = built_ins.get(_BUILT_INS.get(name, name))
            places = list(map(self._key, op.kind[1])) if op and op.kind[0] == "struct" else []
            if op and len(path) > 1 and self._key(path[1]) in places:
                place = places.index(self._key(path[1]))
                return op.args[place] if op.name == "pack" else field(op, place), 1
            return op and (op, 0)

        return resolve

    def _parameter(self, name: str) -> Op:
        value, data_type = self._parameters[self._key(name)]
        value = value.item() if getattr(value, "shape", None) == () else value
        return constant(value, kind_of(data_type, f"`param.{name}`"))

    @cached_property
    def _parameters(self) -> dict[str, tuple[Any, Any]]:
        values = self._program.parameters
        schema = self._spark.range(1).select(*(literal(v).alias(f"p{i}") for i, v in enumerate(values.values()))).schema
        return {self._key(n): (v, f.dataType) for (n, v), f in zip(values.items(), schema, strict=True)}


def _struct(fields: Mapping[str, Op]) -> Op:
    return Op("pack", ("struct", tuple(fields), tuple(op.kind for op in fields.values())), tuple(fields.values()))


def ops_in(part: Any) -> Iterator[Op]:
    """Yield every operation in a plan, or in a part of one."""
    if isinstance(part, Op):
        yield part
        part = part.args
    if isinstance(part, tuple | dict):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from ops_in(inner)


def _memory(stages: tuple[StagePlan, ...], tallies: bool, attribute_width: int) -> tuple[int, int]:
    """Return the most bytes that a task takes for each vertex and for each edge."""
    steps = [stage.superstep for stage in stages if stage.superstep]
    state = max(sum(map(width, stage.kinds.values())) for stage in stages)
    reduced = max(sum(width(op.kind) for _, op in step.aggregate.reductions) for step in steps)
    messages = [message for sweep in steps[-1].sweeps for message in sweep.messages]
    sent = max((width(message.value.kind) for message in messages), default=1)
    keeps_all = tallies or any(how == "mode" for step in steps for how, _ in step.aggregate.reductions)
    # Edges are taken a few for each vertex at a time, so what a message needs on the way counts for the vertices.
    passing = max(
        (sum(width(op.kind) for op in ops_in(m) if op.name == "read") for m in messages if not m.reads_only_sender),
        default=0,
    )
    vertex_bytes = 96 + 40 * state + 48 * reduced + 48 * (sent + passing)
    return vertex_bytes, 36 + 9 * attribute_width + keeps_all * len(messages) * (48 + 16 * sent)
