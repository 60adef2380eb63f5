"""``read_graph``: from a path to a graph."""

from __future__ import annotations

import codecs
import os
import re
import warnings
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel._operators import canonical, mirrored
from gf_pregel._text import nearest
from gf_pregel.engine import absolute, cause, local_path, named, quiet_analysis, session
from gf_pregel.graph import GraphFrame
from gf_pregel.io import _stored_tables as stored_tables
from gf_pregel.io._documents import DOCUMENT_FORMATS, document_table
from gf_pregel.io._options import FORMATS, WHITESPACE, ColumnChoice, Options
from gf_pregel.io._signatures import recognised
from gf_pregel.io._sources import Source
from gf_pregel.io._tables import InputTable, typed_table
from gf_pregel.io._text_tables import text_table

_FORMAT_SYNONYMS = {
    "csv": "delimited",
    "tsv": "delimited",
    "snap": "delimited",
    "json": "jsonl",
    "konect": None,
    "ldbc": None,
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "comma": ",", "semicolon": ";"}
TABLE_NAME = re.compile(r"(\w+|`[^`]+`)(\.(\w+|`[^`]+`)){0,2}")


@dataclass(frozen=True, eq=False)
class Reading:
    """What was read, beyond the graph itself."""

    #: The graph with each edge as the source lists it, in one direction.
    as_listed: GraphFrame
    is_undirected: bool
    detected: dict[str, str]


def read_graph(
    path: str | os.PathLike[str],
    *,
    vertices: str | os.PathLike[str] | None = None,
    src: ColumnChoice | None = None,
    dst: ColumnChoice | None = None,
    weight: ColumnChoice | bool | None = None,
    vertex_id: ColumnChoice | None = None,
    undirected: bool | None = None,
    format: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    canonical_orientation: bool = False,
    num_edge_partitions: int | None = None,
    spark: SparkSession | None = None,
) -> GraphFrame:
    """Return the graph in a file, a folder, a glob, a URL or a catalog table. ``docs/formats.md`` has the rules.

    A column is a header name or a position from 1. ``weight=True`` insists on the default weight column
    and ``False`` wants none. An undirected graph has each edge in both directions. Whatever is left as
    None is detected. Every row is checked now; the graph's frames read the source again when used.
    ``canonical_orientation`` turns each edge to run from its lesser id, and keeps repeats.
    ``num_edge_partitions`` is the count of ``partitionBy``; GraphX's -1 leaves it open, as None does.
    """
    options = Options({"src": src, "dst": dst}, weight, format, delimiter, header, encoding, decimal, comments)
    reading = read(spark or session(), path, options, vertices, vertex_id, undirected)
    graph = reading.as_listed
    graph = graph._with_same_ends(canonical(graph.edges)) if canonical_orientation else graph
    graph = graph if num_edge_partitions in (None, -1) else graph.partitionBy("EdgePartition2D", num_edge_partitions)
    graph = graph._with_same_ends(mirrored(graph.edges)) if reading.is_undirected else graph
    vars(graph)["_reading"] = reading
    return graph


def reading_of(graph: GraphFrame) -> Reading:
    """Return the reading behind a graph that ``read_graph`` returned."""
    reading: Reading = vars(graph)["_reading"]
    return reading


def read(
    spark: SparkSession,
    path: str | os.PathLike[str],
    options: Options,
    vertex_path: str | os.PathLike[str] | None,
    vertex_id: ColumnChoice | None,
    undirected: bool | None,
) -> Reading:
    """Read the edges, and the vertices if there is a file of them."""
    options, name = _checked(options), os.fspath(path)
    local = local_path(spark, absolute(spark, name)) if name.endswith((".e", ".v")) else None
    if local is not None and local.with_suffix(".e").is_file() and local.with_suffix(".v").is_file():
        name, vertex_path = name[:-1] + "e", vertex_path or name[:-1] + "v"
    table = _table(spark, name, options)
    if name.endswith(".e") and _ldbc_says_undirected(spark, name):
        table = replace(table, is_undirected=True)
    table = _with_stated_direction(table) if undirected is None else table
    if not table.frame.take(1):
        warnings.warn(f"{name} has no edges.", stacklevel=3)
    edges, vertices, detected = table.frame, table.vertices, table.detected
    if vertex_path is not None:
        listed = _table(
            spark,
            os.fspath(vertex_path),
            Options({"id": vertex_id}, encoding=options.encoding, decimal=options.decimal, comments=options.comments),
        )
        vertices, detected = (
            listed.frame,
            {**detected, "vertices from": f"{os.fspath(vertex_path)} ({listed.detected['columns']})"},
        )
    edges, vertices = _with_one_id_type(edges, vertices, name)
    if vertex_path is not None and vertices is not None:
        _warn_of_unlisted_ends(edges, vertices, name, os.fspath(vertex_path))
    graph = GraphFrame.fromEdges(edges) if vertices is None else GraphFrame(vertices, edges)
    return Reading(graph, table.is_undirected if undirected is None else bool(undirected), detected)


def _checked(options: Options) -> Options:
    name = _FORMAT_SYNONYMS.get(options.format or "", options.format)
    if name is not None and name not in (known := (*FORMATS, *DOCUMENT_FORMATS)):
        raise ValueError(f"The format {name!r} is unknown. {nearest(name, known)}")
    delimiter = _DELIMITER_NAMES.get(options.delimiter or "", options.delimiter)
    if delimiter is not None and (
        len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n'
    ):
        raise ValueError(
            f"The delimiter must be one sign, or one of tab, space, comma and semicolon, not {delimiter!r}."
        )
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark must be . or , and not {options.decimal!r}.")
    try:
        encoding = options.encoding and codecs.lookup(options.encoding).name.removesuffix("-sig")
    except LookupError:
        raise ValueError(f"The encoding {options.encoding!r} is unknown; try utf-8, utf-16 or cp1252.") from None
    return replace(options, format=name, delimiter=delimiter, encoding=encoding)


def _table(spark: SparkSession, name: str, options: Options) -> InputTable:
    try:
        with quiet_analysis():
            if options.format == "table" or (options.format is None and _is_catalog_table(spark, name)):
                return typed_table(spark.table(name), options, name, "table")
            source = Source(spark, name)
            is_delta = options.format in (None, "parquet") and stored_tables.is_delta(source)
            found = "delta" if is_delta else options.format or recognised(source.start(), source.suffix, name)
            if found in DOCUMENT_FORMATS:
                return document_table(source, found, options)
            readers = {"parquet": Source.parquet, "orc": stored_tables.orc, "delta": stored_tables.delta}
            return (
                typed_table(readers[found](source), options, name, found)
                if found in readers
                else text_table(source, options)
            )
    except Exception as error:
        if type(error) in (ValueError, ImportError) or isinstance(error, Warning):
            raise
        raise ValueError(f"{name} cannot be read: {cause(error)}") from error


def _ldbc_says_undirected(spark: SparkSession, name: str) -> bool:
    try:
        with quiet_analysis():
            text = Source(spark, f"{name[:-1]}properties").content("LDBC's properties").decode("latin-1")
    except Exception:
        return False
    return bool(re.search(r"(?im)^[ \t]*graph\.\S*\.directed[ \t]*[=:][ \t]*false\b", text))


def _with_stated_direction(table: InputTable) -> InputTable:
    """Honour Gephi's column Type. Among directed edges, an undirected one is given both directions."""
    edges = table.frame
    for name in [name for name, kind in edges.dtypes if name.lower() == "type" and kind == "string"]:
        stated = F.lower(F.coalesce(named(name), F.lit("directed")))
        is_both = stated.isin("undirected", "mutual")
        counts = edges.agg(F.count_if(is_both), F.count_if(stated == "directed"), F.count(F.lit(1)))
        both, one_way, rows = counts.collect()[0]
        if both and both == rows:
            return replace(table, is_undirected=True)
        if both and both + one_way == rows:
            edges = edges.where(~is_both).union(mirrored(edges.where(is_both)))
            return replace(table, frame=edges, detected={**table.detected, "both ways": f"{both:,} edges, by {name}"})
    return table


def _is_catalog_table(spark: SparkSession, name: str) -> bool:
    if os.path.exists(name) or not TABLE_NAME.fullmatch(name):
        return False
    try:
        return spark.catalog.tableExists(name)
    except Exception:
        return False


def _with_one_id_type(edges: DataFrame, vertices: DataFrame | None, name: str) -> tuple[DataFrame, DataFrame | None]:
    """Make all ids text if any is. That alters none, since an integer is read only from its own spelling."""
    kinds = [edges.schema[end].dataType for end in ("src", "dst")]
    if isinstance(kinds[0], T.StringType) != isinstance(kinds[1], T.StringType):
        raise ValueError(
            f"{name}: src is {kinds[0].simpleString()} but dst is {kinds[1].simpleString()}; cast one of them."
        )
    if vertices is None or isinstance(vertices.schema["id"].dataType, T.StringType) == isinstance(
        kinds[0], T.StringType
    ):
        return edges, vertices
    as_text = {end: F.col(end).cast("string") for end in ("src", "dst")}
    return edges.withColumns(as_text), vertices.withColumn("id", F.col("id").cast("string"))


def _warn_of_unlisted_ends(edges: DataFrame, vertices: DataFrame, name: str, vertex_name: str) -> None:
    ends = edges.select(F.explode(F.array("src", "dst")).alias("id")).distinct()
    count, least = ends.join(vertices.select("id"), "id", "left_anti").agg(F.count("id"), F.min("id")).collect()[0]
    if count:
        warnings.warn(
            f"{count:,} of the ids in {name}, such as {least!r}, are not in {vertex_name}. "
            "Algorithms ignore their edges.",
            stacklevel=2,
        )
