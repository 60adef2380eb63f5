"""Matching records: clusters from keys or links, names that last, and the links that hold a cluster together."""

from gf_pregel.lib._matching._bridges import bridges
from gf_pregel.lib._matching._constrained import constrained_components
from gf_pregel.lib._matching._forest import spanning_forest
from gf_pregel.lib._matching._keys import components_by_keys
from gf_pregel.lib._matching._stable_ids import cluster_changes, stable_ids

__all__ = [
    "bridges",
    "cluster_changes",
    "components_by_keys",
    "constrained_components",
    "spanning_forest",
    "stable_ids",
]
