"""The columns that the expressions of ``GraphFrame.aggregateMessages`` read."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel._operators import cached

__all__ = ["AggregateMessages"]


class _ColumnOnAccess:
    """A class attribute that is made when read, since a column needs a running session."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Column:
        return F.col(self._name)


class AggregateMessages:
    """``src``, ``dst`` and ``edge`` are the structs of a triplet, and ``msg`` is a message."""

    src = _ColumnOnAccess("src")
    dst = _ColumnOnAccess("dst")
    edge = _ColumnOnAccess("edge")
    msg = _ColumnOnAccess("MSG")

    @staticmethod
    def getCachedDataFrame(df: DataFrame) -> DataFrame:
        """Return a stored copy with its lineage cut. ``df`` itself is not cached.

        The copy, and what ``aggregateMessages`` makes of it, are freed once no DataFrame refers to them.
        """
        if not hasattr(df, "sparkSession"):
            raise ValueError(f"getCachedDataFrame needs a DataFrame, not {type(df).__name__}.")
        return cached(df)
