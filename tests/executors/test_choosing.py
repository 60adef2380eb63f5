"""Which executor runs, and what it says about that."""

import inspect
import logging
from itertools import pairwise

import pytest
from pyspark.sql import functions as F
from support.graphs import CHAIN, graph, hops, tick, values
from support.resuming import roads

import gf_pregel
from gf_pregel import GraphFrame, Pregel, generators, lib, release
from gf_pregel._executors._choosing import Needs, Options, choose
from gf_pregel._executors.arrays import _one_task as arrays
from gf_pregel._graphs import Sizes
from gf_pregel._syntax import _parser as parser
from gf_pregel.cli import main
from gf_pregel.engine._sessions import _choices as choices
from gf_pregel.engine._sessions import _tasks as tasks
from gf_pregel.pregel import _execution as execution
from gf_pregel.pregel import gallery

REFUSALS = {
    "`raw` has the type binary": lambda b: b.withVertexColumn("raw", "binary('a')", "raw"),
    "the aggregate median does not compile": lambda b: b.aggMsgs("median(msg)"),
    "the function rand does not compile": lambda b: b.sendMsgToDst("rand()"),
    "it calls a UDF": lambda b: b.sendMsgToDst(F.udf(lambda n: n, "int")(Pregel.src("n"))),
    "is not understood": lambda b: b.sendMsgToDst("count(1) OVER (PARTITION BY dst.id)"),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_forcing_arrays_raises_with_the_reason_before_the_graph_is_read(spark, reason):
    unreadable = graph(spark, *CHAIN).filterVertices("raise_error(string(id)) IS NULL")
    with pytest.raises(ValueError, match=f"cannot run on arrays, since .*{reason}"):
        REFUSALS[reason](tick(unreadable)).setExecutor("arrays").run()


def test_explain_and_the_report_name_the_executor(spark):
    builder = hops(graph(spark, *CHAIN)).setMaxIter(2)
    assert "Executor\n  arrays, since" in builder.explain()
    release(builder.run())
    assert builder.report.executor == "arrays"
    builder.withVertexColumn("draw", "0D", "rand()")
    assert "Executor\n  relational, since the function rand" in builder.explain()
    release(builder.run())
    assert builder.report.executor == "relational"


def test_a_graph_that_exceeds_a_task_runs_relationally(spark, tiny_tasks):
    builder = hops(graph(spark, *CHAIN)).setMaxIter(3)
    assert (values(builder.run(), "d")[4], builder.report.executor) == (3, "relational")
    with pytest.raises(ValueError, match="which has 1 MB; raise GF_PREGEL_TASK_MEMORY"):
        builder.setExecutor("arrays").run()


@pytest.mark.engines("sail", "classic")
def test_workers_without_the_libraries_run_relationally(spark, monkeypatch):
    monkeypatch.setattr(tasks, "_found", {})
    monkeypatch.setattr(
        tasks, "_probed", lambda _: tasks._Workers(obstacle=tasks._obstacle({"pandas": ""}, "workers lack"))
    )
    builder = hops(graph(spark, *CHAIN)).setMaxIter(3)
    assert (values(builder.run(), "d")[4], builder.report.executor) == (3, "relational")
    assert "workers lack numpy and pyarrow" in builder.explain()


@pytest.mark.engines("sail")
def test_without_the_parser_every_program_still_runs(spark, monkeypatch):
    monkeypatch.setattr(parser, "_parser_class", lambda: None)
    parser.parse.cache_clear()
    try:
        builder = Pregel.from_file(
            graph(spark, *CHAIN).withVertexColumn("note", "'x'"), "pagerank", {"tolerance": 0.05}
        )
        assert sum(values(builder.run(), "rank").values()) == pytest.approx(1)
        assert "pip install 'sqlglot" in builder.explain()
    finally:
        parser.parse.cache_clear()


@pytest.mark.engines("sail", "classic")
def test_arrays_give_way_in_mid_run_and_no_superstep_is_lost_or_repeated(spark, caplog, monkeypatch):
    monkeypatch.setattr(arrays, "_SECONDS_A_TASK", 0)
    monkeypatch.setattr(arrays, "_WORK_TO_OVERHEAD", 0)
    seen, builder = [], tick(graph(spark, *CHAIN))
    builder.withVertexColumn("x", "id", "IF(n = 2 AND id = 1, bigint(concat('+', x, '0')), x)")
    with caplog.at_level(logging.INFO, "gf_pregel"):
        found = values(builder.setMaxIter(4).onSuperstep(lambda step: seen.append(step.superstep)).run(), "n", "x")
    assert (found[1], found[2], seen, builder.report.executor) == ((4, 10), (4, 2), [1, 2, 3, 4], "relational")
    assert "an unusual form" in caplog.text


@pytest.mark.engines("sail")
def test_a_long_run_is_split_into_tasks_that_report_back(spark, monkeypatch):
    monkeypatch.setattr(arrays, "_SECONDS_A_TASK", 0)
    monkeypatch.setattr(arrays, "_WORK_TO_OVERHEAD", 0)
    advance, calls = arrays.OneTaskExecutor.advance, []
    monkeypatch.setattr(arrays.OneTaskExecutor, "advance", lambda *a: calls.append(a) or advance(*a))
    builder = hops(generators.chain(spark, 6)).setEarlyStopping(True)
    assert (values(builder.run(), "d")[5], len(calls), builder.report.stop_reason) == (4, 5, "no_messages")


@pytest.mark.engines("sail")
@pytest.mark.parametrize("name", gallery())
@pytest.mark.parametrize("ids", [CHAIN[0], "abcd"])
def test_the_whole_gallery_runs_on_arrays(spark, name, ids):
    g = (
        graph(spark, ids, list(pairwise(ids)))
        .withVertexColumn("value", "id")
        .withVertexColumn("cost", "2.50")
        .withEdgeColumn("weight", "1D")
    )
    builder = Pregel.from_file(g, name, {"source": ids[0]} if name == "shortest_paths" else {}).setWarnAtLimit(False)
    release(builder.run())
    assert builder.report.executor == "arrays"


@pytest.mark.engines("sail")
def test_a_program_file_and_the_command_choose_too(spark, tmp_path, capsys):
    (tmp_path / "e.txt").write_text("1 2\n")
    text = 'format = 1\nexecutor = "arrays"\nsend_to_dst = "1"\naggregate = "sum(msg)"\n'
    text += '[columns.x]\ninit = "0.5"\nupdate = "rand()"\n'
    (tmp_path / "p.toml").write_text(text)
    words = ["run", str(tmp_path / "p.toml"), str(tmp_path / "e.txt")]
    assert (main(words), "rand does not compile" in capsys.readouterr().err) == (2, True)
    assert main([*words, "--executor", "relational"]) == 0


@pytest.mark.engines("sail")
def test_a_tasks_memory_is_chosen_or_follows_the_platform(spark, monkeypatch):
    def task_memory(session):
        return choices.Budget(session).lone_task

    monkeypatch.setattr(choices, "_task_memory", {})
    monkeypatch.setattr(choices, "_free_memory", lambda: 8 << 30)
    assert 2 << 30 <= task_memory(spark) <= 4 << 30
    monkeypatch.setattr(choices, "runs_on_this_machine", lambda _: False)
    assert task_memory(spark) == 256 << 20
    confs = {"spark.executor.memory": "40g", "spark.executor.cores": "4"}
    monkeypatch.setattr(choices, "read_conf", lambda _, key, default="": confs.get(key, default))
    assert task_memory(spark) == (1024 - 128) << 20
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "512m")
    assert task_memory(spark) == 512 << 20
    assert task_memory(gf_pregel.session(task_memory="1.5g")) == 3 << 29
    with pytest.raises(ValueError, match="task_memory must be a size"):
        gf_pregel.session(task_memory="plenty")


SMALL, LARGE = Sizes(10, 100, 10, 1000), Sizes(10**7, 10**8, 10**7, 10**9)
PROGRAM, GATED, KERNEL = Needs(100, 36), Needs(100, 36, has_gate=True), Needs(100, 36, is_kernel=True)


@pytest.mark.once
@pytest.mark.parametrize(
    ("needs", "sizes", "megabytes", "options", "way", "has_cure"),
    [
        (PROGRAM, SMALL, 256, {}, "one task", False),
        (PROGRAM, SMALL, 256, {"blocks": 1}, "one task", False),
        (PROGRAM, SMALL, 256, {"blocks": 2}, "blocks", False),
        (PROGRAM, SMALL, 256, {"executor": "relational", "blocks": 2}, "joins", False),
        (PROGRAM, LARGE, 256, {"favours_joins_under_gates": True}, "blocks", False),
        (PROGRAM, LARGE, 20, {}, "joins", True),
        (PROGRAM, LARGE._replace(parcel_bytes=2 << 30), 10**6, {}, "blocks", False),
        (GATED, LARGE, 256, {}, "blocks", False),
        (GATED, LARGE, 256, {"favours_joins_under_gates": True}, "joins", False),
        (GATED, LARGE, 256, {"favours_joins_under_gates": True, "executor": "arrays"}, "blocks", False),
        (Needs(obstacle="x; y", has_cure=True), SMALL, 256, {}, "joins", True),
        (PROGRAM, LARGE, 10**6, {}, "one task", False),
        (PROGRAM, LARGE, 10**6, {"spread": 16}, "blocks", False),
        (PROGRAM, LARGE, 10**6, {"spread": 16, "threads": 8}, "one task", False),
        (PROGRAM, LARGE, 10**6, {"spread": 2}, "one task", False),
        (PROGRAM, SMALL, 10**6, {"spread": 1000}, "one task", False),
        (GATED, LARGE, 10**6, {"spread": 16}, "one task", False),
        (KERNEL, SMALL, 256, {}, "one task", False),
        (KERNEL, LARGE, 256, {}, "joins", False),
        (KERNEL, SMALL, 256, {"blocks": 2}, "joins", False),
        (KERNEL, SMALL, 256, {"keeps_checkpoints": True}, "joins", False),
    ],
)
def test_the_choice_follows_from_needs_sizes_memory_and_options(needs, sizes, megabytes, options, way, has_cure):
    decision = choose(needs, sizes, megabytes << 20, Options("auto", None, False, False)._replace(**options))
    assert (decision.way, decision.has_cure) == (way, has_cure)


@pytest.mark.engines("sail")
def test_a_large_run_that_falls_to_joins_warns_only_if_there_is_a_cure(spark, recwarn):
    def run(edges, update, **options):
        g = GraphFrame.fromEdges(spark.range(edges).selectExpr("id % 100 AS src", "id % 7 AS dst"))
        release(tick(g).withVertexColumn("x", "1D", update).setMaxIter(1).setOptions(**options).run())

    curable = "array(NULL)"
    run(499_999, curable)
    run(500_000, curable, executor="relational")
    run(500_000, "rand()")
    assert [str(warning.message) for warning in recwarn if "as joins" in str(warning.message)] == []
    with pytest.warns(UserWarning, match="as joins on 500,000 edges.*cast it"):
        run(500_000, curable)


@pytest.mark.engines("sail")
@pytest.mark.parametrize(
    ("run", "executor", "words"),
    [
        (lambda g: g.pageRank(maxIter=3), "arrays", "fits one task"),
        (lambda g: lib.pagerank(g, iterations=3, num_partitions=2), "arrays", "partitions were asked for"),
        (lambda g: g.connectedComponents(), "scipy", "a kernel of its own"),
        (lambda g: lib.connected_components(g, num_partitions=2), "arrays", "reduce their edges to forests"),
        (lambda g: lib.k_core(g, num_partitions=2), "arrays", "partitions were asked for"),
        (lambda g: lib.leiden(g, executor="relational"), "relational", "that was asked for"),
        (lambda g: g.withEdgeColumn("weight", "1").filterEdges("src <> 2").svdPlusPlus(), "arrays", "fits one task"),
    ],
)
def test_every_result_has_a_report_even_when_released(spark, run, executor, words):
    result = run(graph(spark, *CHAIN))
    release(result[0] if isinstance(result, tuple) else result)
    found = gf_pregel.report(result)
    assert (found.executor, words in found.reason, len(found.to_pandas()) == found.supersteps > 0) == (
        executor,
        True,
        True,
    )


@pytest.mark.engines("sail")
def test_a_frame_that_no_run_returned_has_no_report(spark):
    result = lib.degrees(graph(spark, *CHAIN))
    with pytest.raises(ValueError, match="has no report"):
        gf_pregel.report(result.select("id"))
    release(result)


@pytest.mark.engines("sail")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["long", "string"])
def test_hyper_anf_is_the_only_built_in_program_left_on_joins(spark, monkeypatch, tmp_path, kind):
    on_joins, titles, supersteps = set(), set(), execution.run_supersteps

    def watched(run, *rest):
        report = supersteps(run, *rest)
        (titles if report.executor == "arrays" else on_joins).add(run.title)
        return report

    monkeypatch.setattr(execution, "run_supersteps", watched)
    monkeypatch.setattr("gf_pregel.lib._kernels._forests.BLOCK_EDGES", 1)
    ends = (f"{kind.replace('long', 'bigint')}({end}) AS {end}" for end in ("src", "dst"))
    g = GraphFrame.fromEdges(roads(spark).edges.selectExpr(*ends, "weight"))
    one, options = 1 if kind == "long" else "1", {"checkpoint_dir": tmp_path, "checkpoint_interval": 1000}
    given = {
        "source": one,
        "sources": [one],
        "landmarks": [one],
        "seeds": [one],
        "k": 2,
        "thresholds": [1],
        "value": "1",
    }
    for function in (getattr(lib, name) for name in lib.__all__ if name not in ("louvain", "leiden")):
        parameters = list(inspect.signature(function).parameters.values()) if inspect.isfunction(function) else []
        needed = [p.name for p in parameters[1:] if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        if parameters and "walk" not in function.__name__ and set(needed) <= given.keys():
            own = g.filterEdges("src < dst") if function in (lib.roll_up, lib.explode_hierarchy) else g
            result = function(own, *map(given.get, needed), **options)
            release(result[0] if isinstance(result, tuple) else result)
    assert (on_joins, len(titles) > 15) == ({"HyperANF"}, True)
