"""Pregel on Spark DataFrames, in pure Python."""

import sys as _sys

# No syntax of a later Python may stand in this file, or nobody would see this. --no-deps and --py-files check nothing.
if _sys.version_info < (3, 10):  # noqa: UP036
    raise ImportError(
        "gf-pregel needs Python 3.10 or later, and this is "
        + _sys.version.split()[0]
        + ". On a cluster, set PYSPARK_PYTHON to a later one, such as /usr/bin/python3.11 on EMR."
    )

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from gf_pregel.engine import release, report, session
    from gf_pregel.graph import GraphFrame
    from gf_pregel.io import read_graph, write_result
    from gf_pregel.pregel import ConvergenceWarning, Phase, Pregel

__version__ = "0.2.0"
__all__ = [
    "ConvergenceWarning",
    "GraphFrame",
    "Phase",
    "Pregel",
    "read_graph",
    "release",
    "report",
    "session",
    "write_result",
]

# Names load on first use, so that `gf-pregel --help` does not wait for pyspark.
_HOMES = {
    "ConvergenceWarning": "gf_pregel.pregel",
    "GraphFrame": "gf_pregel.graph",
    "Phase": "gf_pregel.pregel",
    "Pregel": "gf_pregel.pregel",
    "read_graph": "gf_pregel.io",
    "release": "gf_pregel.engine",
    "report": "gf_pregel.engine",
    "session": "gf_pregel.engine",
    "write_result": "gf_pregel.io",
}
_SUBMODULES = ("examples", "generators", "graphframe", "io", "lib", "pg")


def load_ipython_extension(shell: object) -> None:
    """Register the cell magics ``%%gql`` and ``%%pregel``. IPython calls this for ``%load_ext gf_pregel``."""
    _importlib.import_module("gf_pregel._commands.magics").Magics(shell).register()


def __getattr__(name: str) -> object:
    if name in _SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(_importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> "list[str]":
    return sorted([*__all__, *_SUBMODULES, "__version__"])
