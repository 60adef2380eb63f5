"""Phases as their authors meet them: the builder, program files, errors, explain and trace."""

import logging
import re

import pytest
from support.graphs import CHAIN, graph, values

from gf_pregel import ConvergenceWarning, Phase, Pregel

pytestmark = pytest.mark.engines("sail")

FAN = ([1, 2, 3], [(1, 2), (1, 3), (2, 3)])
FILE = """format = 1
variables = { round = "0" }
columns = { hub = { init = "1L" }, authority = { init = "0L" } }
[phases.there]
send_to_dst = "src.hub"
aggregate = "sum(msg)"
update = { authority = "coalesce(msg, 0L)" }
rules = [{ go_to = "back" }]
[phases.back]
send_to_src = "dst.authority"
aggregate = "sum(msg)"
update = { hub = "coalesce(msg, 0L)" }
variables = { round = "var.round + 1" }
rules = [{ stop = "var.round = 4" }, { go_to = "there" }]
"""
#: Powers of the matrix [[2, 1], [1, 1]] are Fibonacci numbers.
SCORES = {1: (55, 0), 2: (34, 21), 3: (0, 34)}


def hubs(spark, back=None):
    there = Phase("there").sendMsgToDst("src.hub").aggMsgs("sum(msg)").update("authority", "coalesce(msg, 0L)")
    if back is None:
        back = Phase("back").sendMsgToSrc("dst.authority").aggMsgs("sum(msg)").update("hub", "coalesce(msg, 0L)")
        back.setVariable("round", "var.round + 1").stop("var.round = 4").goTo("there")
    builder = graph(spark, *FAN).pregel.withVertexColumn("hub", "1L").withVertexColumn("authority", "0L")
    return builder.withVariable("round", "0").addPhase(there.goTo("back")).addPhase(back)


def from_text(spark, tmp_path, text):
    (tmp_path / "hubs.toml").write_text(text)
    return Pregel.from_file(graph(spark, *FAN), tmp_path / "hubs.toml")


def test_a_file_and_a_builder_are_one_program(spark, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "gf_pregel"):
        assert values(hubs(spark).setCheckpointDir(tmp_path).run(), "hub", "authority") == SCORES
    assert "superstep 2, phase back" in caplog.text
    builder = from_text(spark, tmp_path, FILE).setCheckpointDir(tmp_path, resume=True)
    assert (values(builder.run(), "hub", "authority"), builder.report.steps) == (SCORES, ())
    with pytest.raises(ValueError, match="another program"):
        from_text(spark, tmp_path, FILE.replace('"there" }', '"back" }')).setCheckpointDir(tmp_path, resume=True).run()


def test_the_limit_ends_a_run_in_phases_with_a_warning(spark):
    with pytest.warns(ConvergenceWarning):
        assert values(hubs(spark).setMaxIter(3).run(), "hub", "authority") == {1: (3, 0), 2: (2, 3), 3: (0, 5)}


@pytest.mark.both_executors
def test_a_graph_without_vertices_ends(spark):
    builder = Pregel.from_file(graph(spark, [], []), "strong_components")
    assert (values(builder.run(), "component"), builder.report.converged) == ({}, True)


@pytest.mark.both_executors
def test_variables_are_set_together_and_early_stopping_spares_a_silent_phase(spark):
    swap = Phase("swap").setVariable("x", "var.y").setVariable("y", "var.x").update("n", "n * 10 + var.x").goTo("say")
    say = Phase("say").sendMsgToDst("IF(superstep < 5, 1, NULL)").aggMsgs("max(msg)").goTo("swap")
    builder = graph(spark, *CHAIN).pregel.withVertexColumn("n", "0").withVariable("x", "1").withVariable("y", "2")
    assert set(values(builder.addPhase(swap).addPhase(say).setEarlyStopping(True).run(), "n").values()) == {121}
    assert (builder.report.supersteps, builder.report.stop_reason) == (5, "no_messages")


def test_a_vertex_column_named_var_wins_in_sql_text(spark):
    builder = graph(spark, *CHAIN).withVertexColumn("var", "named_struct('k', 5)").pregel.withVariable("k", "7")
    builder.withVertexColumn("text", "var.k").withVertexColumn("column", Pregel.var("k"))
    assert values(builder.addPhase(Phase("idle").stop()).run(), "text", "column")[1] == (5, 7)


def test_explain_and_trace_name_the_phases(spark):
    text = hubs(spark).explain()
    for line in ("phases.back.rules.1 = var.round = 4", "phases.back.rules.2 goes to 'there'", "back: dst: authority"):
        assert line in text
    rows = hubs(spark).setMaxIter(2).trace(2).select("superstep", "phase", "hub", "sender", "message").collect()
    assert list(map(tuple, rows)) == [(0, None, 1, None, None), (1, "there", 1, 1, 1), (2, "back", 2, 3, 2)]


@pytest.mark.parametrize(
    ("back", "words"),
    [
        (Phase("back").goTo("their"), "goes to 'their', which is no phase. Did you mean there?"),
        (Phase("back").update("hubs", "1"), "updates 'hubs', which is no column"),
        (Phase("back").setVariable("rounds", "1"), "sets 'rounds', which is no variable"),
        (Phase("back").sendMsgToDst("1"), "The phase 'back' does not aggregate"),
        (Phase("back").update("hub", "msg"), "The update expression of 'hub' in the phase 'back' (msg) cannot run"),
        (Phase("back").stop("hub > 1"), "It can read: superstep, vertex_count, var.round."),
        (Phase("back").stop("var.round"), "rule 1 in the phase 'back' (var.round) must be true or false"),
        (Phase("back").stop("sum(1) > 0"), "has an aggregate"),
        (Phase("there"), "has a phase 'there' already"),
        ("back", "addPhase needs a gf_pregel.Phase"),
    ],
)
def test_a_mistake_in_a_phase_is_named_before_any_job(spark, back, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        hubs(spark, back).run()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda b: b.sendMsgToDst("1"), "also send_to_dst outside them"),
        (lambda b: b.withVertexColumn("n", "0", "n"), "also columns.n.update outside them"),
        (lambda b: b.setSendOnlyIfChanged(True), "also send_only_if_changed outside them"),
        (lambda b: b.withVariable("Round", "1"), "differ only in case"),
        (lambda b: b.setMaxIter(None), "Give a phase a rule"),
    ],
)
def test_what_does_not_go_with_phases_is_refused(spark, change, words):
    with pytest.raises(ValueError, match=words):
        change(hubs(spark, Phase("back").goTo("there"))).run()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('{ go_to = "back" }', '{ goto = "back" }', "phases.there.rules.goto is unknown. Did you mean go_to?"),
        ('{ go_to = "back" }', '"back"', "phases.there.rules must be a table"),
        ('send_to_src = "dst.', 'max_iter = 3\nsend_to_src = "dst.', "phases.back.max_iter is unknown. Move max_iter"),
        ("dst.authority", "dst.autority", "the key phases.back.send_to_src (dst.autority) cannot run"),
    ],
)
def test_a_mistake_in_a_files_phase_names_its_key(spark, tmp_path, old, new, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        from_text(spark, tmp_path, FILE.replace(old, new)).run()
