"""The commands that read a graph: the algorithms, ``run``, ``query`` and ``info``."""

from __future__ import annotations

import os
import sys
import warnings
from argparse import Namespace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel import lib
from gf_pregel._commands.algorithms import ALGORITHMS
from gf_pregel._commands.arguments import COMMANDS, SHARED_FLAGS
from gf_pregel._commands.info import print_info, reading_line, warn_of_lookalikes
from gf_pregel._commands.parameters import named_texts, value_of
from gf_pregel._commands.printing import print_table
from gf_pregel._graphs import id_type, without_columns
from gf_pregel._query import MOST_PATHS, parameters_of, query
from gf_pregel._text import encoding_of
from gf_pregel.engine import derived, is_running, named, release, session
from gf_pregel.graph import GraphFrame
from gf_pregel.io import (
    check_output,
    check_table_name,
    is_graphml,
    read_graph,
    reading_of,
    write_csv,
    write_graph,
    write_result,
    write_table,
)
from gf_pregel.pregel import Pregel, ProgramFile, id_from_text

_DEFAULT_TOP = 10
_LARGEST_QUERY_FILE = 1 << 20


def run_command(arguments: Namespace) -> None:
    """Do what the parsed command line asks."""
    if (arguments.edges is None) == (arguments.table is None):
        raise ValueError("Name the edges once: as a file, folder, glob or URL, or with --table NAME.")
    if arguments.command == "info":
        print_info(_graph(arguments, None))
        return
    _check(arguments)
    graph, result = {"run": _run_program, "query": _run_query}.get(arguments.command, _run_algorithm)(arguments)
    try:
        _deliver(arguments, graph, result)
    finally:
        release(result)


def _deliver(arguments: Namespace, graph: GraphFrame, result: DataFrame) -> None:
    output, top, ordered, by_keys = arguments.output, arguments.top, result, result
    if arguments.command != "query":
        ordered, by_keys = result.orderBy(*_order(arguments, result)), result.orderBy(*_keys(arguments, result))
    if arguments.output_table:
        write_table(result, arguments.output_table, inputs=filter(None, (arguments.table, arguments.vertices)))
    if output == "-":
        write_csv(ordered.limit(top) if top else by_keys, sys.stdout)
        return
    if output and is_graphml(output):
        reading = reading_of(graph)
        write_graph(reading.as_listed.innerJoinVertices(result), output, undirected=reading.is_undirected)
    elif output:
        write_result(by_keys if output.lower().endswith(".csv") else result, output)
    if top or not (output or arguments.output_table):
        is_whole = not top and getattr(arguments, "trace", None)
        rows = (ordered if is_whole else ordered.limit(top or _DEFAULT_TOP)).collect()
        print_table(result.columns, rows)
        # A script that asks for N rows gets just those on standard output.
        if (total := result.count()) > len(rows) and not (top and arguments.quiet):
            print(f"top {len(rows):,} of {total:,}", file=sys.stderr if top else sys.stdout)


def _check(arguments: Namespace) -> None:
    """Refuse what can be refused before an engine starts."""
    command = arguments.command
    flags = COMMANDS[command].flags
    for option in SHARED_FLAGS.keys() - flags.keys():
        if getattr(arguments, option) is not None:
            users = ", ".join(name for name, about in ALGORITHMS.items() if option in about.flags)
            raise ValueError(f"{command} takes no --{option}; that is for {users}.")
    for name, flag in flags.items():
        if flag.is_required and getattr(arguments, name.replace("-", "_")) is None:
            raise ValueError(f"{command} needs --{name} {flag.metavar}, {flag.words}.")
    has_other_rows = COMMANDS[command].keys or getattr(arguments, "trace", None)
    if is_graphml(arguments.output or "") and has_other_rows:
        raise ValueError("This result has several rows for a vertex, which GraphML cannot hold; write CSV or Parquet.")
    if command == "query":
        parameters_of(_query_text(arguments.program))
    if arguments.output_table is not None:
        check_table_name(arguments.output_table)
        if not (arguments.remote or arguments.master or is_running()):
            words = "The engine that this command starts forgets its catalog when it ends, and leaves only the table's "
            warnings.warn(words + "files. Join a lasting one with --remote or spark-submit.", stacklevel=1)
    if getattr(arguments, "resume", False) and not arguments.checkpoint_dir:
        raise ValueError("--resume needs the --checkpoint-dir of the run to go on from.")
    if arguments.output is not None and arguments.output != "-":
        inputs = (arguments.edges, arguments.vertices, getattr(arguments, "program", None))
        check_output(arguments.output, filter(None, inputs))


def _graph(arguments: Namespace, default_weight: bool | None) -> GraphFrame:
    spark = session(arguments.engine, master=arguments.master, remote=arguments.remote, scratch=arguments.scratch)
    names = (
        "vertices",
        "src",
        "dst",
        "vertex_id",
        "undirected",
        "delimiter",
        "header",
        "encoding",
        "decimal",
        "comments",
    )
    weight = default_weight if arguments.weight is None else arguments.weight
    options = {name: getattr(arguments, name) for name in names}
    name, form = (arguments.edges, arguments.format) if arguments.table is None else (arguments.table, "table")
    graph = read_graph(name, format=form, weight=weight, spark=spark, **options)
    if not arguments.quiet and arguments.command != "info":
        print(f"gf-pregel: {reading_line(graph, name)}", file=sys.stderr)
    if not arguments.quiet:
        warn_of_lookalikes(graph)
    return graph


def _run_algorithm(arguments: Namespace) -> tuple[GraphFrame, DataFrame]:
    about = ALGORITHMS[arguments.command]
    graph = _graph(arguments, about.weighs == "always")
    reading = reading_of(graph)
    given = {flag.argument: getattr(arguments, name.replace("-", "_")) for name, flag in about.flags.items()}
    given |= {
        name: getattr(arguments, name) for name in ("checkpoint_dir", "checkpoint_interval", "resume", "executor")
    }
    if arguments.source is not None:
        name, source = about.flags["source"].argument, id_from_text(arguments.source, id_type(graph), "source")
        given[name] = source if name == "source" else [source]
    if about.weighs == "asked" and arguments.weight is not None:
        given["weight"] = "weight"
    if about.direction == "argument":
        given["directed"] = not reading.is_undirected
    # Where the function can ignore direction itself, the edges as listed are half the work.
    listed = graph if about.direction == "matters" else reading.as_listed
    bare = listed if about.reads_vertices else without_columns(listed)
    result = getattr(lib, about.function)(bare, **{name: value for name, value in given.items() if value is not None})
    if about.reads_vertices:
        result = derived(result.select("id", "total" if "value" in given else "component"), result)
    if arguments.command == "degrees" and reading.is_undirected:
        result = derived(result.select("id", "degree"), result)
    return graph, result


def _run_program(arguments: Namespace) -> tuple[GraphFrame, DataFrame]:
    file = ProgramFile.read(arguments.program)
    given = {name: getattr(arguments, name) for name in ("source", "damping") if getattr(arguments, name) is not None}
    given |= named_texts(arguments.param)
    graph = _graph(arguments, True if file.reads_weight else None)
    builder = Pregel(graph)
    file.fill(builder, given)
    for name, value in builder._program.parameters.items():
        if file.parameters[name].type == "id":
            builder.requireVertices(value, role=name)
    if arguments.executor:
        builder.setExecutor(arguments.executor)
    if arguments.iterations:
        builder.setMaxIter(arguments.iterations)
    if arguments.checkpoint_dir:
        builder.setCheckpointDir(arguments.checkpoint_dir, arguments.resume)
    if arguments.checkpoint_interval:
        builder.setCheckpointInterval(arguments.checkpoint_interval)
    if arguments.trace:
        return graph, builder.trace([id_from_text(text, id_type(graph), "traced id") for text in arguments.trace])
    result = builder.run()
    return graph, derived(result.select("id", *map(named, file.columns)), result)


def _run_query(arguments: Namespace) -> tuple[GraphFrame, DataFrame]:
    given = {name: value_of(text) for name, text in named_texts(arguments.param).items()}
    graph, limit = _graph(arguments, False), arguments.max_paths or MOST_PATHS
    return graph, query(graph, _query_text(arguments.program), given, limit)


def _query_text(given: str) -> str:
    if not os.path.isfile(given):
        if "(" not in given:
            raise ValueError(f"There is no file {given}, and it is no query either. The query comes before the edges.")
        return given
    with open(given, "rb") as file:
        data = file.read(_LARGEST_QUERY_FILE)
    return data.decode(encoding_of(data, is_whole=True), "replace").removeprefix("\ufeff").removesuffix("\x1a")


def _order(arguments: Namespace, result: DataFrame) -> list[Column]:
    order = COMMANDS[arguments.command].order
    value = result.schema.fields[1]
    if order == "greatest":
        # Rounded, values that differ only by the order of summing tie, and so come in the order of their ids.
        return [
            (F.round(named(value.name), 14) if value.dataType == T.DoubleType() else named(value.name)).desc(),
            F.col("id"),
        ]
    return [named(value.name).asc_nulls_last(), F.col("id")] if order == "least" else _keys(arguments, result)


def _keys(arguments: Namespace, result: DataFrame) -> list[Column]:
    if getattr(arguments, "trace", None):
        return list(map(named, [*result.columns[:2], result.columns[-2]]))
    return list(map(named, result.columns[: COMMANDS[arguments.command].keys or 1]))
