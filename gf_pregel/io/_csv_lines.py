"""CSV that a spreadsheet will not run and that our reader reads back unchanged."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any

from pyspark.sql import Column, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.io._cells import FORMULA, SPACES

_FORMULA = re.compile(FORMULA)
# Quotes keep delimiters and padding, and keep a leading comment sign from hiding the row from our reader.
_NEEDS_QUOTES = re.compile(f'[",;\t\r\n]|^[#%\ufeff{SPACES}]|[{SPACES}]$|^$')


def line(values: Iterable[Any]) -> str:
    """Return a header or a collected row as a line. Null is an empty cell, and a nested value is JSON."""
    return ",".join(map(_cell, values)) + "\n"


def guarded(text: str) -> str:
    """Return text such that a spreadsheet does not run it."""
    return f"'{text}" if _FORMULA.match(text) else text


def as_text(column: Column, kind: T.DataType) -> Column:
    """Return a value as text by the same rules, for the parts that the engine writes."""
    if isinstance(kind, T.ArrayType | T.MapType | T.StructType):
        return F.to_json(column)
    if isinstance(kind, T.StringType):
        return F.when(column.rlike(f"^{FORMULA}"), F.concat(F.lit("'"), column)).otherwise(column)
    return F.hex(column) if isinstance(kind, T.BinaryType) else column.cast("string")


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, str):
        text = guarded(value)
    elif isinstance(value, list | dict | Row):
        text = json.dumps(_nested(value), ensure_ascii=False, separators=(",", ":"), default=str)
    else:
        text = value.hex().upper() if isinstance(value, bytes | bytearray) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _nested(value: Any) -> Any:
    if isinstance(value, Row | dict):
        return {str(key): _nested(item) for key, item in (value.asDict() if isinstance(value, Row) else value).items()}
    return list(map(_nested, value)) if isinstance(value, list) else value
