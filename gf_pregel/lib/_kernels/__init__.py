"""All that the built-ins do with SciPy, and not as a program or as joins."""

from gf_pregel.lib._kernels import _forests as forests
from gf_pregel.lib._kernels import _vectors as vectors
from gf_pregel.lib._kernels._communities import LEAST_GAIN
from gf_pregel.lib._kernels._searches import MOST_PLAIN_PATHS, PAIR_BYTES
from gf_pregel.lib._kernels._table import by_kernel, kernel_on, room_in, snapshot_for

__all__ = [
    "LEAST_GAIN",
    "MOST_PLAIN_PATHS",
    "PAIR_BYTES",
    "by_kernel",
    "forests",
    "kernel_on",
    "room_in",
    "snapshot_for",
    "vectors",
]
