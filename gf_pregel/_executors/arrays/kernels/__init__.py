"""What runs inside a task. All of it is pickled by value, and it is imported only where NumPy and pyarrow are."""

from gf_pregel._executors.arrays.kernels._block import along_edges
from gf_pregel._executors.arrays.kernels._loading import as_rows, dealt, loaded
from gf_pregel._executors.arrays.kernels._partition import shipped_again, to_ids, updated, whole_states
from gf_pregel._executors.arrays.kernels._surveys import merged_survey
from gf_pregel._executors.arrays.kernels._task import supersteps

__all__ = [
    "along_edges",
    "as_rows",
    "dealt",
    "loaded",
    "merged_survey",
    "shipped_again",
    "supersteps",
    "to_ids",
    "updated",
    "whole_states",
]
