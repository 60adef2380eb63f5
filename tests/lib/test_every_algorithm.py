"""What holds for every algorithm: one reading, cleaning up, locked-down sessions and any settings."""

import pytest
from support.graphs import graph, hops, on_sail_unless, read_at_most_once, rows_of
from support.lockdown import lock_down

import gf_pregel
from gf_pregel import GraphFrame, lib
from gf_pregel.engine import _layouts as layouts
from gf_pregel.engine._sessions import _choices as choices
from gf_pregel.engine._workspace import Workspace

IDS, EDGES = [1, 2, 3, 4], [(1, 2), (2, 3), (3, 1), (3, 4)]
#: Each algorithm, with its answer on that graph, worked out from its definition.
ALGORITHMS = {
    "pregel": (lambda g: hops(g).setMaxIter(2).run(), [(1, 0), (2, 1), (3, 2), (4, None)]),
    "pagerank": (
        lambda g: lib.pagerank(g, damping=0.5, iterations=1),
        [(1, 0.21875), (2, 0.28125), (3, 0.28125), (4, 0.21875)],
    ),
    "pageRank": (lambda g: g.pageRank(0.5, 1, maxIter=1), [(1, 0.5), (2, 0.5), (3, 0), (4, 0)]),
    "components": (GraphFrame.connectedComponents, [(1, 1), (2, 1), (3, 1), (4, 1)]),
    "strong components": (lib.strongly_connected_components, [(1, 1), (2, 1), (3, 1), (4, 4)]),
    "levels": (lambda g: lib.bfs_levels(g, 3), [(1, 1), (2, 2), (3, 0), (4, 1)]),
    "paths": (lambda g: lib.shortest_paths(g, 3, weight="dst"), [(1, 1, 3), (2, 3, 1), (3, 0, None), (4, 4, 3)]),
    "landmarks": (lambda g: g.shortestPaths([1]), [(1, {1: 0}), (2, {1: 2}), (3, {1: 1}), (4, {})]),
    "labels": (lambda g: g.labelPropagation(1), [(1, 2), (2, 1), (3, 1), (4, 3)]),
    "triangles": (GraphFrame.triangleCount, [(1, 1), (2, 1), (3, 1), (4, 0)]),
    "clustering": (lib.clustering_coefficient, [(1, 0.5), (2, 0.5), (3, 1 / 6), (4, 0)]),
    "k-core": (GraphFrame.k_core, [(1, 2), (2, 2), (3, 2), (4, 1)]),
    "independent set": (lambda g: g.filterEdges("src = dst").maximal_independent_set(), [(1,), (2,), (3,), (4,)]),
    "cycles": (GraphFrame.detectingCycles, [([1, 2, 3, 1],)]),
    "degrees": (lib.degrees, [(1, 2, 1, 1), (2, 2, 1, 1), (3, 3, 1, 2), (4, 1, 1, 0)]),
    "bfs": (lambda g: g.bfs("id = 3", "id = 4"), [((3,), (3, 4), (4,))]),
    "all_paths": (lambda g: g.all_paths("id = 2", "id = 4", max_path_length=2), [([2, 3, 4], 2)]),
    "walks": (lambda g: g.aggregate_neighbors("id = 3", ["n"], ["0"], ["n + 1"], 1, "true"), [(1, 1, 1), (1, 4, 1)]),
    "messages": (lambda g: g.aggregateMessages("sum(MSG) AS s", "dst.id"), [(1, 2), (2, 3), (3, 5)]),
    "query": (
        lambda g: g.query("MATCH ANY SHORTEST (a)-[e]->{2,}({id: 4}) RETURN a.id, size(e)"),
        [(1, 3), (2, 2), (3, 4)],
    ),
    "bridges": (lib.bridges, [(3, 4)]),
    "forest": (lambda g: lib.spanning_forest(g, weight="dst"), [(1, 2), (3, 1), (3, 4)]),
    "constrained": (
        lambda g: lib.constrained_components(g, distinct="id % 3", weight="dst"),
        [(1, 1), (2, 2), (3, 2), (4, 2)],
    ),
    "roll-up": (lambda g: lib.roll_up(g.filterEdges("dst > 1"), "id"), [(1, 10), (2, 9), (3, 7), (4, 4)]),
    "similar": (lambda g: lib.similar_vertices(g, k=1), [(1, 4, 0.5), (2, 4, 0.5), (3, 1, 0.25), (4, 1, 0.5)]),
    "bounded communities": (
        lambda g: lib.hierarchical_leiden(g, max_size=1, resolution=0),
        [(0, v, 1, None) for v in IDS],
    ),
}
COMMONEST = ("pregel", "pagerank", "components", "triangles")
every_algorithm = pytest.mark.parametrize("name", ALGORITHMS)


def check(name, g):
    run, expected = ALGORITHMS[name]
    assert rows_of(run(g)) == expected


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in COMMONEST[::2] else pytest.mark.engines("sail", "classic"))
        for name in ALGORITHMS
    ],
)
def test_nothing_is_left_after_success_or_an_interrupt(spark, engine, conf, monkeypatch, name):
    conf("spark.sql.shuffle.partitions", "7")
    g, materialize, calls = graph(spark, IDS, EDGES), Workspace._stored, []
    traces, blocks = engine.traces(), engine.blocks()

    def interrupted(self, *arguments, **options):
        table = materialize(self, *arguments, **options)
        calls.append(table.rows)
        if len(calls) == last:
            raise KeyboardInterrupt
        return table

    monkeypatch.setattr(Workspace, "_stored", interrupted)
    last = None
    check(name, g)
    # Interrupted at its last table, a run has the most to clean up. On Spark that would double the time.
    last = len(calls) + (len(calls) if engine.name == "sail" else min(3, len(calls)))
    with pytest.raises(KeyboardInterrupt):
        check(name, g)
    assert (engine.traces(), engine.new_blocks(blocks)) == (traces, set())


@pytest.mark.both_executors
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=on_sail_unless(name in COMMONEST[::2])) for name in ALGORITHMS]
)
def test_each_input_is_read_once_and_its_error_surfaces(spark, engine, tmp_path, name):
    g = read_at_most_once(graph(spark, IDS, EDGES), tmp_path)
    traces, blocks = engine.traces(), engine.blocks()
    check(name, g)
    with pytest.raises(Exception, match="FileExistsError"):
        check(name, g)
    assert (engine.traces(), engine.new_blocks(blocks)) == (traces, set())


@pytest.mark.engines("sail")
@pytest.mark.parametrize("name", sorted(set(ALGORITHMS) - {"pageRank", "levels", "paths", "landmarks"}))
def test_an_empty_graph_gives_the_usual_columns(spark, name):
    empty, full = (ALGORITHMS[name][0](g) for g in (graph(spark, [], []), graph(spark, IDS, EDGES)))
    assert empty.dtypes == ([("id", "bigint")] if name == "bfs" else full.dtypes)
    assert rows_of(empty) == [] != rows_of(full)


@pytest.mark.engines("connect")
@every_algorithm
def test_a_locked_down_session_needs_only_a_scratch_place(spark, monkeypatch, tmp_path, name):
    g = graph(spark, IDS, EDGES)
    lock_down(monkeypatch, spark)
    with pytest.raises(ValueError, match=r"session\(scratch=.*GF_PREGEL_SCRATCH"):
        check(name, g)
    monkeypatch.setenv("GF_PREGEL_SCRATCH", str(tmp_path))
    check(name, g)
    assert list(tmp_path.iterdir()) == []


def test_a_schema_can_be_the_scratch_place(spark, engine, monkeypatch):
    spark.sql("CREATE DATABASE IF NOT EXISTS scratch_schema").collect()
    g = graph(spark, IDS, EDGES)
    monkeypatch.setattr(choices, "_named_scratch", {})
    if engine.name == "connect":
        lock_down(monkeypatch, spark)
    assert gf_pregel.session(scratch="scratch_schema") is spark
    result = hops(g).withVertexColumn("a b", "array()", "`a b`").setMaxIter(2).run()
    assert len(spark.catalog.listTables("scratch_schema")) == 1
    assert rows_of(result) == [(*row, []) for row in ALGORITHMS["pregel"][1]]
    assert spark.catalog.listTables("scratch_schema") == []


SETTINGS = {
    "on": {"ansi.enabled": "true", "adaptive.enabled": "true", "caseSensitive": "true", "shuffle.partitions": "200"},
    "off": {
        "ansi.enabled": "false",
        "adaptive.enabled": "false",
        "caseSensitive": "false",
        "shuffle.partitions": "1",
        "autoBroadcastJoinThreshold": "-1",
        "execution.arrow.pyspark.enabled": "false",
    },
}


@pytest.mark.both_executors
@pytest.mark.parametrize("settings", SETTINGS)
def test_settings_that_we_do_not_control_change_nothing(spark, engine, conf, monkeypatch, settings):
    g = graph(spark, IDS, EDGES)
    for key, value in SETTINGS[settings].items():
        conf(f"spark.sql.{key}", value)
    # As if the graph were large, so that it is partitioned and its joins have a method to choose.
    monkeypatch.setattr(layouts, "_LEAST_ROWS_A_PARTITION", 1)
    for name in {"sail": ALGORITHMS, "classic": (*COMMONEST, "paths", "k-core"), "connect": COMMONEST[::2]}[
        engine.name
    ]:
        check(name, g)


@pytest.mark.both_executors
def test_a_prepared_graph_serves_every_algorithm_from_one_reading(spark, engine, tmp_path):
    traces, blocks = engine.traces(), engine.blocks()
    with read_at_most_once(graph(spark, IDS, EDGES), tmp_path).prepare() as g:
        for name in ALGORITHMS if engine.name == "sail" else (*COMMONEST[::2], "paths"):
            check(name, g)
    assert (engine.traces(), engine.new_blocks(blocks)) == (traces, set())


@pytest.mark.engines("sail")
@pytest.mark.parametrize("executor", ["relational"], indirect=True)
@every_algorithm
def test_the_relational_executor_means_joins_alone(spark, monkeypatch, name):
    monkeypatch.delattr(type(spark.range(1)), "mapInArrow")
    result = ALGORITHMS[name][0](graph(spark, IDS, EDGES))
    assert (gf_pregel.report(result).executor, rows_of(result)) == ("relational", ALGORITHMS[name][1])


@pytest.mark.engines("sail")
@pytest.mark.parametrize(
    "run",
    [
        lambda g, **options: lib.components_by_keys(g.edges.withColumnRenamed("dst", "id"), ["src"], **options),
        lambda g, **options: lib.spanning_forest(g, weight="dst", **options),
        lambda g, **options: lib.bridges(g, **options),
        lambda g, **options: lib.roll_up(g.filterEdges("dst > 1"), "id * 0.5", quantity="1.5", **options),
        lambda g, **options: lib.explode_hierarchy(g.filterEdges("dst > 1"), **options),
        lambda g, **options: lib.similar_vertices(g, **options),
        lambda g, **options: lib.personalized_pagerank(g, [1, 3], damping=0.5, tolerance=0.1, **options),
        lambda g, **options: lib.hierarchical_leiden(g, max_size=1, **options),
        lambda g, **options: lib.sample_neighbors(g, [3], [1, 1, 1], **options),
        lambda g, **options: lib.paths_between(g, g.as_reversed().edges, **options),
    ],
)
def test_a_job_resumes_from_its_checkpoints_with_the_same_answer(spark, tmp_path, run):
    g, options = graph(spark, IDS, EDGES), {"checkpoint_dir": tmp_path, "checkpoint_interval": 1}
    assert rows_of(run(g)) == rows_of(run(g, **options)) == rows_of(run(g, resume=True, **options)) != []
