"""What a checkpoint belongs to: a program and a graph. All of this is part of the format."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._lazy import cached_property
from gf_pregel.engine._checkpoints._manifests import FORMAT
from gf_pregel.engine._columns import comparable
from gf_pregel.engine._types import is_collated

# JSON keeps only milliseconds unless it is told otherwise.
_MICROSECONDS = "yyyy-MM-dd'T'HH:mm:ss.SSSSSS"
_JSON_OPTIONS = {
    1: {"timeZone": "UTC"},
    2: {"timeZone": "UTC", "timestampFormat": _MICROSECONDS, "timestampNTZFormat": _MICROSECONDS},
}


@dataclass(frozen=True)
class Format1:
    """How format 1 named the same run."""

    program: str
    #: Each list of frames that it may have taken for the graph.
    graphs: Sequence[Sequence[DataFrame]]
    #: A sentence on why its name could be another program's too; empty if it could not.
    doubt: str = ""


@dataclass(frozen=True)
class Identity:
    """A program as text, and the frames that it reads."""

    program: str
    graph: Sequence[DataFrame]
    format_1: Format1
    #: Gives the same run as releases named it.
    formers: Callable[[], Iterable[Identity]] = tuple

    def that_wrote(self, found: str, format_number: int) -> Iterator[Identity]:
        """Yield the identities that have a manifest's ``program``: this one, and then former ones."""
        if found == self.program_hash(format_number):
            yield self
        for former in self._formers:
            yield from former.that_wrote(found, format_number)

    @cached_property
    def _formers(self) -> list[Identity]:
        return list(self.formers())

    def program_hash(self, format_number: int = FORMAT) -> str:
        """Return the manifest's ``program``."""
        return _sha256(self.program if format_number > 1 else self.format_1.program)

    def has_graph(self, found: str, format_number: int) -> bool:
        """Say whether a manifest's ``graph`` is this one."""
        if format_number > 1:
            return found == self.graph_hash
        return any(found == _sha256(" ".join(digest(frame, 1) for frame in graph)) for graph in self.format_1.graphs)

    @cached_property
    def graph_hash(self) -> str:
        """The manifest's ``graph``."""
        return _sha256(" ".join(f"{frame.schema.simpleString()} {digest(frame)}" for frame in self.graph))


def digest(frame: DataFrame, format_number: int = FORMAT) -> str:
    """Return a checksum of the frame's rows that does not depend on their order. It is part of the format."""
    types = [field.dataType for field in frame.schema]
    parts = []
    for index, data_type in enumerate(types):
        column = F.col(f"c{index}")
        if isinstance(data_type, T.NullType):
            continue
        if isinstance(data_type, T.IntegralType | T.BooleanType):
            value = column.cast("long")
        elif is_collated(data_type) and format_number > 1:
            value = column.cast("binary")
        elif isinstance(
            data_type, T.StringType | T.DoubleType | T.FloatType | T.BinaryType | T.DateType | T.TimestampType
        ):
            value = column
        else:
            value = F.to_json(F.array(comparable(column, data_type)), _JSON_OPTIONS[format_number])
        parts += [value, column.isNull().cast("long")]
    hashed = frame.toDF(*(f"c{index}" for index in range(len(types)))).select(F.xxhash64(*parts).alias("h"))
    return ":".join(map(str, hashed.selectExpr("count(1)", "bit_xor(h)", "sum(h & 1048575)").collect()[0]))


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "surrogatepass")).hexdigest()
