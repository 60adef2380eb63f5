"""Looking at plans and their errors without running them."""

from __future__ import annotations

import io
import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, cast

from pyspark.sql import Column, DataFrame

_QUERY_LOGGERS = ("DataFrameQueryContextLogger", "SQLQueryContextLogger")
_PYTHON_CALL = re.compile(r"EvalPython|pyspark_udf|PySpark\w*UDF|@[0-9a-z]{16,}\(", re.IGNORECASE)
_LONGEST_CAUSE = 400


def plan_text(frame: DataFrame) -> str:
    """Return what ``frame.explain()`` prints."""
    try:
        return _private_plan_text(frame)
    except Exception:
        # Public, but it borrows standard output from every thread for a moment.
        with redirect_stdout(io.StringIO()) as printed:
            frame.explain()
        return printed.getvalue()


def calls_python(frame: DataFrame) -> bool:
    """Say whether computing the frame calls a Python UDF."""
    return bool(_PYTHON_CALL.search(plan_text(frame)))


def unbound(column: Column) -> Column:
    """Return the column with ``frame["x"]`` read as ``col("x")``, since we evaluate it on copies of the frame.

    Only Spark Connect needs this. Were its classes to change, the user would be asked to write ``col("x")``.
    """
    try:
        return cast(Column, _without_plan_ids(column))
    except Exception:
        return column


def cause(error: BaseException) -> str:
    """Return an engine error's own words, without its plan and stack trace."""
    text = str(error).strip()
    in_python = re.findall(r"^[\w.]*(?:Error|Exception|Invalid): .+$", text.split("JVM stacktrace")[0], re.MULTILINE)
    if "Traceback (most recent call last)" in text and in_python:
        return str(in_python[-1][:_LONGEST_CAUSE])
    raised = re.findall(r"^(?:: |Caused by: )[\w.$]+: (.+)$", text, re.MULTILINE)
    first = raised[-1] if raised and text.startswith("An error occurred while calling") else text
    line = re.split(r";?\n|\s*SQLSTATE", first, maxsplit=1)[0]
    return line[:_LONGEST_CAUSE] or type(error).__name__


@contextmanager
def quiet_analysis() -> Iterator[None]:
    """Keep pyspark 4 from logging, as JSON, the errors that this thread catches and reports itself."""
    thread = threading.get_ident()

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    try:
        from pyspark.logger import PySparkLogger

        loggers = [PySparkLogger.getLogger(name) for name in _QUERY_LOGGERS]
    except ImportError:
        loggers = []
    for logger in loggers:
        logger.addFilter(from_another_thread)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(from_another_thread)


def _private_plan_text(frame: Any) -> str:
    if "_jdf" in vars(frame):
        return str(frame._jdf.queryExecution().executedPlan().toString())
    return str(frame._explain_string())


def _without_plan_ids(node: Any) -> Any:
    if type(node) in (list, tuple):
        return type(node)(map(_without_plan_ids, node))
    if type(node).__module__ not in ("pyspark.sql.connect.column", "pyspark.sql.connect.expressions"):
        return node
    twin = object.__new__(type(node))
    vars(twin).update({name: _without_plan_ids(value) for name, value in vars(node).items()})
    if "_plan_id" in vars(twin):
        twin._plan_id = None
    return twin
