"""The rules for a graph's ids."""

from __future__ import annotations

from numbers import Integral

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._graphs._graph import Graph
from gf_pregel.engine import converted, is_collated, wider_type

VertexId = int | str

_INTEGER_BITS = {"tinyint": 8, "smallint": 16, "int": 32, "bigint": 64}


def require_columns(frame: DataFrame, names: tuple[str, ...], owner: str) -> None:
    """Raise ``ValueError`` unless the frame has each of these columns, once."""
    present = frame.columns
    for name in names:
        if name not in present:
            raise ValueError(f"The {owner} have no column {name!r}; their columns are {', '.join(present)}.")
        if present.count(name) > 1:
            raise ValueError(f"The {owner} have more than one column {name!r}; drop or rename one.")


def id_type(graph: Graph) -> T.DataType:
    """Return the type of the vertex ids, having checked that the edges' ends can be compared with them."""
    require_columns(graph.vertices, ("id",), "vertices")
    require_columns(graph.edges, ("src", "dst"), "edges")
    found = graph.vertices.schema["id"].dataType
    if not isinstance(found, T.IntegralType | T.StringType):
        raise ValueError(f"The vertex column 'id' is {found.simpleString()}; cast it to an integer type or to string.")
    for end in ("src", "dst"):
        require_same_kind(found, graph.edges.schema[end].dataType, f"the edge column {end!r}")
    return found


def require_same_kind(ids: T.DataType, other: T.DataType, description: str) -> None:
    """Raise ``ValueError`` unless both types are integers, or both are strings."""
    kind = T.StringType if isinstance(ids, T.StringType) else T.IntegralType
    if not isinstance(other, kind | T.NullType):
        raise ValueError(
            f"The vertex column 'id' is {ids.simpleString()} but {description} is {other.simpleString()}; "
            "cast one of them, so that both are integers or both are strings."
        )


def require_plain_text(kind: T.DataType, description: str) -> None:
    """Raise ``ValueError`` for ids under a collation, whose equality no hash or kernel of ours shares."""
    if is_collated(kind):
        raise ValueError(
            f"{description} is {kind.simpleString()}, and algorithms compare ids byte by byte. Bring the ids to one "
            "spelling, for example with lower(), and give them the collation UTF8_BINARY."
        )


def widened_ends(edges: DataFrame) -> tuple[Column, Column]:
    """Return ``src`` and ``dst`` in a type that holds both, so that one can stand in for the other."""
    types = [edges.schema[end].dataType for end in ("src", "dst")]
    wide = wider_type(types)
    src, dst = (converted(F.col(end), kind, wide or kind) for end, kind in zip(("src", "dst"), types, strict=True))
    return src, dst


def as_id(column: Column, column_type: T.DataType, ids: T.DataType) -> Column:
    """Return the column in the ids' type. A value too large for that type names no vertex, and becomes null."""
    bits = _INTEGER_BITS.get(ids.simpleString(), 64)
    if _INTEGER_BITS.get(column_type.simpleString(), 0) > bits:
        column = F.when(column.between(-(1 << bits - 1), (1 << bits - 1) - 1), column)
    return column if column_type == ids else column.cast(ids)


def checked_id(value: object, ids: T.DataType, role: str) -> VertexId:
    """Return ``value`` as a plain id, or raise ``ValueError`` if no id of this type can equal it."""
    if isinstance(ids, T.StringType) and isinstance(value, str):
        return value
    is_integer = isinstance(ids, T.IntegralType) and not isinstance(value, bool)
    if is_integer and isinstance(value, Integral) and -(1 << 63) <= int(value) < 1 << 63:
        return int(value)
    raise ValueError(f"The {role} {value!r} is not a vertex: the ids are of type {ids.simpleString()}.")
