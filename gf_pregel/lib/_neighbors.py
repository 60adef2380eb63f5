"""The names that GraphFrames gives to a step of ``aggregate_neighbors``."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F


class AggregateNeighbors:
    """The columns that the expressions of ``GraphFrame.aggregate_neighbors`` read."""

    @staticmethod
    def src_attr(colName: str) -> Column:
        """A column of the vertex that the step leaves."""
        return F.col("src_attributes")[colName]

    @staticmethod
    def dst_attr(colName: str) -> Column:
        """A column of the vertex that the step reaches."""
        return F.col("dst_attributes")[colName]

    @staticmethod
    def edge_attr(colName: str) -> Column:
        """A column of the step's edge."""
        return F.col("edge_attributes")[colName]
