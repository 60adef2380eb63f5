"""Hierarchies, whose edges lead from parent to child. A child may have several parents."""

from gf_pregel.lib._hierarchies._explosion import explode_hierarchy
from gf_pregel.lib._hierarchies._levels import topological_levels
from gf_pregel.lib._hierarchies._roll_up import roll_up

__all__ = ["explode_hierarchy", "roll_up", "topological_levels"]
