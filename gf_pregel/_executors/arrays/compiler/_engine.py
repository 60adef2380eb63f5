"""What the compiler leaves to the engine: constants that it cannot read, and parts that never change."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import types as T

from gf_pregel._executors.arrays._kinds import Kind, Raw
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.compiler._types import NotCompiled, raw_of
from gf_pregel._syntax import Node, call, is_pure, named_path, sql, sql_of
from gf_pregel.engine import cause, column_of, quiet_analysis

#: Returns what a name and its fields stand for, with how many of the fields it has used; None if nothing.
Resolver = Callable[[list[str]], "tuple[Op, int] | None"]

#: No argument can make these fail.
_TOTAL = frozenset(
    """upper ucase lower lcase initcap md5 sha sha1 crc32 soundex replace translate reverse ascii base64 octet_length
    bit_length length trim ltrim rtrim btrim concat concat_ws hash xxhash64 isnull isnotnull instr contains startswith
    endswith url_encode get_json_object to_json not and or""".split()  # noqa: SIM905
)
#: Nor these, on one column of the sample's type, if they take the sample with their other, literal arguments.
_SAMPLES: dict[str, tuple[Any, Node]] = {
    **dict.fromkeys(
        """rlike regexp regexp_like regexp_count regexp_extract regexp_replace ilike like split substring substr left
        right lpad rpad sha2 substring_index levenshtein""".split(),  # noqa: SIM905
        (T.StringType, sql("'a'")),
    ),
    **dict.fromkeys(
        "dayofyear weekofyear last_day trunc date_trunc date_format".split(),  # noqa: SIM905
        ((T.DateType, T.TimestampType, T.TimestampNTZType), sql("DATE '2000-01-01'")),
    ),
}


class Engine:
    """Asks a session. ``fixed`` are the vertex columns that never change."""

    def __init__(self, spark: SparkSession, fixed: Sequence[str]) -> None:
        self._spark, self._fixed = spark, fixed
        self._values: dict[str, Any] = {}
        #: For "vertex" and "edge": by the name of a column to add, its tree on the other columns, and its kind.
        self.derived: dict[str, dict[str, tuple[Node, Kind]]] = {"vertex": {}, "edge": {}}

    def value_of(self, node: Node, kind: Kind) -> Raw:
        """Return the value of a tree that ``is_constant``."""
        if kind == "months":
            later = call("+", sql("DATE '2000-01-01'"), node)
            day = self._collected(later)
            return day and 12 * (day.year - 2000) + day.month - 1
        return (
            self._collected(call("unix_micros", node)) if kind == "timestamp" else raw_of(self._collected(node), kind)
        )

    def column_for(self, node: Node, kind: Kind, resolve: Resolver) -> Op | None:
        """Return a read of the tree's values, if it reads one vertex or edge, never changes and cannot fail."""
        parts: set[str] = set()

        def on_own_columns(part: Node) -> Node:
            path = part.path
            if not path:
                return part.with_args(list(map(on_own_columns, part.args)))
            found = resolve(path)
            op = found and found[0]
            while op and op.name == "field":
                op = op.args[0]
            if op and op.name == "constant":
                return part
            place, name = op.value if op and op.name == "read" else ("", "")
            parts.add(place if place == "edge" or (place in ("vertex", "src", "dst") and name in self._fixed) else "")
            return named_path([name, *path[1 if place == "vertex" else 2 :]])

        if not self._cannot_fail(node):
            return None
        tree = on_own_columns(node)
        if len(parts) != 1 or not (place := parts.pop()):
            return None
        derived = self.derived["edge" if place == "edge" else "vertex"]
        name = next(
            (n for n, (own, _) in derived.items() if sql_of(own) == sql_of(tree)), f"_pregel_once_{len(derived)}_"
        )
        derived[name] = tree, kind
        return Op("read", kind, value=(place, name))

    def _cannot_fail(self, node: Node) -> bool:
        if node.kind == "literal" or node.path:
            return True
        if node.kind != "call" or not all(map(self._cannot_fail, node.args)):
            return False
        varying = [argument for argument in node.args if argument.kind != "literal"]
        if node.text not in _SAMPLES or len(varying) != 1:
            return node.text in _TOTAL
        types, sample = _SAMPLES[node.text]
        if isinstance(varying[0].type, types) and (types is not T.StringType or varying[0] is node.args[0]):
            with suppress(NotCompiled):
                self._collected(node.with_args([sample if own is varying[0] else own for own in node.args]))
                return _names_no_missing_group(node)
        return False

    def _collected(self, node: Node) -> Any:
        if (key := sql_of(node)) not in self._values:
            try:
                with quiet_analysis():
                    # Spark evaluates this on the driver, with no job.
                    self._values[key] = self._spark.sql("VALUES (1)").select(column_of(node)).collect()[0][0]
            except Exception as error:
                raise NotCompiled(f"a constant cannot be evaluated: {cause(error)}") from None
        return self._values[key]


def is_constant(node: Node) -> bool:
    """Say whether a tree has the same value in every row and superstep."""
    for part in node.walk():
        # As a time, 'now' and 'today' read the clock.
        is_time = part.kind == "cast" and isinstance(part.type, T.DateType | T.TimestampType | T.TimestampNTZType)
        if part.kind in ("name", "star", "variable") or (is_time and re.search("(?i)now|to[dm]|yest", sql_of(part))):
            return False
    return is_pure(node)


def typed_cast(node: Node, target: T.DataType) -> Node:
    """Return the cast that the engine would add to a tree."""
    return Node("cast", target.simpleString(), (node,), type=target)


def _names_no_missing_group(node: Node) -> bool:
    """Such a mistake shows only in a row that matches."""
    if node.is_call("regexp_replace"):
        return not re.search(r"[$\\]", node.args[2].text)
    if node.is_call("regexp_extract"):
        groups = len(re.findall(r"\((?!\?)", re.sub(r"\\+.|\[[^]]*]", "", node.args[1].text)))
        return (node.args[2].value if node.args[2:] else 1) in range(groups + 1)
    return True
