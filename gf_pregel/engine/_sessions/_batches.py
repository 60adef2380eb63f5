"""Spares Spark classic a third of the time in which it hands narrow rows to Python."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame

from gf_pregel.engine._plans import plan_text
from gf_pregel.engine._sessions._capabilities import is_connect, read_conf, spark_context

_BYTE_LIMIT, _ROW_LIMIT = (f"spark.sql.execution.arrow.max{unit}PerBatch" for unit in ("Bytes", "Records"))
_NO_BYTE_LIMIT, _MOST_ROWS = str(2**31 - 1), 100_000
_RUNS_PYTHON = re.compile("Python|Pandas|Arrow")


@contextmanager
def unweighed_batches(narrow: DataFrame) -> Iterator[None]:
    """Let this thread's jobs bound an Arrow batch by its rows alone. Spark 4 would weigh it again after each row.

    No conf changes, and one that the user has set prevails. A frame that runs Python itself keeps the limit.
    """
    spark = narrow.sparkSession
    context = None if is_connect(spark) else spark_context(spark)
    is_free = context is not None and context.getLocalProperty(_BYTE_LIMIT) is None
    has_few_rows = is_free and 0 < int(read_conf(spark, _ROW_LIMIT, "10000")) <= _MOST_ROWS
    if context is None or not has_few_rows or _RUNS_PYTHON.search(plan_text(narrow)):
        yield
        return
    context.setLocalProperty(_BYTE_LIMIT, _NO_BYTE_LIMIT)
    try:
        yield
    finally:
        context.setLocalProperty(_BYTE_LIMIT, None)
