"""The door for algorithms that take several steps: a prepared graph to work on, and a loop of rounds."""

from gf_pregel._rounds._running import Tables, computed, in_workspace, prepared_in, rounds

__all__ = ["Tables", "computed", "in_workspace", "prepared_in", "rounds"]
