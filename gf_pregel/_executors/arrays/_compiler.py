"""Compiles a checked program, stage by stage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from gf_pregel._executors.arrays._aggregates import Aggregates
from gf_pregel._executors.arrays._expressions import Compiler, Resolver, cast, constant, field
from gf_pregel._executors.arrays._plan import (
    Aggregation,
    Branch,
    Kind,
    MasterPlan,
    Message,
    Op,
    Plan,
    StagePlan,
    SuperstepPlan,
    Sweep,
)
from gf_pregel._executors.arrays._types import NotCompiled, has_void, kind_of, width
from gf_pregel._lazy import cached_property
from gf_pregel._program import (
    ACTIVE,
    CHANGED,
    MESSAGE,
    RECEIVED,
    SQL_NAMES,
    VERTEX_COUNT,
    VOTES,
    Analysis,
    Master,
    Stage,
    Types,
    vertex_flags,
)
from gf_pregel.engine import cause, literal, name_key, on_arithmetic_error, other_end, shadowed

_MOST_STAGES_A_PHASE = 6
_BUILT_INS = {**SQL_NAMES, **{short: short for short in SQL_NAMES.values()}}
_FLAGS = {"active": ACTIVE, "changed": CHANGED, "received": RECEIVED}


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
    trees = (part.tree for part in analysis.program.parts() if part.kind != "init")
    for name in shadowed(spark, {node.text for tree in trees for node in tree.walk() if node.kind == "call"}):
        raise NotCompiled(f"the session has a function {name} of its own")
    return plan


def stages_of(analysis: Analysis) -> dict[Stage, int]:
    """Return the stages that the run can reach, each with the fewest supersteps that come before it."""
    stages, pending = {analysis.first: 0}, [analysis.first]
    try:
        for stage in pending:
            for following in stage.following if stages[stage] != analysis.program.max_iter else ():
                if following not in stages:
                    stages[following] = stages[stage] + 1
                    pending.append(following)
            if len(stages) > _MOST_STAGES_A_PHASE * len(analysis.program.phases):
                for name, kind in pending[-1].types.items():
                    kind_of(kind, f"`{name}`")
                raise NotCompiled("the state's types keep changing; cast each update to its initial type")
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

    def plan(self, stages: dict[Stage, int]) -> Plan:
        self._places = {stage: place for place, stage in enumerate(stages)}
        for name, kind in [
            pair for some in (*(_kinds(s.types) for s in stages), self._edge_kinds) for pair in some.items()
        ]:
            if has_void(kind) and (kind != "void" or name in self._edge_kinds):
                raise NotCompiled(f"`{name}` holds a null of no type; cast it")
        first, before = self._analysis.first, self._analysis.stages.first_globals
        try:
            opening = self._master(
                self._analysis.stages.master(None, first.types, before), first.types, before, [first]
            )
            plans = tuple(
                StagePlan(
                    stage.phase.name,
                    _kinds(stage.types),
                    _kinds(stage.globals),
                    None if depth == self._program.max_iter else self._superstep(stage),
                )
                for stage, depth in stages.items()
            )
        except ValueError as error:
            raise NotCompiled(f"a later superstep may fail: {error}") from None
        ops = list(ops_in((plans, opening)))
        return Plan(
            plans,
            opening,
            {role: flag for role, flag in _FLAGS.items() if flag in self._analysis.flags},
            tuple(name for name in self._reads.degrees if name in self._reads.carried),
            {name: (place, self._edge_kinds[name]) for place, name in enumerate(self._reads.edge_attributes)},
            tuple(op.value for op in ops if op.name == "constant" and op.kind == "string"),
            any(p.to_ids for p in self._program.phases) or any(op.name == "read" and op.value[1] == "id" for op in ops),
            self._program.max_iter,
            self._on_error,
            *_memory(plans, sum(width(self._edge_kinds[name]) for name in self._reads.edge_attributes)),
        )

    def _master(self, master: Master, types: Types, before: Types, following: list[Stage]) -> MasterPlan:
        old, kinds = _globals(before), _kinds(master.globals)

        def whole(owner: str, new: dict[str, Op]) -> Op:
            fields = (new.get(name) or field(old[owner], place) for place, name in enumerate(kinds[owner][1]))
            return Op("pack", kinds[owner], tuple(fields))

        aggregators, variables, seen = None, None, {name: op for name, op in old.items() if name == "var"}
        if master.aggregators:
            reducing = Aggregates(self._resolver(_columns(types), seen), self._resolver({}, seen), self._on_error)
            result = whole("agg", {name: reducing.op(tree) for name, tree in master.aggregators.items()})
            aggregators = Aggregation(tuple(reducing.reductions), result)
        new = {**_globals(master.globals), "changed_count": Op("read", "int64", value=("run", "changed_count"))}
        if master.variables:
            compiler = self._compiler({}, {**new, **seen})
            variables = whole("var", {name: compiler.op(tree) for name, tree in master.variables.items()})
        conditions = tuple(self._compiler({}, new).op(tree, "bool") for tree in master.conditions)
        branches = (Branch(self._places[stage], *turn[1:]) for stage, turn in zip(following, master.turns, strict=True))
        return MasterPlan(aggregators, variables, conditions, tuple(branches))

    def _superstep(self, stage: Stage) -> SuperstepPlan:
        phase, update, columns, globals = stage.phase, stage.update, _columns(stage.types), _globals(stage.globals)
        kinds, inbox = _kinds(update.types), {}
        sweeps: tuple[Sweep, ...] = ()
        addressed: tuple[tuple[Op, Op], ...] = ()
        aggregate = Aggregation((), Op("null", "void"))
        if phase.sends:
            kind, on_vertices = kind_of(stage.message_type, "the message"), self._compiler(columns, globals)
            addressed = tuple(
                (on_vertices.op(to), _as_sent(stage, on_vertices.op(message, kind))) for to, message in stage.addressed
            )
            sweeps, aggregate = self._sweeps(stage, kind), self._aggregate(stage, kind)
            inbox = {MESSAGE: Op("read", aggregate.result.kind, value=("inbox", "message"))}
        compiler = self._compiler({**columns, **inbox}, globals)
        updates = {name: compiler.op(tree, kinds[name]) for name, tree in update.values.items()}
        unprompted = [] if phase.update_only_on_message else list(updates.values())
        if phase.update_only_on_message:
            received = Op("read", "bool", value=("inbox", "received"))
            updates = {n: Op("case", op.kind, (received, op, cast(columns[n], op.kind))) for n, op in updates.items()}
        differences = []
        for name, common in _kinds(update.common).items():
            pair = (cast(op, common) for op in (Op("read", kinds[name], value=("new", name)), columns[name]))
            differences.append(Op("not", "bool", (Op("<=>", "bool", tuple(pair)),)))
        if update.active is not None or (ACTIVE in columns and not phase.name):
            updates[ACTIVE] = constant(True, "bool") if update.active is None else compiler.op(update.active, "bool")
            unprompted.append(updates[ACTIVE])
        return SuperstepPlan(
            sweeps,
            addressed,
            tuple(vertex_flags(self._program, phase)),
            phase.tally,
            self._program.early_stopping and phase.sends,
            aggregate,
            updates,
            Op("or", "bool", tuple(differences)) if CHANGED in stage.flags else None,
            tuple(role for role, flag in _FLAGS.items() if flag in (*stage.flags, *columns)),
            _steady_on(unprompted),
            self._master(stage.master, update.types, stage.globals, stage.following),
        )

    def _sweeps(self, stage: Stage, kind: Kind) -> tuple[Sweep, ...]:
        columns, reads = _columns(stage.types), self._reads.triplets[stage.phase.name]
        edge = {name: Op("read", self._edge_kinds[name], value=("edge", name)) for name in reads.edge}
        for end in {"src", "dst"} & edge.keys():
            edge[end] = cast(columns["id"]._replace(value=(end, "id")), edge[end].kind)
        ends = {end: {n: columns[n]._replace(value=(end, n)) for n in reads.of(end)} for end in ("src", "dst")}
        triplet = {part: _struct(fields) for part, fields in {**ends, "edge": edge}.items() if fields}
        compiler, sweeps = self._compiler(triplet, _globals(stage.globals)), []
        for sweep in self._analysis.sweeps[stage.phase.name]:
            messages = []
            for end in sweep.recipients:
                for op in (_as_sent(stage, compiler.op(tree, kind)) for tree in stage.edge_messages[end]):
                    parts = {part.value[0] for part in ops_in(op) if part.name == "read"}
                    parts |= {test.end for test in sweep.tests}
                    messages.append(Message(end, op, parts <= {"run", other_end(end)}))
            cases = tuple(tuple((test.end, test.flag, test.holds) for test in case) for case in sweep.cases)
            sweeps.append(Sweep(cases, tuple(messages)))
        return tuple(sweeps)

    def _aggregate(self, stage: Stage, kind: Kind) -> Aggregation:
        assert stage.aggregate is not None
        vertex_id, globals = _columns(stage.types)["id"], _globals(stage.globals)
        message = Op("read", _as_sent(stage, Op("null", kind)).kind, value=("inbox", "message"))
        rows = {"id": vertex_id, MESSAGE: field(message, 0) if stage.phase.keep_null_messages else message}
        if stage.phase.tally:
            rows |= dict.fromkeys((VOTES, "votes"), Op("read", "int64", value=("inbox", "votes")))
        compiler = Aggregates(self._resolver(rows, globals), self._resolver({"id": vertex_id}, globals), self._on_error)
        result, reductions = compiler.op(stage.aggregate), tuple(compiler.reductions)
        return Aggregation(reductions, result, any(op == vertex_id for op in ops_in(reductions)))

    def _compiler(self, columns: Mapping[str, Op], globals: Mapping[str, Op]) -> Compiler:
        return Compiler(self._resolver(columns, globals), self._on_error)

    def _resolver(self, columns: Mapping[str, Op], globals: Mapping[str, Op]) -> Resolver:
        known = {self._key(name): op for name, op in columns.items()}
        built_ins = {
            "msg": columns.get(MESSAGE),
            "superstep": Op("read", "int32", value=("run", "superstep")),
            VERTEX_COUNT: Op("read", "int64", value=("run", "vertex_count")),
            **globals,
        }

        def resolve(path: list[str]) -> tuple[Op, int] | None:
            name = self._key(path[0])
            op = known.get(name) or built_ins.get(_BUILT_INS.get(name, name))
            if op is None and _BUILT_INS.get(name) == "param" and len(path) > 1:
                return self._parameter(path[1]), 1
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


def _as_sent(stage: Stage, message: Op) -> Op:
    """Kernels drop a null, so one that is to be delivered travels inside a struct."""
    return _struct({"message": message}) if stage.phase.keep_null_messages else message


def _kinds(types: Types) -> dict[str, Kind]:
    return {name: kind_of(kind, f"`{name}`") for name, kind in types.items()}


def _columns(types: Types) -> dict[str, Op]:
    return {name: Op("read", kind, value=("vertex", name)) for name, kind in _kinds(types).items()}


def _globals(types: Types) -> dict[str, Op]:
    return {name: Op("read", kind, value=("run", name)) for name, kind in _kinds(types).items()}


def _steady_on(updates: list[Op]) -> tuple[Op, ...] | None:
    """Return the aggregators and variables that the updates read; None if they read the superstep's number."""
    found, pending = [], list(updates)
    while pending:
        op = pending.pop()
        head = op.args[0] if op.name == "field" else op
        if head.name == "read" and head.value[0] == "run":
            found.append(op)
        else:
            pending += op.args
    return None if any(op.value == ("run", "superstep") for op in found) else tuple(found)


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


def _memory(stages: tuple[StagePlan, ...], attribute_width: int) -> tuple[int, int]:
    """Return the most bytes that a task takes for each vertex and for each edge."""
    state = max(sum(map(width, stage.kinds.values())) for stage in stages)
    vertex_bytes, edge_bytes = 0, 0
    for step in filter(None, (stage.superstep for stage in stages)):
        reduced = sum(width(op.kind) for _, op in step.aggregate.reductions)
        messages = [message for sweep in step.sweeps for message in sweep.messages]
        sent = max((width(message.value.kind) for message in messages), default=1)
        keeps_all = step.tallies or any(how == "mode" for how, _ in step.aggregate.reductions)
        # Edges are taken a few for each vertex at a time, so what a message needs on the way counts for the vertices.
        passing = max(
            (sum(width(op.kind) for op in ops_in(m) if op.name == "read") for m in messages if not m.reads_only_sender),
            default=0,
        )
        vertex_bytes = max(vertex_bytes, 48 * (reduced + sent + passing))
        edge_bytes = max(edge_bytes, keeps_all * len(messages) * (48 + 16 * sent))
    return 96 + 40 * state + vertex_bytes, 36 + 9 * attribute_width + edge_bytes
