"""The driver of an algorithm that takes several steps: a prepared graph to work on, and loops of rounds."""

from gf_pregel._rounds._loops import State, all_parts, in_stretches, parts_of, repeated, rounds, with_part
from gf_pregel._rounds._running import computed, row_count, stored

__all__ = [
    "State",
    "all_parts",
    "computed",
    "in_stretches",
    "parts_of",
    "repeated",
    "rounds",
    "row_count",
    "stored",
    "with_part",
]
