"""All that the built-ins do with NumPy and SciPy, and not as a program or as joins."""

from gf_pregel.lib._kernels import _embedding as embedding
from gf_pregel.lib._kernels import _forests as forests
from gf_pregel.lib._kernels._colouring import coloured_triangles
from gf_pregel.lib._kernels._communities import MODULUS, REFINING_ROUNDS, Pace, draw_of, is_too_fine
from gf_pregel.lib._kernels._merging import merged_components
from gf_pregel.lib._kernels._nearby import HUB_DEGREE, RANK_STEPS, WEDGE_BYTES
from gf_pregel.lib._kernels._searches import PAIR_BYTES
from gf_pregel.lib._kernels._searching import may_search, searched
from gf_pregel.lib._kernels._table import budget_of, by_kernel, edge_count, room_in

__all__ = [
    "HUB_DEGREE",
    "MODULUS",
    "PAIR_BYTES",
    "RANK_STEPS",
    "REFINING_ROUNDS",
    "WEDGE_BYTES",
    "Pace",
    "budget_of",
    "by_kernel",
    "coloured_triangles",
    "draw_of",
    "edge_count",
    "embedding",
    "forests",
    "is_too_fine",
    "may_search",
    "merged_components",
    "room_in",
    "searched",
]
