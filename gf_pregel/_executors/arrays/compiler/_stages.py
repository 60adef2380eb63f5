"""Compiles a checked program, stage by stage."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from gf_pregel._executors.arrays._kinds import (
    Kind,
    ListKind,
    StructKind,
    has_lists,
    item_of,
    kinds_in,
    raw_texts,
    width,
)
from gf_pregel._executors.arrays._plan import (
    Aggregation,
    Branch,
    Dialect,
    MasterPlan,
    Message,
    Op,
    Plan,
    StagePlan,
    StartPlan,
    SuperstepPlan,
    Sweep,
    Zone,
)
from gf_pregel._executors.arrays.compiler._aggregates import Aggregates
from gf_pregel._executors.arrays.compiler._engine import Engine, Resolver
from gf_pregel._executors.arrays.compiler._expressions import Compiler, Function, Setting
from gf_pregel._executors.arrays.compiler._lists import LIST_FUNCTIONS
from gf_pregel._executors.arrays.compiler._ops import cast, constant, field, is_null, negated, ops_in, struct, unless
from gf_pregel._executors.arrays.compiler._scalars import SCALARS
from gf_pregel._executors.arrays.compiler._text import MAKING_TEXT, TEXT_FUNCTIONS
from gf_pregel._executors.arrays.compiler._times import TIME_FUNCTIONS
from gf_pregel._executors.arrays.compiler._types import NotCompiled, kind_of, raw_of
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
    key_of,
    vertex_flags,
)
from gf_pregel._syntax import Node
from gf_pregel.engine import (
    cause,
    is_sail,
    literal,
    name_key,
    on_arithmetic_error,
    other_end,
    shadowed,
    size_of_null,
    zone_rules,
)

# A decimal may gain a digit in each superstep, until it has 38.
_MOST_STAGES_A_PHASE, _MOST_SHAPES_A_PHASE = 45, 6
_BUILT_INS = {**SQL_NAMES, **{short: short for short in SQL_NAMES.values()}}
_FLAGS = {"active": ACTIVE, "changed": CHANGED, "received": RECEIVED}


_FAMILIES = {**SCALARS, **TIME_FUNCTIONS, **TEXT_FUNCTIONS, **LIST_FUNCTIONS}
_FUNCTIONS: dict[str, list[Function]] = {
    name: [function for function, own in _FAMILIES.items() if name in own.split()]
    for names in _FAMILIES.values()
    for name in names.split()
}


@dataclass(frozen=True)
class CompiledProgram:
    """A plan, with what the driver needs to run it."""

    plan: Plan
    #: The stage behind each of the plan's.
    stages: list[Stage]
    #: Columns for the engine to add to the vertices, and to the edges.
    of_vertices: dict[str, Node]
    of_edges: dict[str, Node]


def compiled(analysis: Analysis) -> CompiledProgram:
    """Return the program's plan, or raise ``NotCompiled`` with every obstacle."""
    spark, reads = analysis.stages.spark, analysis.reads
    engine = Engine(spark, [name for name in reads.carried if name not in reads.degrees])
    setting = Setting(engine, Dialect(on_arithmetic_error(spark), is_sail(spark)), _FUNCTIONS, size_of_null(spark))
    try:
        stages = _stages_of(analysis)
        plan = _Program(analysis, setting).plan(stages)
    except NotCompiled as obstacle:
        setting.refuse(obstacle)
    except RecursionError:
        setting.refuse(NotCompiled("an expression is nested too deeply"))
    except Exception as error:
        # After an obstacle the compiler goes on with stand-ins, on which it may stumble.
        if not setting.obstacles:
            raise NotCompiled(f"the compiler failed: {cause(error)}") from error
    trees = [part.tree for part in analysis.program.parts() if part.kind != "init" or _reads_degrees(analysis)]
    for name in shadowed(spark, {node.text for tree in trees for node in tree.walk() if node.kind == "call"}):
        setting.refuse(NotCompiled(f"the session has a function {name} of its own"))
    if setting.obstacles:
        has_cure = any(obstacle.has_cure for obstacle in setting.obstacles.values())
        raise NotCompiled(", and ".join(setting.obstacles), has_cure=has_cure)
    derived = ({name: tree for name, (tree, _) in engine.derived[part].items()} for part in ("vertex", "edge"))
    return CompiledProgram(plan, list(stages), *derived)


def _reads_degrees(analysis: Analysis) -> bool:
    parts = analysis.program.parts("init", "initial_active")
    return any(part.tree.mentions(name) for part in parts for name in analysis.reads.degrees)


def _stages_of(analysis: Analysis) -> dict[Stage, int]:
    """Return the stages that the run can reach, each with the fewest supersteps that come before it."""
    stages, pending = {analysis.first: 0}, [analysis.first]
    try:
        for stage in pending:
            for following in stage.following if stages[stage] != analysis.program.max_iter else ():
                if following not in stages:
                    stages[following] = stages[stage] + 1
                    pending.append(following)
            shapes = {re.sub(r"decimal\(\d+,\d+\)", "", key_of(stage.types, stage.globals)) for stage in stages}
            phases = len(analysis.program.phases)
            if len(stages) > _MOST_STAGES_A_PHASE * phases or len(shapes) > _MOST_SHAPES_A_PHASE * phases:
                raise NotCompiled("the state's types keep changing", "cast each update to its initial type")
    except ValueError as error:
        raise NotCompiled(f"a later superstep may fail: {error}") from None
    return stages


class _Program:
    def __init__(self, analysis: Analysis, setting: Setting) -> None:
        self._analysis, self._program, self._reads = analysis, analysis.program, analysis.reads
        self._spark, self._setting = analysis.stages.spark, setting
        self._key = name_key(self._spark)
        self._edge_kinds = self._kinds({name: analysis.stages.edge_types[name] for name in self._reads.edge}, "edge.")

    def plan(self, stages: dict[Stage, int]) -> Plan:
        self._places = {stage: place for place, stage in enumerate(stages)}
        first, before = self._analysis.first, self._analysis.stages.first_globals
        try:
            opening = self._master(
                self._analysis.stages.master(None, first.types, before), first.types, before, [first]
            )
            plans = tuple(
                StagePlan(
                    stage.phase.name,
                    self._kinds(stage.types),
                    self._kinds(stage.globals),
                    None if depth == self._program.max_iter else self._superstep(stage),
                )
                for stage, depth in stages.items()
            )
        except ValueError as error:
            raise NotCompiled(f"a later superstep may fail: {error}") from None
        start, derived = self._start(), self._setting.engine.derived
        ops = list(ops_in((plans, opening, start)))
        attributes = {name: self._edge_kinds[name] for name in self._reads.edge_attributes}
        attributes |= {name: kind for name, (_, kind) in derived["edge"].items()}
        kinds = [kind for plan in plans for kind in (*plan.kinds.values(), *plan.globals.values())]
        makes_text = any(op.name in MAKING_TEXT or (op.name == "cast" and "string" in kinds_in(op.kind)) for op in ops)
        return Plan(
            plans,
            start,
            opening,
            {role: flag for role, flag in _FLAGS.items() if flag in self._analysis.flags},
            tuple(name for name in self._reads.degrees if name in self._reads.carried),
            {name: (place, kind) for place, (name, kind) in enumerate(attributes.items())},
            {name: kind for name, (_, kind) in derived["vertex"].items()},
            None if makes_text else tuple(raw_texts([op.value for op in ops if op.name == "constant"])),
            any(map(has_lists, (*kinds, *(op.kind for op in ops)))),
            any(p.to_ids for p in self._program.phases) or any(op.name == "read" and op.value[1] == "id" for op in ops),
            self._program.max_iter,
            self._setting.dialect._replace(zone=Zone(*zone_rules(self._spark)) if any(map(_needs_zone, ops)) else None),
            *_memory(plans, sum(map(width, attributes.values()))),
        )

    def _start(self) -> StartPlan | None:
        """Compile initial expressions that read degrees, which a task has for nothing. The engine would count them."""
        program, (types, start) = self._program, self._analysis.start
        if not _reads_degrees(self._analysis) or program.initial_message or program.initial_messages is not None:
            return None
        outer, self._setting = self._setting, replace(self._setting, obstacles={})
        with suppress(NotCompiled):
            compiler = self._compiler(self._columns(types), self._globals(self._analysis.stages.first_globals))
            values = dict.fromkeys(self._analysis.flags, constant(True, "bool"))
            values |= {ACTIVE: compiler.op(start.active, "bool")} if start.active else {}
            values |= {name: compiler.op(tree) for name, tree in start.values.items()}
            found = StartPlan(self._kinds(types), values, self._reads.degrees)
        inner, self._setting = self._setting, outer
        return None if inner.obstacles else found

    def _kinds(self, types: Types, prefix: str = "") -> dict[str, Kind]:
        kinds: dict[str, Kind] = dict.fromkeys(types, "void")
        for name, data_type in types.items():
            try:
                kinds[name] = kind = kind_of(data_type, subject := f"`{prefix}{name}`")
                if "months" in kinds_in(kind):
                    raise NotCompiled(f"{subject} is an interval of months, which arrays do not hold")
                if "void" in kinds_in(kind) and (kind != "void" or prefix) and name not in ("agg", "var"):
                    raise NotCompiled(f"{subject} holds a null of no type", "cast it")
            except NotCompiled as obstacle:
                self._setting.refuse(obstacle)
        return kinds

    def _columns(self, types: Types) -> dict[str, Op]:
        return {name: Op("read", kind, value=("vertex", name)) for name, kind in self._kinds(types).items()}

    def _globals(self, types: Types) -> dict[str, Op]:
        return {name: Op("read", kind, value=("run", name)) for name, kind in self._kinds(types).items()}

    def _master(self, master: Master, types: Types, before: Types, following: list[Stage]) -> MasterPlan:
        old, kinds = self._globals(before), self._kinds(master.globals)

        def whole(owner: str, new: dict[str, Op]) -> Op:
            fields = (new.get(name) or field(old[owner], place) for place, name in enumerate(_names(kinds[owner])))
            return Op("pack", kinds[owner], tuple(fields))

        aggregators, variables, seen = None, None, {name: op for name, op in old.items() if name == "var"}
        if master.aggregators:
            reducing = Aggregates(self._resolver(self._columns(types), seen), self._resolver({}, seen), self._setting)
            result = whole("agg", {name: reducing.op(tree) for name, tree in master.aggregators.items()})
            aggregators = Aggregation(tuple(reducing.reductions), result)
        new = {**self._globals(master.globals), "changed_count": Op("read", "int64", value=("run", "changed_count"))}
        if master.variables:
            compiler = self._compiler({}, {**new, **seen})
            variables = whole("var", {name: compiler.op(tree) for name, tree in master.variables.items()})
        conditions = tuple(self._compiler({}, new).op(tree, "bool") for tree in master.conditions)
        branches = (Branch(self._places[stage], *turn[1:]) for stage, turn in zip(following, master.turns, strict=True))
        return MasterPlan(aggregators, variables, conditions, tuple(branches))

    def _superstep(self, stage: Stage) -> SuperstepPlan:
        phase, update, columns, globals = (
            stage.phase,
            stage.update,
            self._columns(stage.types),
            self._globals(stage.globals),
        )
        kinds, inbox = self._kinds(update.types), {}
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
        for name, common in self._kinds(update.common).items():
            pair = (cast(op, common) for op in (Op("read", kinds[name], value=("new", name)), columns[name]))
            differences.append(_has_changed(*pair))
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
        columns, reads = self._columns(stage.types), self._reads.triplets[stage.phase.name]
        edge = {name: Op("read", self._edge_kinds[name], value=("edge", name)) for name in reads.edge}
        for end in {"src", "dst"} & edge.keys():
            edge[end] = cast(columns["id"]._replace(value=(end, "id")), edge[end].kind)
        ends = {end: {n: columns[n]._replace(value=(end, n)) for n in reads.of(end)} for end in ("src", "dst")}
        triplet = {part: struct(fields) for part, fields in {**ends, "edge": edge}.items() if fields}
        compiler, sweeps = self._compiler(triplet, self._globals(stage.globals)), []
        for sweep in self._analysis.sweeps[stage.phase.name]:
            messages = []
            for end in sweep.recipients:
                for op in (_as_sent(stage, compiler.op(tree, kind)) for tree in stage.edge_messages[end]):
                    parts = {part.value[0] for part in ops_in(op) if part.name == "read"}
                    parts |= {test.end for test in sweep.tests}
                    messages.append(Message(end, op, parts <= {"run", "variable", other_end(end)}))
            cases = tuple(tuple((test.end, test.flag, test.holds) for test in case) for case in sweep.cases)
            sweeps.append(Sweep(cases, tuple(messages)))
        return tuple(sweeps)

    def _aggregate(self, stage: Stage, kind: Kind) -> Aggregation:
        assert stage.aggregate is not None
        vertex_id, globals = self._columns(stage.types)["id"], self._globals(stage.globals)
        message = Op("read", _as_sent(stage, Op("null", kind)).kind, value=("inbox", "message"))
        rows = {"id": vertex_id, MESSAGE: field(message, 0) if stage.phase.keep_null_messages else message}
        if stage.phase.tally:
            rows |= dict.fromkeys((VOTES, "votes"), Op("read", "int64", value=("inbox", "votes")))
        compiler = Aggregates(self._resolver(rows, globals), self._resolver({"id": vertex_id}, globals), self._setting)
        result, reductions = compiler.op(stage.aggregate), tuple(compiler.reductions)
        return Aggregation(reductions, result, any(op == vertex_id for op in ops_in(reductions)))

    def _compiler(self, columns: Mapping[str, Op], globals: Mapping[str, Op]) -> Compiler:
        return Compiler(self._resolver(columns, globals), self._setting)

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
            places = list(map(self._key, _names(op.kind))) if op else []
            if op and len(path) > 1 and self._key(path[1]) in places:
                place = places.index(self._key(path[1]))
                return op.args[place] if op.name == "pack" else field(op, place), 1
            return op and (op, 0)

        return resolve

    def _parameter(self, name: str) -> Op:
        value, data_type = self._parameters[self._key(name)]
        kind = kind_of(data_type, f"`param.{name}`")
        return constant(raw_of(value, kind), kind)

    @cached_property
    def _parameters(self) -> dict[str, tuple[Any, Any]]:
        values = self._program.parameters
        schema = self._spark.range(1).select(*(literal(v).alias(f"p{i}") for i, v in enumerate(values.values()))).schema
        return {self._key(n): (v, f.dataType) for (n, v), f in zip(values.items(), schema, strict=True)}


def _as_sent(stage: Stage, message: Op) -> Op:
    """Kernels drop a null, so one that is to be delivered travels inside a struct."""
    return struct({"message": message}) if stage.phase.keep_null_messages else message


def _names(kind: Kind) -> tuple[str, ...]:
    return kind.names if isinstance(kind, StructKind) else ()


def _needs_zone(op: Op) -> bool:
    is_local = op.name in ("cast", "time +", "time + months", "time -", "time part")
    return is_local and any("timestamp" in kinds_in(own.kind) for own in (op, *op.args))


def _comparable(op: Op, depth: int = 0) -> Op:
    """Return values that are equal where these are. The order of a map's entries does not count."""
    if not any(isinstance(kind, ListKind) and kind.is_map for kind in kinds_in(op.kind)):
        return op
    if isinstance(op.kind, StructKind):
        parts = (_comparable(field(op, place), depth) for place in range(len(op.kind.kinds)))
        return unless(is_null(op), Op("pack", op.kind, tuple(parts)))
    item = Op("read", item_of(op.kind), value=("variable", depth))
    body = _comparable(item, depth + 2)
    items = op if body is item else Op("transform", op.kind, (op, body))
    return Op("sorted", op.kind, (items,), (True, True)) if isinstance(op.kind, ListKind) and op.kind.is_map else items


def _has_changed(new: Op, old: Op) -> Op:
    differs = negated(Op("<=>", "bool", (new, old)))
    if _comparable(new) is new:
        return differs
    return Op("case", "bool", (differs, negated(Op("<=>", "bool", (_comparable(new), _comparable(old)))), differs))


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


def _memory(stages: tuple[StagePlan, ...], attribute_width: int) -> tuple[int, int]:
    """Return the most bytes that a task takes for each vertex and for each edge."""
    state = max(sum(map(width, stage.kinds.values())) for stage in stages)
    vertex_bytes, edge_bytes = 0, 0
    for step in filter(None, (stage.superstep for stage in stages)):
        reduced = sum(width(reduction.kind) for reduction in step.aggregate.reductions)
        messages = [message for sweep in step.sweeps for message in sweep.messages]
        sent = max((width(message.value.kind) for message in messages), default=1)
        keeps_all = step.tallies or step.aggregate.keeps_all
        # Edges are taken a few for each vertex at a time, so what a message needs on the way counts for the vertices.
        passing = max(
            (sum(width(op.kind) for op in ops_in(m) if op.name == "read") for m in messages if not m.reads_only_sender),
            default=0,
        )
        vertex_bytes = max(vertex_bytes, 48 * (reduced + sent + passing))
        edge_bytes = max(edge_bytes, keeps_all * len(messages) * (48 + 16 * sent))
    return 96 + 40 * state + vertex_bytes, 36 + 9 * attribute_width + edge_bytes
