"""The cell magics ``%%gql`` and ``%%pregel``, which take tables or views and leave a view."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Callable
from typing import Any, NoReturn

from pyspark.sql import DataFrame

from gf_pregel._commands.parameters import named_texts, value_of
from gf_pregel._query import MOST_PATHS, parameters_of
from gf_pregel.engine import release, session
from gf_pregel.graph import GraphFrame
from gf_pregel.io import read_graph
from gf_pregel.pregel import Pregel


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}.\n{self.format_usage().strip()}")


class Magics:
    """Those of one IPython shell."""

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self._results: dict[str, DataFrame] = {}

    def register(self) -> None:
        """Make the shell know them."""
        for magic in (self.gql, self.pregel):
            self._shell.register_magic_function(magic, "cell", magic.__name__)

    def gql(self, line: str, cell: str) -> DataFrame | None:
        """Run the cell as a GQL query: ``%%gql EDGES [--vertices NAME] [--view NAME] [--param NAME=VALUE]...``.

        A parameter that the line does not set is the notebook's variable of that name.
        """

        def run(graph: GraphFrame, arguments: argparse.Namespace) -> DataFrame:
            known = {name: self._shell.user_ns[name] for name in parameters_of(cell) if name in self._shell.user_ns}
            given = {name: value_of(text) for name, text in named_texts(arguments.param).items()}
            return graph.query(cell, **{"max_paths": arguments.max_paths, **known, **given})

        parser = _parser("gql")
        parser.add_argument("--max-paths", type=int, default=MOST_PATHS, metavar="N")
        return self._as_view(parser.parse_args(shlex.split(line)), run)

    def pregel(self, line: str, cell: str) -> DataFrame | None:
        """Run the cell as a program: ``%%pregel EDGES [--vertices NAME] [--view NAME] [--param NAME=VALUE]...``."""

        def run(graph: GraphFrame, arguments: argparse.Namespace) -> DataFrame:
            return Pregel.from_text(graph, cell, named_texts(arguments.param)).run()

        return self._as_view(_parser("pregel").parse_args(shlex.split(line)), run)

    def _as_view(
        self, arguments: argparse.Namespace, run: Callable[[GraphFrame, argparse.Namespace], DataFrame]
    ) -> DataFrame | None:
        view = arguments.view
        if view.lower() in (name.lower() for name in (arguments.edges, arguments.vertices) if name):
            raise ValueError(f"The view {view} is an input of this cell; name another with --view.")
        names = ("vertices", "src", "dst", "vertex_id", "undirected")
        options = {name: getattr(arguments, name) for name in names}
        graph = read_graph(
            arguments.edges, format="table", weight=arguments.weight or False, spark=session(), **options
        )
        result = run(graph, arguments)
        try:
            result.createOrReplaceTempView(view)
        except BaseException:
            release(result)
            raise
        release(self._results.get(view.lower()))
        self._results[view.lower()] = result
        return None if arguments.quiet else result


def _parser(name: str) -> _Parser:
    parser = _Parser(f"%%{name}", add_help=False, allow_abbrev=False)
    parser.add_argument("edges", metavar="EDGES")
    parser.add_argument("--vertices", metavar="NAME")
    parser.add_argument("--view", default=f"{name}_result", metavar="NAME")
    parser.add_argument("--param", action="append", default=[], metavar="NAME=VALUE")
    for column in ("--src", "--dst", "--weight", "--vertex-id"):
        parser.add_argument(column, metavar="COL")
    parser.add_argument("--undirected", action="store_const", const=True)
    parser.add_argument("--quiet", "-q", action="store_true")
    return parser
