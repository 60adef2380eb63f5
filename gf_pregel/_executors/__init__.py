"""One place that chooses how to run, one small interface for supersteps, and the two executors behind it."""

from gf_pregel._executors._choosing import Decision, Needs, decide, room_for_vertices
from gf_pregel._executors._handing_over import Compilation, lay_out
from gf_pregel._executors._interface import Executor
from gf_pregel._executors._outcome import Outcome, StopRule
from gf_pregel._executors._whole_graph import in_one_task, kernel_needs
from gf_pregel._executors.relational import TracingExecutor

__all__ = [
    "Compilation",
    "Decision",
    "Executor",
    "Needs",
    "Outcome",
    "StopRule",
    "TracingExecutor",
    "decide",
    "in_one_task",
    "kernel_needs",
    "lay_out",
    "room_for_vertices",
]
