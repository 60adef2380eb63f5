"""What stands behind a result: its stored copy, and its report."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from pyspark.sql import DataFrame

from gf_pregel.engine._private import watch
from gf_pregel.engine._report import Report
from gf_pregel.engine._workspace import Table, Workspace

_ATTRIBUTE, _FLEETING, _PLACE = "_gf_pregel_release", "_gf_pregel_fleeting", "_gf_pregel_place"

Result = TypeVar("Result")

#: Each fleeting result, by the test of whether anybody can still read it.
_watched: dict[Callable[[], bool], DataFrame] = {}


@dataclass
class _Holding:
    free: Callable[[], object] | None
    report: Report | None


def owning(result: Result, free: Callable[[], object], report: Report | None = None) -> Result:
    """Make ``release(result)`` call ``free``."""
    vars(result)[_ATTRIBUTE] = _Holding(free, report)
    return result


def framed(workspace: Workspace, table: Table, report: Report | None = None) -> DataFrame:
    """Return a table as a result inside its run, which knows its size."""
    frame = workspace.layout.gather(table.frame)
    frame = frame.select("*") if frame is table.frame else frame
    vars(frame)[_PLACE] = (workspace, table)
    return owning(frame, lambda: workspace.free(table), report)


def derived(result: Result, source: object) -> Result:
    """Let ``release`` and ``report`` take ``result`` for ``source``, which it is a lazy view of."""
    vars(result)[_ATTRIBUTE] = _holding(source)
    return result


def table_behind(result: DataFrame) -> Table | None:
    """Undo ``framed``; None for any other frame."""
    table: Table | None = vars(result).get(_PLACE, (None, None))[1]
    return table


def looked_up(frame: DataFrame) -> DataFrame:
    """Return a frame as the side of a join that is looked up, by the method that suits its size if that is known."""
    workspace, table = vars(frame).get(_PLACE, (None, None))
    hinted: DataFrame = workspace.layout.lookup(frame, table.bytes) if workspace else frame
    return hinted


def _holding(result: object) -> _Holding | None:
    holding: _Holding | None = getattr(result, "__dict__", {}).get(_ATTRIBUTE)
    return holding


def fleeting(result: DataFrame) -> DataFrame:
    """Return the result such that a later call frees it, once neither it nor a frame derived from it is held."""
    for is_garbage in list(_watched):
        try:
            if is_garbage():
                release(_watched.pop(is_garbage, None))
        except Exception:  # Its session has ended.
            _watched.pop(is_garbage, None)
    view = derived(result.select("*"), result)
    with suppress(Exception):
        _watched[watch(view)] = result
    vars(view)[_FLEETING] = True
    return view


def is_fleeting(frame: DataFrame) -> bool:
    """Say whether ``fleeting`` returned the frame."""
    return _FLEETING in vars(frame)


def release(result: Any) -> None:
    """Free the stored copy behind a DataFrame or graph that gf-pregel returned.

    Neither the result nor a frame derived from it can be read afterwards. Releasing twice, or
    releasing something that gf-pregel did not store, does nothing.
    """
    if (holding := _holding(result)) and (free := holding.free):
        holding.free = None
        free()


def report(result: Any) -> Report:
    """Return what the program or algorithm that gave this result did: its executor, the reason for that, its steps.

    It stays after ``release``. A frame that you derive from the result has none.
    """
    holding = _holding(result[0] if isinstance(result, tuple) and result else result)
    if holding is None or holding.report is None:
        raise ValueError(
            f"This {type(result).__name__} has no report. Pass just what run() or an algorithm returned, "
            "and not a frame that was derived from it."
        )
    return holding.report
