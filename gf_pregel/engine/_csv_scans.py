"""Recognises a frame that is just columns of local CSV files, so that a kernel can read them itself.

It looks at Catalyst's plan, which is private API.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from functools import partial
from typing import Any
from urllib.parse import unquote, urlparse

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from gf_pregel.engine import _csv_ranges as csv_ranges
from gf_pregel.engine._shipping import Kernel, ship_by_value

_ARROW_TYPES = {"bigint": "int64", "int": "int32", "double": "float64", "string": "string"}
_KNOWN_OPTIONS = {"path", "sep", "delimiter", "header", "comment", "inferschema"}
_DELIMITERS = (",", "\t", " ", ";", "|")
_COMMENT_SIGNS = ("", "#", "%")
_MOST_BYTES_A_TASK = 64 << 20
# Every task is sent the list of files.
_MOST_FILES = 1000


def read_into(frame: DataFrame, kernel: Kernel, session: SparkSession) -> DataFrame | None:
    """Return the kernel's output on the frame's files, or None if the frame is anything more than their columns.

    Where a task meets text that Spark might read differently, the output has a row of nulls and is incomplete.
    """
    plan = frame._jdf.queryExecution().optimizedPlan()
    scan = plan.child() if plan.nodeName() == "Project" else plan
    if scan.nodeName() != "LogicalRelation" or scan.relation().getClass().getSimpleName() != "HadoopFsRelation":
        return None
    relation = scan.relation()
    is_csv = relation.fileFormat().getClass().getSimpleName() == "CSVFileFormat"
    if not is_csv or relation.partitionSchema().nonEmpty():
        return None
    layout, files = _layout(frame, plan, scan), _local_files(frame)
    # Spark reads as many bytes as the files had when the frame was made.
    if layout is None or not files or sum(size for _, size in files) != relation.location().sizeInBytes():
        return None
    cores = session.sparkContext.defaultParallelism
    tasks = cores * math.ceil(sum(size for _, size in files) / _MOST_BYTES_A_TASK / cores)
    ship_by_value(csv_ranges.__name__)
    from pyspark.sql.pandas.types import to_arrow_schema

    read = partial(csv_ranges.through, kernel.function, to_arrow_schema(kernel.schema), layout, files, tasks)
    return session.range(tasks, numPartitions=tasks).mapInArrow(read, kernel.schema)


def _layout(frame: DataFrame, plan: Any, scan: Any) -> dict[str, Any] | None:
    options = {pair._1().lower(): pair._2() for pair in _items(scan.relation().options())}
    delimiter, comment = options.get("sep", options.get("delimiter", ",")), options.get("comment", "")
    header = options.get("header", "false").lower()
    if set(options) - _KNOWN_OPTIONS or delimiter not in _DELIMITERS or comment not in _COMMENT_SIGNS:
        return None
    read = {column.exprId().id(): column.name() for column in _items(scan.output())}
    if frame.sparkSession.conf.get("spark.sql.columnNameOfCorruptRecord") in read.values():
        return None
    chosen = _items(plan.projectList() if plan.nodeName() == "Project" else plan.output())
    columns = []
    for field, expression in zip(frame.schema, chosen, strict=True):
        source = expression.child() if expression.nodeName() == "Alias" else expression
        kind = _ARROW_TYPES.get(field.dataType.simpleString())
        is_collated = kind == "string" and field.dataType != T.StringType()
        if source.nodeName() != "AttributeReference" or kind is None or is_collated:
            return None
        columns.append((field.name, list(read).index(source.exprId().id()), kind))
    has_header = {"true": True, "false": False}[header]
    return {"delimiter": delimiter, "comment": comment, "header": has_header, "width": len(read), "columns": columns}


def _local_files(frame: DataFrame) -> list[tuple[str, int]]:
    urls = [urlparse(url) for url in sorted(frame.inputFiles())]
    if len(urls) > _MOST_FILES or any(url.scheme != "file" for url in urls):
        return []
    return [(unquote(url.path), os.path.getsize(unquote(url.path))) for url in urls]


def _items(scala_collection: Any) -> Iterator[Any]:
    items = scala_collection.iterator()
    while items.hasNext():
        yield items.next()
