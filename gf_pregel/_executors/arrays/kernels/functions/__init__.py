"""Spark's functions on columns inside a task."""

from gf_pregel._executors.arrays.kernels.functions._decimals import greatest_size, narrowed
from gf_pregel._executors.arrays.kernels.functions._evaluation import evaluate, extreme, holds
from gf_pregel._executors.arrays.kernels.functions._lists import flattened
from gf_pregel._executors.arrays.kernels.functions._numbers import add
from gf_pregel._executors.arrays.kernels.functions._rows import Rows, on_known
from gf_pregel._executors.arrays.kernels.functions._sets import distinct, keyed, require_plain_doubles

__all__ = [
    "Rows",
    "add",
    "distinct",
    "evaluate",
    "extreme",
    "flattened",
    "greatest_size",
    "holds",
    "keyed",
    "narrowed",
    "on_known",
    "require_plain_doubles",
]
