"""All that the built-ins do with SciPy, and not as a program or as joins."""

from gf_pregel.lib._kernels import _embedding as embedding
from gf_pregel.lib._kernels import _forests as forests
from gf_pregel.lib._kernels._communities import MODULUS, REFINING_ROUNDS, Pace, draw_of, is_too_fine
from gf_pregel.lib._kernels._searches import MOST_PLAIN_PATHS, PAIR_BYTES
from gf_pregel.lib._kernels._table import budget_of, by_kernel, edge_count, room_in

__all__ = [
    "MODULUS",
    "MOST_PLAIN_PATHS",
    "PAIR_BYTES",
    "REFINING_ROUNDS",
    "Pace",
    "budget_of",
    "by_kernel",
    "draw_of",
    "edge_count",
    "embedding",
    "forests",
    "is_too_fine",
    "room_in",
]
