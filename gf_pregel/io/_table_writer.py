"""Writes a result as a table of the catalog."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pyspark.sql import DataFrame, SparkSession

from gf_pregel.io._reader import TABLE_NAME


def check_table_name(name: str) -> None:
    """Raise ``ValueError`` unless a table can have the name."""
    if not TABLE_NAME.fullmatch(name):
        raise ValueError(f"{name!r} is no name for a table; write it as in SQL, such as results.ranks.")


def write_table(frame: DataFrame, name: str, *, inputs: Iterable[str] = ()) -> None:
    """Write a stored frame as a table. It replaces only an earlier result, which has the same columns."""
    spark = frame.sparkSession
    check_table_name(name)
    if spark.catalog.tableExists(name):
        for source in inputs:
            if TABLE_NAME.fullmatch(source) and _in_full(spark, source) == _in_full(spark, name):
                raise ValueError(f"The output table {name} is an input; choose another name.")
        if (columns := spark.table(name).columns) != frame.columns or spark.catalog.getTable(name).isTemporary:
            raise ValueError(
                f"{name} is there already, and is no earlier result: its columns are {', '.join(columns)}. "
                "Drop it, or choose another name."
            )
    frame.write.mode("overwrite").saveAsTable(name)


def _in_full(spark: SparkSession, name: str) -> list[str]:
    parts = [part.strip("`").lower() for part in re.findall(r"`[^`]+`|\w+", name)]
    current = [spark.catalog.currentCatalog().lower(), spark.catalog.currentDatabase().lower()]
    return [*current[: 3 - len(parts)], *parts]
