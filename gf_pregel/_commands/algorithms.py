"""Each algorithm's command as data: its words, its own flags and its call. It imports nothing heavy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Flag:
    """A flag, and the ``argument`` of the algorithm that it sets. A ``kind`` of bool takes no value."""

    argument: str
    metavar: str
    words: str
    kind: type = str
    is_required: bool = False


@dataclass(frozen=True)
class Algorithm:
    """A command that calls ``function`` of ``gf_pregel.lib``."""

    function: str
    summary: str
    definition: str
    example: str = ""
    flags: Mapping[str, Flag] = field(default_factory=dict)
    #: "never", "asked" for only under --weight, or "always".
    weighs: str = "never"
    #: How the top rows are chosen by the first result column: "greatest", "least", or "id" for not at all.
    order: str = "id"
    #: "matters", "ignored", or "argument" where the function takes ``directed``.
    direction: str = "matters"
    #: If the result has no one row a vertex: how many of its first columns tell the rows apart.
    keys: int = 0
    reads_vertices: bool = False


def _source(words: str, argument: str = "source", *, is_required: bool = True) -> dict[str, Flag]:
    return {"source": Flag(argument, "ID", words, is_required=is_required)}


def _settling(tolerance: str, limit: int) -> dict[str, Flag]:
    return {
        "tolerance": Flag("tolerance", "T", f"stop when the values move by less ({tolerance})", float),
        "max-iterations": Flag("max_iterations", "N", f"warn and stop after so many ({limit})", int),
    }


_SEED = {"seed": Flag("seed", "N", "fixes the random choices (0)", int)}
_SAMPLES = {"samples": Flag("samples", "N", "estimate from so many random sources (all)", int), **_SEED}
_RESOLUTION = {"resolution": Flag("resolution", "R", "higher gives smaller communities (1.0)", float), **_SEED}
_QUANTITY = {"quantity": Flag("quantity", "COL", "how many of the child a parent takes (1)")}
_RANKS: dict[str, Any] = {"order": "greatest"}
_COMMUNITIES: dict[str, Any] = {"flags": _RESOLUTION, "weighs": "asked", "direction": "ignored"}
_SPECTRAL: dict[str, Any] = {"weighs": "asked", "direction": "argument", **_RANKS}

ALGORITHMS = {
    "pagerank": Algorithm(
        "pagerank",
        "rank the vertices; the ranks sum to 1",
        "The share of time spent at each vertex by a walker who follows a random out-edge, and now and then jumps "
        "to any vertex. The ranks sum to 1.",
        "--top 20",
        {
            **_source("jump only to this vertex (to any)", is_required=False),
            "iterations": Flag("iterations", "N", "run exactly N supersteps (until the tolerance is met)", int),
            "damping": Flag("damping", "D", "the chance of following an edge (0.85)", float),
            "tolerance": Flag("tolerance", "T", "stop when the ranks together move by less (1e-9)", float),
        },
        "asked",
        "greatest",
    ),
    "components": Algorithm(
        "connected_components",
        "connected components, each named by its least id",
        "The least id that a path joins each vertex to, ignoring direction.",
        "--output groups.csv",
        direction="ignored",
    ),
    "scc": Algorithm(
        "strongly_connected_components",
        "strongly connected components",
        "The least id that each vertex can both reach and be reached from.",
    ),
    "bfs": Algorithm(
        "bfs_levels",
        "the fewest edges from --source",
        "The fewest edges on a path from the source to each vertex; empty where there is no path.",
        "--source 0",
        _source("the vertex to start from"),
        order="least",
    ),
    "sssp": Algorithm(
        "shortest_paths",
        "the least total weight from --source",
        "The least total weight of a path from the source to each vertex; empty where there is no path.",
        "--source 0 --weight miles",
        {
            **_source("the vertex to start from"),
            "predecessors": Flag("predecessors", "", "add each vertex's predecessor on its path", bool),
        },
        "always",
        "least",
    ),
    "lpa": Algorithm(
        "label_propagation",
        "communities, by label propagation",
        "Labels start as the ids. In each round every vertex takes its neighbours' commonest, the least of a tie.",
        "--iterations 5",
        {"iterations": Flag("iterations", "N", "run N rounds (10)", int)},
        direction="ignored",
    ),
    "triangles": Algorithm(
        "triangle_count",
        "the triangles through each vertex",
        "The triangles through each vertex, ignoring direction, loops and repeated edges.",
        direction="ignored",
        **_RANKS,
    ),
    "lcc": Algorithm(
        "clustering_coefficient",
        "the local clustering coefficient",
        "The share of the ordered pairs of each vertex's neighbours that an edge joins.",
        direction="argument",
        **_RANKS,
    ),
    "kcore": Algorithm(
        "k_core",
        "core numbers",
        "The greatest k for which each vertex lies in a subgraph with no degree below k, ignoring direction.",
        direction="ignored",
        **_RANKS,
    ),
    "degrees": Algorithm(
        "degrees",
        "degree, in-degree and out-degree",
        "The edges at each vertex and, if they have a direction, those that enter and leave it. A loop counts twice.",
        direction="ignored",
        **_RANKS,
    ),
    "leiden": Algorithm(
        "leiden",
        "connected communities of high modularity",
        "Communities with more edges inside than chance gives, ignoring direction. Each is connected, and named by "
        "its least id.",
        "--output communities.graphml",
        **_COMMUNITIES,
    ),
    "louvain": Algorithm(
        "louvain",
        "communities of high modularity",
        "Communities with more edges inside than chance gives, ignoring direction. Each is named by its least id.",
        "--resolution 2",
        **_COMMUNITIES,
    ),
    "components-at-thresholds": Algorithm(
        "components_at_thresholds",
        "components at several least weights",
        "For each threshold, the connected components of the edges that weigh at least that much.",
        "--thresholds 0.8,0.9,0.95",
        {"thresholds": Flag("thresholds", "A,B", "the least weights, with commas between", list, is_required=True)},
        "always",
        direction="ignored",
        keys=2,
    ),
    "betweenness": Algorithm(
        "betweenness",
        "how many shortest paths pass through each vertex",
        "The mean share of the shortest paths between two other vertices that pass through each.",
        "--samples 1000",
        _SAMPLES,
        direction="argument",
        **_RANKS,
    ),
    "closeness": Algorithm(
        "closeness",
        "how near the others are to each vertex",
        "The share of the other vertices that reach each, divided by their mean distance to it.",
        "--undirected",
        _SAMPLES,
        direction="argument",
        **_RANKS,
    ),
    "hits": Algorithm(
        "hits",
        "hubs and authorities",
        "A good hub points to good authorities, and they are those that good hubs point to. Each column sums to 1.",
        flags=_settling("1e-8", 1000),
        **_SPECTRAL,
    ),
    "katz": Algorithm(
        "katz",
        "Katz centrality",
        "The walks that end at each vertex, where each edge of a walk multiplies its worth by alpha. The squares "
        "sum to 1.",
        "--alpha 0.01",
        {"alpha": Flag("alpha", "A", "below 1 / the greatest eigenvalue (0.1)", float), **_settling("1e-6", 1000)},
        **_SPECTRAL,
    ),
    "eigenvector": Algorithm(
        "eigenvector",
        "eigenvector centrality",
        "Each vertex's value is in proportion to the sum over those that point to it. The squares sum to 1.",
        "--undirected",
        _settling("1e-6", 100),
        **_SPECTRAL,
    ),
    "transitive-closure": Algorithm(
        "transitive_closure",
        "every pair that a path joins",
        "The fewest edges from each vertex to each other one that it reaches.",
        "--max-depth 3 --output pairs.parquet",
        {"max-depth": Flag("max_depth", "N", "leave out pairs that are further apart (no limit)", int)},
        keys=2,
    ),
    "k-hop": Algorithm(
        "k_hop",
        "the vertices near --source",
        "The vertices within K edges of the source, with their distance.",
        "--source 0 --k 2 --output near.graphml",
        {
            **_source("the vertex to start from", "sources"),
            "k": Flag("k", "K", "the most edges away", int, is_required=True),
            "direction": Flag("direction", "WAY", "follow edges out, in or either way (out)"),
        },
        order="least",
    ),
    "constrained-components": Algorithm(
        "constrained_components",
        "components that have no value of --distinct twice",
        "Edges are taken from the heaviest down, but none that would join two vertices with the same value.",
        "--vertices records.csv --distinct source",
        {"distinct": Flag("distinct", "COL", "a column of the vertices, or SQL on them", is_required=True)},
        "always",
        direction="ignored",
        reads_vertices=True,
    ),
    "bridges": Algorithm(
        "bridges",
        "the edges that alone hold a component together",
        "The edges without which their two ends would not be joined, ignoring direction. A repeated edge is none.",
        direction="ignored",
        keys=2,
    ),
    "spanning-forest": Algorithm(
        "spanning_forest",
        "the lightest edges that join each component",
        "The edges that join each component at the least total weight, ignoring direction.",
        "--maximum",
        {"maximum": Flag("maximum", "", "take the greatest total weight", bool)},
        "always",
        direction="ignored",
        keys=2,
    ),
    "topological-levels": Algorithm(
        "topological_levels",
        "the longest path from a root",
        "The most edges on a path to each vertex from one without a parent; empty on and below a cycle.",
        order="least",
    ),
    "roll-up": Algorithm(
        "roll_up",
        "each vertex's --value with all below it",
        "Each vertex's own value, plus the quantity times the total of each child. Edges lead from parent to child.",
        "--vertices parts.csv --value cost --quantity count",
        {"value": Flag("value", "COL", "a column of the vertices, or SQL on them", is_required=True), **_QUANTITY},
        reads_vertices=True,
        **_RANKS,
    ),
    "explode-hierarchy": Algorithm(
        "explode_hierarchy",
        "how much of each descendant a root takes",
        "For each root and each vertex below it, the product of the quantities along a path, summed over all paths.",
        "--quantity count",
        {**_source("the one root (all without a parent)", "roots", is_required=False), **_QUANTITY},
        keys=2,
    ),
    "similar-vertices": Algorithm(
        "similar_vertices",
        "the vertices that share most neighbours with each",
        "Each vertex's K most similar among those that share a neighbour with it, ignoring direction.",
        "--k 5 --measure cosine",
        {
            "k": Flag("k", "K", "how many for each vertex (10)", int),
            "measure": Flag("measure", "NAME", "jaccard, overlap, cosine or adamic_adar (jaccard)"),
            "max-degree": Flag("max_degree", "N", "a neighbour with more does not count as shared (no limit)", int),
        },
        direction="ignored",
        keys=2,
    ),
    "hierarchical-leiden": Algorithm(
        "hierarchical_leiden",
        "communities, divided until they fit --max-size",
        "Leiden's communities, and level by level those of each one that is too large, as a graph of its own.",
        "--max-size 100",
        {
            "max-size": Flag("max_size", "N", "divide a community of more vertices", int, is_required=True),
            **_RESOLUTION,
        },
        "asked",
        direction="ignored",
        keys=2,
    ),
}
