"""The command line's grammar. It imports nothing heavy, so that ``--help`` answers at once."""

from __future__ import annotations

import argparse
import textwrap
from typing import Any

from gf_pregel import __version__
from gf_pregel._commands.algorithms import ALGORITHMS, Algorithm, Flag

#: Every command that runs something accepts these, and lists those that are its own.
SHARED_FLAGS = {
    "source": Flag("source", "ID", "set the parameter source"),
    "iterations": Flag("iterations", "N", "run at most N supersteps (the file's max_iter)", int),
    "damping": Flag("damping", "D", "set the parameter damping", float),
}
COMMANDS = {
    **ALGORITHMS,
    "run": Algorithm(
        "",
        "run a TOML program, or one of the gallery",
        "Runs a Pregel program that is written in TOML and SQL, and gives each vertex's last state.",
        "--trace 7",
        SHARED_FLAGS,
        "always",
    ),
    "query": Algorithm(
        "",
        "match a pattern, or find paths, with a GQL query",
        "Answers a query whose patterns are GQL's and whose expressions are Spark SQL's.",
        "--param start=7",
        {"max-paths": Flag("max_paths", "N", "stop if a repetition lists more (10,000,000)", int)},
        "asked",
        keys=1,
    ),
    "info": Algorithm(
        "", "what a file holds and how it is read", "Says how a file is read, and counts what it holds.", weighs="asked"
    ),
}
#: What some commands take before the edges, with an example.
_FIRST_WORDS = {
    "run": ("PROGRAM ", "least_id "),
    "query": ("QUERY ", "'MATCH (a {id: :start})->{1,3}(b) RETURN DISTINCT b.id' "),
}
_WEIGHT_WORDS = {
    "never": argparse.SUPPRESS,
    "asked": "the edges' weights (none)",
    "always": "the edges' weights (weight, else the only other column of numbers)",
}
_EXAMPLES = """\
examples:
  gf-pregel pagerank links.csv --top 20
  gf-pregel components matches.parquet --output groups.parquet
  gf-pregel sssp roads.txt --src 2 --dst 3 --weight 4 --undirected --source 0
  gf-pregel run shortest_paths roads.csv --param source=0
  gf-pregel query 'MATCH (a)->(b)->(a) RETURN a.id, b.id' links.csv
  gf-pregel info links.csv

Results go to standard output, progress and warnings to standard error. Bad input exits with 2.
"""


def parser() -> argparse.ArgumentParser:
    """Return the parser of ``gf-pregel``."""
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    top = argparse.ArgumentParser(
        "gf-pregel", description="Graph algorithms on Spark or Sail.", epilog=_EXAMPLES, **style
    )
    top.add_argument("--version", action="version", version=f"gf-pregel {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, about in COMMANDS.items():
        first, shown = _FIRST_WORDS.get(name, ("", ""))
        example = f"example:\n  gf-pregel {name} {shown}edges.csv {about.example}".rstrip()
        description = textwrap.fill(f"{about.definition} Defaults are in brackets.", 79, break_on_hyphens=False)
        usage = f"gf-pregel {name} {first}(EDGES | --table NAME) [options]"
        command = commands.add_parser(
            name, help=about.summary, description=description, epilog=example, usage=usage, **style
        )
        if name == "run":
            command.add_argument(
                "program", metavar="PROGRAM", help="a TOML file, or a name that `gf-pregel gallery` lists"
            )
            command.add_argument("--param", action="append", default=[], metavar="NAME=VALUE", help="set a parameter")
            command.add_argument("--trace", action="append", metavar="ID", help="show this vertex in each superstep")
        if name == "query":
            command.add_argument("program", metavar="QUERY", help="its text, or a file that holds it")
            words = "set :NAME to VALUE, which is JSON or else text"
            command.add_argument("--param", action="append", default=[], metavar="NAME=VALUE", help=words)
        # With nargs="?", argparse would take it for absent wherever an option follows PROGRAM.
        command.add_argument("edges", metavar="EDGES", help="a file, folder, glob or URL").required = False
        if name != "info":
            _add_run_options(command, about)
        _add_input_options(command, about)
        _add_session_options(command)
    commands.add_parser("gallery", help="list the example programs, or print one").add_argument("name", nargs="?")
    commands.add_parser("doctor", help="check the engines, Java and versions")
    return top


def _add_run_options(command: argparse.ArgumentParser, about: Algorithm) -> None:
    add = command.add_argument_group("the run").add_argument
    for name, flag in {**SHARED_FLAGS, **about.flags}.items():
        words = flag.words if name in about.flags else argparse.SUPPRESS
        if flag.kind is bool:
            add(f"--{name}", action="store_true", help=words)
        else:
            kinds: dict[type, Any] = {int: int if name in ("seed", "k") else _positive, list: _numbers}
            add(f"--{name}", type=kinds.get(flag.kind, flag.kind), metavar=flag.metavar, help=words)
    if about is not COMMANDS["query"]:
        add("--checkpoint-dir", metavar="DIR", help="write durable checkpoints there")
        add("--checkpoint-interval", type=_positive, metavar="N", help="supersteps between checkpoints (2)")
        add("--resume", action="store_true", help="go on from the newest whole checkpoint")
        add("--executor", choices=("auto", "relational", "arrays"), help="how to run the supersteps (auto)")
    add("--output", "-o", metavar="PATH", help="x.csv, x.parquet, x.graphml, a folder x/, or - for CSV")
    add("--output-table", metavar="NAME", help="a table of the catalog; it replaces one with the same columns")
    add("--top", type=_positive, metavar="N", help="show the top N rows (10, unless there is an --output)")


def _add_input_options(command: argparse.ArgumentParser, about: Algorithm) -> None:
    add = command.add_argument_group("the input", "COL is a header name or a position from 1.").add_argument
    add("--table", metavar="NAME", help="a table or view of the catalog, in place of EDGES")
    add("--vertices", metavar="FILE", help="the vertices, with their columns")
    add("--undirected", action="store_const", const=True, help="each edge runs both ways")
    add("--src", metavar="COL", help="the edges' sources (found by name)")
    add("--dst", metavar="COL", help="the edges' destinations (found by name)")
    add("--weight", metavar="COL", help=_WEIGHT_WORDS[about.weighs])
    add("--vertex-id", metavar="COL", help="the ids in --vertices (id, else the first)")
    add("--format", metavar="NAME", help="such as delimited, parquet, graphml or matrix (detected)")
    add("--delimiter", metavar="SIGN", help="one sign, or tab, space, comma or semicolon")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--encoding", metavar="NAME", help="such as utf-16 or cp1250")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--comments", metavar="SIGNS", help="signs that start a comment line (#%%); '' for none")


def _add_session_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the engine", "By default Sail if it is installed, else local Spark.").add_argument
    add("--engine", choices=("sail", "spark"))
    add("--master", metavar="URL", help="a Spark master, such as local[4] or yarn")
    add("--remote", metavar="URL", help="a Spark Connect server, such as sc://host:15002")
    add("--scratch", metavar="PLACE", help="a folder or schema for the run's tables")
    add("--quiet", "-q", action="store_true", help="no progress and no warnings")


def _positive(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) < 2**31:
        raise argparse.ArgumentTypeError(f"needs a whole number of 1 or more, not {text!r}")
    return int(text)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs numbers with commas between, not {text!r}") from None
