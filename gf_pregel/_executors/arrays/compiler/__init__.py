"""Compiles a checked program to a plan of operations."""

from gf_pregel._executors.arrays.compiler._ops import field, ops_in
from gf_pregel._executors.arrays.compiler._stages import CompiledProgram, compiled
from gf_pregel._executors.arrays.compiler._types import NotCompiled, collected, kind_of, raw_of, travelling

__all__ = [
    "CompiledProgram",
    "NotCompiled",
    "collected",
    "compiled",
    "field",
    "kind_of",
    "ops_in",
    "raw_of",
    "travelling",
]
