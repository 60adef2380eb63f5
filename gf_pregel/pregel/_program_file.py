"""Program files: one builder as TOML. ``docs/program-files.md`` is the format's reference."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pyspark import StorageLevel
from pyspark.sql import functions as F

from gf_pregel._graphs import id_type
from gf_pregel._program import fields_read
from gf_pregel._syntax import parse
from gf_pregel._text import encoding_of, nearest
from gf_pregel.engine import literal
from gf_pregel.pregel._gallery import FORMER, gallery
from gf_pregel.pregel._parameters import TYPES, Parameter
from gf_pregel.pregel._phase import Phase

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: A ``Pregel``, which imports this module.
Builder = Any

FORMAT = 1

_LARGEST_FILE = 1 << 20
#: Those that a phase has too.
_PHASE_SETTERS: dict[str, tuple[type, str]] = {
    "aggregate": (str, "aggMsgs"),
    "update_active": (str, "setUpdateActiveVertexExpression"),
    "skip_inactive": (bool, "setSkipMessagesFromNonActiveVertices"),
    "active_direction": (str, "setActiveDirection"),
    "send_only_if_changed": (bool, "setSendOnlyIfChanged"),
    "update_only_on_message": (bool, "setUpdateOnlyOnMessage"),
    "tally": (bool, "setTallyMessages"),
    "keep_null_messages": (bool, "setKeepNullMessages"),
}
_SETTERS: dict[str, tuple[type, str]] = {
    "initial_message": (str, "setInitialMessage"),
    "initial_active": (str, "setInitialActiveVertexExpression"),
    "early_stopping": (bool, "setEarlyStopping"),
    "stop_if_all_inactive": (bool, "setStopIfAllNonActiveVertices"),
    "stop_condition": (str, "setStopCondition"),
    "warn_at_limit": (bool, "setWarnAtLimit"),
    "name": (str, "setName"),
    "executor": (str, "setExecutor"),
    "num_partitions": (int, "setNumPartitions"),
    "checkpoint_interval": (int, "setCheckpointInterval"),
    "use_local_checkpoints": (bool, "setUseLocalCheckpoints"),
}
_MESSAGES = {"send_to_dst": "sendMsgToDst", "send_to_src": "sendMsgToSrc"}
_REQUIRED = ("required_src_columns", "required_dst_columns", "required_edge_columns")
_SHARED_KEYS = (*_MESSAGES, "send_to", "aggregators", "variables", *_PHASE_SETTERS)
KEYS = (
    *("format", "description", "columns", "parameters", "phases", "initial_messages", "input_columns", "results"),
    *(*_SHARED_KEYS, *_SETTERS, "max_iter", "checkpoint_dir", "resume", "storage_level", *_REQUIRED),
)
#: The keys whose names a parameter may have, as it could in the first files of this format.
_FREE_NAMES = (
    *("description", "tally", "warn_at_limit", "name", "executor", "input_columns", "results"),
    *("phases", "variables", "keep_null_messages"),
)
_TYPE_WORDS = {str: "text in quotes", bool: "true or false", int: "a whole number", dict: "a table", list: "a list"}


class ProgramFile:
    """A parsed program file, whose errors name the file and the key."""

    def __init__(self, origin: str, data: bytes, former: ProgramFile | None = None) -> None:
        self._origin, self._former = origin, former
        try:
            text = data.decode(encoding_of(data, is_whole=True)).removeprefix("\ufeff")
            self._table = tomllib.loads(re.sub(r"\r\n?", "\n", text).removesuffix("\x1a"))
        except (UnicodeDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
            raise self._error(f"this is not valid TOML: {error}.") from None
        if "format" not in self._table:
            raise self._error(f"the key format is missing; begin the file with: format = {FORMAT}")
        version = self._typed("format", self._table["format"], int)
        if version != FORMAT:
            fix = "upgrade gf-pregel to run it" if version > FORMAT else f"write format = {FORMAT}"
            raise self._error(f"it has format {version} and this gf-pregel reads format {FORMAT}; {fix}.")
        self._known_keys("", self._table, KEYS)
        self.description = self._typed("description", self._table.get("description", ""), str)
        self.parameters = {name: self._parameter(name, value) for name, value in self._section("parameters").items()}
        self.columns = list(self._section("results") or self._section("columns"))
        self._phases = {f"phases.{n}.": self._typed(f"phases.{n}", t, dict) for n, t in self._section("phases").items()}
        tables = {"": self._table, **self._phases}
        messages = [parse(text) for at in tables for key in _MESSAGES for text in self._texts(key, at)]
        fields = fields_read(messages, "edge")
        self.reads_weight = any(tree.mentions("weight") for tree in messages) if fields is None else "weight" in fields

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> ProgramFile:
        """Read a file, or else the gallery's program of that name."""
        name = os.fspath(path)
        if not os.path.isfile(name):
            programs = gallery()
            stem = name.removesuffix(".toml").replace("-", "_")
            if stem in programs:
                return cls(f"{stem}.toml", programs[stem], cls(stem, FORMER[stem]) if stem in FORMER else None)
            raise ValueError(
                f"There is no program file {name}, and none of that name in the gallery. {nearest(stem, programs)}"
            )
        if os.path.getsize(name) > _LARGEST_FILE:
            raise ValueError(
                f"{name} is larger than 1 MB, so it is no program file. The program comes before the edges."
            )
        return cls(name, Path(name).read_bytes())

    def fill(self, builder: Builder, given: Mapping[str, Any]) -> None:
        """Call the builder's methods as the file says, with ``given`` in place of the parameters' defaults."""
        table = self._table
        for name, column in self._section("columns").items():
            key = f"columns.{name}"
            names = ("init",) if self._phases and "update" not in self._typed(key, column, dict) else ("init", "update")
            parts = self._fields(key, column, names, optional=("type",))
            held = self._typed(f"{key}.type", column["type"], str) if "type" in column else None
            self._call(builder, key, "withVertexColumn", name, *parts, type=held)
        self._fill_messaging(builder, "")
        self._fill_named(builder, "", variables="withVariable", results="withResultColumn")
        self._fill_setters(builder, "", _SETTERS)
        for name in self._section("phases"):
            builder.addPhase(self._phase(name))
        if "input_columns" in table:
            builder.setInputColumns(*self._texts("input_columns"))
        for key in _REQUIRED:
            if self._texts(key):
                self._call(builder, key, key, *self._texts(key))
        for key, needed in (
            ("aggregate", ["aggregate", "phases"]),
            ("columns", ["columns"]),
            ("send_to_dst", [*_MESSAGES, "send_to", "phases"]),
        ):
            if not any(table.get(name) for name in needed):
                raise self._error(f"the key {key} is missing.")
        self._fill_limit(builder)
        self._fill_storage(builder)
        self._fill_initial_messages(builder)
        self._fill_parameters(builder, given)
        if self._former is not None:
            former = type(builder)(builder._graph)
            self._former.fill(former, given)
            builder._formerly(former)

    def _phase(self, name: str) -> Phase:
        if not name:
            raise self._error("a table under the key phases has no name.")
        phase, at = Phase(name), f"phases.{name}."
        self._known_keys(at, self._phases[at], (*_SHARED_KEYS, "update", "rules"))
        self._fill_messaging(phase, at)
        self._fill_named(phase, at, update="update", variables="setVariable")
        for rule in self._list("rules", at):
            if "go_to" in self._typed(f"{at}rules", rule, dict):
                parts = self._fields(f"{at}rules", rule, ("go_to", "when") if "when" in rule else ("go_to",))
                self._call(phase, f"{at}rules", "goTo", *parts)
            else:
                self._known_keys(f"{at}rules.", rule, ("go_to", "stop"))
                phase.stop(*self._fields(f"{at}rules", rule, ("stop",), bool if rule.get("stop") is True else str))
        return phase

    def _fill_messaging(self, builder: Builder, at: str) -> None:
        for key, method in _MESSAGES.items():
            for message in self._texts(key, at):
                self._call(builder, at + key, method, message)
        for entry in self._list("send_to", at):
            builder.sendMsgTo(*self._fields(f"{at}send_to", entry, ("target", "message")))
        self._fill_named(builder, at, aggregators="withAggregator")
        self._fill_setters(builder, at, _PHASE_SETTERS)

    def _fill_named(self, builder: Builder, at: str, **methods: str) -> None:
        for key, method in methods.items():
            for name, expression in self._section(key, at).items():
                self._call(builder, at + key, method, name, self._typed(f"{at}{key}.{name}", expression, str))

    def _fill_setters(self, builder: Builder, at: str, setters: Mapping[str, tuple[type, str]]) -> None:
        for key, (kind, method) in setters.items():
            if key in self._at(at):
                self._call(builder, at + key, method, self._typed(at + key, self._at(at)[key], kind))

    def _fill_limit(self, builder: Builder) -> None:
        limit = self._table.get("max_iter", "none" if builder._program.has_stop_rule else 10)
        if limit != "none" and type(limit) is not int:
            raise self._error(f'the key max_iter must be a whole number or "none", not {limit!r}.')
        builder.setMaxIter(None if limit == "none" else limit)

    def _fill_storage(self, builder: Builder) -> None:
        table = self._table
        if "checkpoint_dir" in table:
            resume = self._typed("resume", table.get("resume", False), bool)
            builder.setCheckpointDir(self._typed("checkpoint_dir", table["checkpoint_dir"], str), resume)
        elif table.get("resume"):
            raise self._error("the key resume needs the key checkpoint_dir.")
        if "storage_level" in table:
            levels = {
                name.lower(): level for name, level in vars(StorageLevel).items() if isinstance(level, StorageLevel)
            }
            name = self._typed("storage_level", table["storage_level"], str).lower()
            if name not in levels:
                raise self._error(f"the key storage_level has the unknown level {name}. {nearest(name, levels)}")
            builder.setIntermediateStorageLevel(levels[name])

    def _fill_initial_messages(self, builder: Builder) -> None:
        rows = [self._fields("initial_messages", row, ("id", "msg"), object) for row in self._list("initial_messages")]
        if len({(type(vertex), type(message)) for vertex, message in rows}) > 1:
            raise self._error("the rows of the key initial_messages must all have the same types.")
        if rows:
            structs = (F.struct(literal(vertex).alias("id"), literal(message).alias("msg")) for vertex, message in rows)
            one_row = builder._graph.vertices.sparkSession.range(1)
            builder.setInitialMessages(
                one_row.select(F.explode(F.array(*structs)).alias("row")).select("row.id", "row.msg")
            )

    def _fill_parameters(self, builder: Builder, given: Mapping[str, Any]) -> None:
        for name in given:
            if name not in self.parameters:
                raise self._error(f"it has no parameter {name}. {nearest(name, self.parameters)}")
        ids = id_type(builder._graph)
        missing = []
        for name, parameter in self.parameters.items():
            value = given.get(name, parameter.default)
            if value is None:
                missing.append(name)
                continue
            try:
                builder.withParameter(name, parameter.value_of(value, ids))
            except ValueError as error:
                raise self._error(str(error)) from None
        builder._with(origin=self._origin, missing_parameters=tuple(missing))

    def _parameter(self, name: str, value: Any) -> Parameter:
        key = f"parameters.{name}"
        if name in KEYS and name not in _FREE_NAMES:
            raise self._error(
                f"the key {key} has the name of a setting; move it above the first [table], or rename it."
            )
        declared = value if isinstance(value, dict) else {"default": value}
        self._known_keys(f"{key}.", declared, ("type", "default", "description"))
        by_default = {kind: word for word, kind in TYPES.items()}.get(type(declared.get("default")), "")
        kind = declared.get("type", by_default)
        if not isinstance(kind, str) or kind not in TYPES:
            raise self._error(f"the key {key} needs a default or a known type. {nearest(str(kind), TYPES)}")
        return Parameter(name, kind, declared.get("default"))

    def _call(self, builder: Builder, key: str, method: str, *arguments: Any, **named: Any) -> None:
        try:
            getattr(builder, method)(*arguments, **named)
        except ValueError as error:
            raise self._error(f"the key {key}: {error}") from None

    def _at(self, at: str) -> dict[str, Any]:
        """Return the table whose keys begin so: the file's, or a phase's."""
        return self._phases[at] if at else self._table

    def _section(self, key: str, at: str = "") -> dict[str, Any]:
        return dict(self._typed(at + key, self._at(at).get(key, {}), dict))

    def _list(self, key: str, at: str = "") -> list[Any]:
        value = self._at(at).get(key, [])
        return value if isinstance(value, list) else [value]

    def _texts(self, key: str, at: str = "") -> list[str]:
        return [self._typed(at + key, item, str) for item in self._list(key, at)]

    def _fields(
        self, key: str, table: Any, names: tuple[str, ...], kind: type = str, optional: tuple[str, ...] = ()
    ) -> list[Any]:
        self._known_keys(f"{key}.", self._typed(key, table, dict), names + optional)
        for name in names:
            if name not in table:
                raise self._error(f"the key {key}.{name} is missing.")
        return [self._typed(f"{key}.{name}", table[name], kind) for name in names]

    def _known_keys(self, prefix: str, table: Mapping[str, Any], known: Iterable[str]) -> None:
        for key in table:
            if key not in known:
                misplaced = f"Move {key} above the first [table]." if prefix and key in KEYS else nearest(key, known)
                raise self._error(f"the key {prefix}{key} is unknown. {misplaced}")

    def _typed(self, key: str, value: Any, kind: type) -> Any:
        if kind is not object and type(value) is not kind:
            name = key.rpartition(".")[2]
            misplaced = (
                f" If you meant the key {name}, move it above the first [table]." if "." in key and name in KEYS else ""
            )
            raise self._error(f"the key {key} must be {_TYPE_WORDS[kind]}, not {value!r}.{misplaced}")
        return value

    def _error(self, words: str) -> ValueError:
        return ValueError(f"{self._origin}: {words}")
