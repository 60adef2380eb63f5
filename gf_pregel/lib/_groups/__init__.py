"""Algorithms that put vertices in groups."""

from gf_pregel.lib._groups._components import connected_components, labelled_by_least_id, labels_of_ends
from gf_pregel.lib._groups._independent_set import maximal_independent_set
from gf_pregel.lib._groups._k_core import k_core
from gf_pregel.lib._groups._label_propagation import label_propagation
from gf_pregel.lib._groups._labels import with_long_labels
from gf_pregel.lib._groups._neighborhood_labels import neighborhood_aware_cdlp
from gf_pregel.lib._groups._strong_components import strongly_connected_components
from gf_pregel.lib._groups._thresholds import components_at_thresholds
from gf_pregel.lib._groups._updates import update_components

__all__ = [
    "components_at_thresholds",
    "connected_components",
    "k_core",
    "label_propagation",
    "labelled_by_least_id",
    "labels_of_ends",
    "maximal_independent_set",
    "neighborhood_aware_cdlp",
    "strongly_connected_components",
    "update_components",
    "with_long_labels",
]
