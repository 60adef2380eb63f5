"""Supersteps on NumPy arrays inside the engine's tasks, for programs whose every expression compiles."""

from gf_pregel._executors.arrays._base import GaveWay, with_derived
from gf_pregel._executors.arrays._one_task import OneTaskExecutor
from gf_pregel._executors.arrays.blocks import BlockExecutor
from gf_pregel._executors.arrays.compiler import CompiledProgram, NotCompiled, compiled

__all__ = ["BlockExecutor", "CompiledProgram", "GaveWay", "NotCompiled", "OneTaskExecutor", "compiled", "with_derived"]
