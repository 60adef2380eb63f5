"""Supersteps as joins and groupings. It runs every program, and is the definition."""

from gf_pregel._executors.relational._executor import RelationalExecutor
from gf_pregel._executors.relational._state import States
from gf_pregel._executors.relational._surveys import Survey
from gf_pregel._executors.relational._tracing import TracingExecutor

__all__ = ["RelationalExecutor", "States", "Survey", "TracingExecutor"]
