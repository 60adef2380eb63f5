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

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

#: A ``Pregel``, which imports this module.
Builder = Any

FORMAT = 1

_LARGEST_FILE = 1 << 20
_SETTERS: dict[str, tuple[type, str]] = {
    "aggregate": (str, "aggMsgs"),
    "initial_message": (str, "setInitialMessage"),
    "initial_active": (str, "setInitialActiveVertexExpression"),
    "update_active": (str, "setUpdateActiveVertexExpression"),
    "skip_inactive": (bool, "setSkipMessagesFromNonActiveVertices"),
    "active_direction": (str, "setActiveDirection"),
    "send_only_if_changed": (bool, "setSendOnlyIfChanged"),
    "update_only_on_message": (bool, "setUpdateOnlyOnMessage"),
    "early_stopping": (bool, "setEarlyStopping"),
    "stop_if_all_inactive": (bool, "setStopIfAllNonActiveVertices"),
    "stop_condition": (str, "setStopCondition"),
    "tally": (bool, "setTallyMessages"),
    "warn_at_limit": (bool, "setWarnAtLimit"),
    "name": (str, "setName"),
    "executor": (str, "setExecutor"),
    "num_partitions": (int, "setNumPartitions"),
    "checkpoint_interval": (int, "setCheckpointInterval"),
    "use_local_checkpoints": (bool, "setUseLocalCheckpoints"),
}
_MESSAGES = {"send_to_dst": "sendMsgToDst", "send_to_src": "sendMsgToSrc"}
_REQUIRED = ("required_src_columns", "required_dst_columns", "required_edge_columns")
_OTHER_KEYS = (
    "format",
    "description",
    "columns",
    "parameters",
    "aggregators",
    "send_to",
    "initial_messages",
    "input_columns",
    "results",
)
KEYS = (*_OTHER_KEYS, *_MESSAGES, *_SETTERS, "max_iter", "checkpoint_dir", "resume", "storage_level", *_REQUIRED)
#: The keys whose names a parameter may have, as it could in the first files of this format.
_FREE_NAMES = ("description", "tally", "warn_at_limit", "name", "executor", "input_columns", "results")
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
        messages = list(map(parse, [*self._texts("send_to_dst"), *self._texts("send_to_src")]))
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
            parts = self._fields(key, column, ("init", "update"), optional=("type",))
            held = self._typed(f"{key}.type", column["type"], str) if "type" in column else None
            self._call(builder, key, "withVertexColumn", name, *parts, type=held)
        for key, method in _MESSAGES.items():
            for message in self._texts(key):
                self._call(builder, key, method, message)
        for entry in self._list("send_to"):
            builder.sendMsgTo(*self._fields("send_to", entry, ("target", "message")))
        for key, method in (("aggregators", "withAggregator"), ("results", "withResultColumn")):
            for name, expression in self._section(key).items():
                self._call(builder, key, method, name, self._typed(f"{key}.{name}", expression, str))
        if "input_columns" in table:
            builder.setInputColumns(*self._texts("input_columns"))
        for key, (kind, method) in _SETTERS.items():
            if key in table:
                self._call(builder, key, method, self._typed(key, table[key], kind))
        for key in _REQUIRED:
            if self._texts(key):
                self._call(builder, key, key, *self._texts(key))
        for key, needed in (
            ("aggregate", ["aggregate"]),
            ("columns", ["columns"]),
            ("send_to_dst", [*_MESSAGES, "send_to"]),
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

    def _section(self, key: str) -> dict[str, Any]:
        return dict(self._typed(key, self._table.get(key, {}), dict))

    def _list(self, key: str) -> list[Any]:
        value = self._table.get(key, [])
        return value if isinstance(value, list) else [value]

    def _texts(self, key: str) -> list[str]:
        return [self._typed(key, item, str) for item in self._list(key)]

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
