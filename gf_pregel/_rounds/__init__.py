"""The driver of an algorithm that takes several steps: a prepared graph to work on, and loops of rounds."""

from gf_pregel._rounds._loops import State, repeated, rounds
from gf_pregel._rounds._running import computed, row_count, stored

__all__ = ["State", "computed", "repeated", "rounds", "row_count", "stored"]
