"""What a superstep leaves to be seen. It is pickled by value into tasks, so it imports nothing of ours."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """The state after a superstep, in figures. A count that the program does not track is None."""

    superstep: int
    vertices: int
    active: int | None
    changed: int | None
    received: int | None
    #: The values in ``agg`` and in ``var``, where the program has any.
    globals: dict[str, Any]
    #: The verdict of the stop condition and the phase's rules.
    says_stop: bool
    phase: str
    seconds: float = 0.0


#: Returns why the run ends after this outcome, or empty text if it goes on.
StopRule = Callable[[Outcome], str]
