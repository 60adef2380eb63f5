"""Algorithms that find communities by modularity."""

from gf_pregel.lib._communities._hierarchy import hierarchical_leiden
from gf_pregel.lib._communities._louvain import leiden, louvain
from gf_pregel.lib._communities._modularity import modularity

__all__ = ["hierarchical_leiden", "leiden", "louvain", "modularity"]
