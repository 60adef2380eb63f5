"""Programs in phases give one answer as joins, in one task and in blocks, and go on from any superstep."""

import random

import networkx
import pytest
from pyspark.sql import functions as F
from support import plain_phases
from support.graphs import CHAIN, as_networkx, frame, graph, least_ids, on_sail_unless, values

from gf_pregel import GraphFrame, Phase, Pregel
from gf_pregel._executors.arrays import _one_task as one_task

WAYS = {
    "joins": {"executor": "relational"},
    "one task": {"executor": "arrays"},
    "blocks": {"executor": "arrays", "num_partitions": 3},
}
each_way = pytest.mark.parametrize("way", WAYS)


def finished(builder, way, *columns):
    found = values(builder.setOptions(**WAYS[way]).run(), *columns)
    assert builder.report.executor == WAYS[way]["executor"]
    return found


@each_way
@pytest.mark.seeds(sail=20, classic=1, connect=1)
def test_a_random_program_in_phases_agrees_with_plain_python(spark, seed, way, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(one_task, "_SECONDS_A_TASK", 0)
        monkeypatch.setattr(one_task, "_WORK_TO_OVERHEAD", 0)
    phases = plain_phases.random_phases(seed)
    case = next(iter(phases.values())).case
    vertices = frame(spark, [(v, v % 3) for v in case.ids], "id long, size long")
    builder = GraphFrame(vertices, frame(spark, case.edges, "src long, dst long, w long")).pregel
    state, steps = plain_phases.run(phases)
    found = finished(plain_phases.configure(builder, phases), way, "a", "b")
    assert [(step.phase, step.aggregated["top"], step.variables["n"]) for step in builder.report.steps] == steps, phases
    assert found == {v: (row["a"], row["b"]) for v, row in state.items()}, phases


def tangle(seed, size):
    """Rings of a few vertices each, with edges from earlier rings to later ones, under shuffled ids."""
    chance = random.Random(seed)
    ids = chance.sample(range(10 * size), size)
    edges = [(ids[v], ids[v + 1 if v % 4 < 3 else v - chance.choice([1, 3])]) for v in range(size - 1)]
    return ids, edges + [tuple(ids[v] for v in sorted(chance.sample(range(size), 2))) for _ in range(size // 2)]


@pytest.mark.parametrize(
    ("way", "size"),
    [
        pytest.param(way, size, marks=on_sail_unless(way == "one task"))
        for way, size in (("joins", 24), ("blocks", 24), ("one task", 3000))
    ],
)
@pytest.mark.parametrize("label", [int, pytest.param(str, marks=on_sail_unless(False))])
def test_strong_components_by_colouring_agree_with_networkx(spark, way, size, label):
    ids, edges = tangle(1, size)
    ids, edges = list(map(label, ids)), [(label(a), label(b)) for a, b in [*edges, (ids[0], ids[0])]]
    builder = Pregel.from_file(graph(spark, ids, edges), "strong_components")
    assert finished(builder, way, "component") == least_ids(
        networkx.strongly_connected_components(as_networkx(ids, edges))
    )
    phases = [step.phase for step in builder.report.steps]
    assert (set(phases), phases.count("paint") > 1) == ({"trim", "paint", "forwards", "backwards"}, True)


@pytest.mark.engines("sail")
def test_strong_components_resume_in_mid_round_on_any_executor(spark, tmp_path):
    ids, edges = tangle(2, 12)
    builder = Pregel.from_file(graph(spark, ids, edges), "strong_components").setWarnAtLimit(False)
    expected, whole, seen = finished(builder, "one task", "component"), builder.report.steps, []
    assert expected == least_ids(networkx.strongly_connected_components(as_networkx(ids, edges)))
    builder.setCheckpointDir(tmp_path, resume=True).setCheckpointInterval(1)
    for step in whole:
        found = finished(
            builder.setOptions(num_partitions=None).setMaxIter(step.superstep),
            list(WAYS)[step.superstep % 3],
            "component",
        )
        seen += builder.report.steps
    assert [(s.superstep, s.phase, s.active) for s in seen] == [(s.superstep, s.phase, s.active) for s in whole]
    assert (found, builder.report.stop_reason) == (expected, "stop_condition")
    assert (values(builder.setMaxIter(None).run(), "component"), builder.report.steps) == (expected, ())


def counting(g, note, limit="3"):
    """Aggregators and variables that outlast their phase, and a phase that sends nothing."""
    tell = Phase("tell").sendMsgToDst(Pregel.src("n") + Pregel.var("round")).aggMsgs(F.sum(Pregel.msg()))
    tell.update("n", "n + coalesce(msg, 0L)").withAggregator("total", "sum(n)").setVariable("note", note).goTo("rest")
    rest = Phase("rest").update("seen", "agg.total + agg.most").setVariable("round", Pregel.var("round") + 1)
    rest.setVariable("moved", Pregel.changed_count()).stop(f"var.round = {limit}").goTo(tell)
    builder = g.pregel.withVertexColumn("n", "1L").withVertexColumn("seen", "0L").withAggregator("most", "max(n)")
    builder.withVariable("round", "0").withVariable("note", "NULL").withVariable("moved", "0L")
    for name, value in {"n": "n", "seen": "seen", "note": "var.note"}.items():
        builder.withResultColumn(name, value)
    return builder.addPhase(tell).addPhase(rest).setMaxIter(None)


COUNTED = {1: 1, 2: 7, 3: 11, 4: 12}


@each_way
def test_aggregators_and_variables_keep_their_values_through_other_phases(spark, way):
    builder = counting(graph(spark, *CHAIN), "IF(var.round = 2, 'last', 'early')")
    assert finished(builder, way, "n", "seen", "note") == {v: (n, 43, "last") for v, n in COUNTED.items()}
    table = builder.report.to_pandas()
    assert list(table.columns) == ["superstep", "active", "seconds", "phase", "most", "total", "round", "note", "moved"]
    assert (list(table.phase), list(table.total)) == (["tell", "rest"] * 3, [7, 7, 15, 15, 31, 31])


@pytest.mark.parametrize(
    ("note", "value"),
    [
        ("map('round', var.round)", {"round": 2}),
        pytest.param("array(double('nan'), 1e-320)[1]", 1e-320, marks=on_sail_unless(False)),
        pytest.param("string(date_add(DATE'2024-02-28', var.round))", "2024-03-01", marks=on_sail_unless(False)),
    ],
)
def test_a_variable_of_any_type_is_in_a_checkpoint(spark, tmp_path, note, value):
    builder = counting(graph(spark, *CHAIN), note).setCheckpointDir(tmp_path, resume=True).setCheckpointInterval(5)
    values(builder.setMaxIter(5).setWarnAtLimit(False).run(), "n")
    assert values(builder.setMaxIter(None).run(), "seen", "note") == dict.fromkeys(CHAIN[0], (43, value))
    assert [step.phase for step in builder.report.steps] == ["rest"]


@pytest.mark.engines("sail")
@pytest.mark.parametrize("way", ["one task", "blocks"])
def test_arrays_that_give_way_hand_over_the_phase_and_the_variables(spark, way, monkeypatch):
    monkeypatch.setattr(one_task, "_SECONDS_A_TASK", 0)
    monkeypatch.setattr(one_task, "_WORK_TO_OVERHEAD", 0)
    # Sail may have a rule of its own for a negative modulus.
    builder = counting(graph(spark, *CHAIN), "pmod(4, 3 - 2 * var.round)").setOptions(**WAYS[way])
    assert values(builder.run(), "n", "seen") == {v: (n, 43) for v, n in COUNTED.items()}
    assert builder.report.executor == "relational"


@pytest.mark.engines("sail")
def test_an_update_that_reads_a_variable_reaches_all_vertices_when_that_changes(spark):
    chain = graph(spark, range(200), [(v, v + 1) for v in range(199)])
    walk = Phase("walk").sendMsgToDst("src.d + 1").aggMsgs("min(msg)").setSendOnlyIfChanged(True)
    walk.update("d", "least(d, msg, IF(id >= 150, var.cap, NULL))").setVariable("cap", "IF(superstep < 20, NULL, 7)")
    builder = chain.pregel.withVertexColumn("d", "IF(id = 0, 0, NULL)").withVariable("cap", "int(NULL)")
    found = finished(builder.addPhase(walk.stop("changed_count = 0")).setMaxIter(None), "one task", "d")
    assert found == {v: v if v < 150 else 7 for v in range(200)}
