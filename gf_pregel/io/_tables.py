"""A table read from one source, with its ids still in the type that it alone would give them."""

from __future__ import annotations

from dataclasses import dataclass, field

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine import as_double
from gf_pregel.io._options import Options
from gf_pregel.io._roles import Kind, attribute_names, positions


@dataclass(frozen=True, eq=False)
class InputTable:
    """Rows with ``src`` and ``dst``, or with ``id``, and what was detected on the way."""

    frame: DataFrame
    detected: dict[str, str] = field(default_factory=dict)
    is_undirected: bool = False
    #: Vertices that the source itself lists, where edges alone would not show them all.
    vertices: DataFrame | None = None


def typed_table(frame: DataFrame, options: Options, place: str, format_name: str) -> InputTable:
    """Return a frame that has types already, with its key columns and weight under our names."""
    fields = list(frame.schema)
    names = [field.name for field in fields]
    roles = positions(options, names, [_kind(field.dataType) for field in fields], True, place)
    frame = frame.toDF(*(f"c{index}" for index in range(len(names))))
    for role, index in roles.items():
        kind = fields[index].dataType
        if role == "weight" and isinstance(kind, T.StringType):
            number = F.expr(f"try_cast(trim(c{index}) AS DOUBLE)")
            for (text,) in frame.where(number.isNull() & (F.trim(f"c{index}") != "")).select(f"c{index}").take(1):
                raise ValueError(
                    f"{place}: the weight {text[:80]!r} in the column {names[index]!r} is not a number. Fix it, or "
                    "choose another column with --weight."
                )
            frame = frame.withColumn(f"c{index}", number)
        elif not isinstance(kind, T.NumericType if role == "weight" else T.IntegralType | T.StringType):
            needed = "a number" if role == "weight" else "an integer type or string"
            raise ValueError(
                f"{place}: the column {names[index]!r} is {kind.simpleString()}, but {role} must be {needed}; cast it."
            )
    has_no_end = " OR ".join(f"c{roles[key]} IS NULL" for key in options.keys)
    for row in frame.where(has_no_end).limit(1).collect():
        raise ValueError(
            f"{place}: an id is null in the row {dict(zip(names, row, strict=True))}. Drop or fix such rows."
        )
    columns = {role: F.col(f"c{roles[role]}") for role in options.keys}
    if "weight" in roles:
        columns["weight"] = as_double(F.col(f"c{roles['weight']}"), fields[roles["weight"]].dataType)
    columns.update({name: F.col(f"c{index}") for index, name in attribute_names(names, roles).items()})
    detected = {"format": format_name, "columns": described_roles(names, roles)}
    return InputTable(frame.select(*(column.alias(name) for name, column in columns.items())), detected)


def described_roles(names: list[str], roles: dict[str, int]) -> str:
    """Return words such as "src = from, dst = to"."""
    return ", ".join(f"{role} = {names[roles[role]]}" for role in ("id", "src", "dst", "weight") if role in roles)


def _kind(kind: T.DataType) -> Kind:
    return "integer" if isinstance(kind, T.IntegralType) else "number" if isinstance(kind, T.NumericType) else "text"
