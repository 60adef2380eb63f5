import json
import shutil

import pytest
from support.graphs import CHAIN, graph, tick, values
from support.resuming import COLUMNS, finished, plain_answer, program

from gf_pregel import generators, lib, release
from gf_pregel.engine._checkpoints import Journal
from gf_pregel.engine._checkpoints import _manifests as manifests
from gf_pregel.engine._sessions import _files as files
from gf_pregel.engine._workspace import Workspace
from gf_pregel.lib._kernels import _forests as kernels


class Stop(Exception):
    pass


def steps_in(folder):
    return sorted(int(path.parents[1].name[5:]) for path in folder.glob("gf-pregel-*/step-*/manifest/*.txt"))


@pytest.fixture
def folder(spark, tmp_path):
    """A folder with a file of the user's, and checkpoints after supersteps 2 and 4."""
    place = tmp_path / "my checkpoints"
    place.mkdir()
    (place / "mine.txt").write_text("keep")
    release(program(spark, place, limit=4).run())
    yield place
    assert (place / "mine.txt").read_text() == "keep"


@pytest.mark.engines("sail", "classic")
def test_a_resumed_run_equals_an_unbroken_one(spark, folder):
    assert steps_in(folder) == [2, 4]
    assert finished(program(spark, folder, resume=True)) == 5


def test_a_place_that_only_the_engine_can_reach_works_too(spark, engine, tmp_path, monkeypatch):
    local_path = files.local_path
    for module in (files, manifests):
        monkeypatch.setattr(
            module, "local_path", lambda spark, path: None if str(tmp_path) in path else local_path(spark, path)
        )
    release(program(spark, tmp_path.as_uri(), resume=True, limit=3).setCheckpointInterval(1).run())
    assert steps_in(tmp_path) == [2, 3]
    assert finished(program(spark, tmp_path.as_uri(), resume=True)) == 4


@pytest.mark.engines("sail", "classic")
def test_a_damaged_checkpoint_is_passed_over_and_then_refused(spark, folder):
    for step, outcome in (
        (4, pytest.warns(UserWarning, match="step-00000004 is damaged")),
        (2, pytest.raises(ValueError, match="is damaged")),
    ):
        part = max(folder.glob(f"*/step-*{step}/state/*.parquet"), key=lambda path: path.stat().st_size)
        part.unlink() if step == 4 else part.write_bytes(part.read_bytes()[:-9])
        with outcome:
            assert finished(program(spark, folder, resume=True).setCheckpointInterval(100)) == 3


@pytest.mark.engines("sail")
class TestRefusals:
    def test_another_program_or_graph_is_refused_but_may_share_the_folder(self, spark, folder):
        with pytest.raises(ValueError, match="of another program"):
            program(spark, folder, resume=True).withParameter("p", 1).run()
        with pytest.raises(ValueError, match="of another graph"):
            program(spark, folder, resume=True, edges=[(1, 2), (2, 3), (4, 3)]).run()
        release(tick(graph(spark, *CHAIN)).setCheckpointDir(folder).setMaxIter(8).run())
        assert steps_in(folder) == [2, 4, 6, 8]
        assert finished(program(spark, folder, resume=True)) == 5

    @pytest.mark.parametrize(
        ("change", "words"),
        [
            (lambda m: json.dumps({**m, "format": 3, "new": 1}), "newer format 3"),
            (lambda m: "{", "manifest cannot be read"),
        ],
    )
    def test_an_unreadable_manifest_is_named(self, spark, folder, change, words):
        for path in folder.glob("*/*/manifest/*.txt"):
            path.write_text(change(json.loads(path.read_text())))
        with pytest.raises(ValueError, match=words):
            program(spark, folder, resume=True).run()

    def test_rows_that_were_swapped_for_others_are_seen(self, spark, folder):
        (old,), (new,) = folder.glob("*/step-*2/state"), folder.glob("*/step-*4/state")
        shutil.rmtree(new)
        shutil.copytree(old, new)
        with pytest.warns(UserWarning, match="not what was written"):
            assert finished(program(spark, folder, resume=True)) == 3

    def test_a_checkpoint_without_a_manifest_or_past_the_limit_does_not_count(self, spark, folder):
        assert values(program(spark, folder, resume=True, limit=3).run(), *COLUMNS) == plain_answer(3)
        shutil.rmtree(next(folder.glob("*/step-*4/manifest")))
        assert finished(program(spark, folder, resume=True)) == 3


@pytest.mark.engines("sail", "classic")
def test_a_write_that_fails_keeps_the_checkpoint_before(spark, tmp_path):
    def block_the_next(step):
        (next(tmp_path.iterdir()) / "step-00000004").write_text("a file where the folder must go")

    builder = program(spark, tmp_path).onSuperstep(lambda step: step.superstep == 3 and block_the_next(step))
    with pytest.raises(OSError, match="Could not write the checkpoint .*step-00000004"):
        builder.run()
    assert finished(program(spark, tmp_path, resume=True)) == 3


ITERATIVE = {
    "pagerank": lambda g, **o: lib.pagerank(g, damping=0.3, tolerance=1e-3, **o),
    "components": lib.connected_components,
    "strong components": lib.strongly_connected_components,
    "levels": lambda g, **o: lib.bfs_levels(g, 0, **o),
    "paths": lambda g, **o: lib.shortest_paths(g, 0, weight="dst", **o),
    "landmarks": lambda g, **o: lib.landmark_distances(g, [5], **o),
    "labels": lambda g, **o: lib.label_propagation(g, iterations=3, **o),
    "k-core": lib.k_core,
    "independent set": lib.maximal_independent_set,
    "cycles": lib.simple_cycles,
}


@pytest.mark.engines("sail")
@pytest.mark.parametrize("name", ITERATIVE)
def test_a_built_in_resumes(spark, tmp_path, monkeypatch, name):
    monkeypatch.setattr(kernels, "BLOCK_EDGES", 1)
    g = generators.grid(spark, 4, 4)
    g = graph(spark, range(16), [*map(tuple, g.edges.collect()), (5, 0), (15, 10), (3, 2)])
    record, recorded = Journal.record, []

    def recording(self, step, tables):
        record(self, step, tables)
        recorded.extend([step] * self.is_kept)
        if recorded == [1] and self.is_kept:
            raise Stop

    def rounded(result):
        return sorted(([round(x, 12) if isinstance(x, float) else x for x in row] for row in result.collect()), key=str)

    expected = rounded(ITERATIVE[name](g))
    monkeypatch.setattr(Journal, "record", recording)
    with pytest.raises(Stop):
        ITERATIVE[name](g, checkpoint_dir=tmp_path, checkpoint_interval=1)
    assert rounded(ITERATIVE[name](g, checkpoint_dir=tmp_path, checkpoint_interval=1, resume=True)) == expected
    assert recorded[:2] == [1, 2]


@pytest.mark.engines("classic")
class TestLostBlocks:
    def lose_all(self, spark, before):
        for number, rdd in spark.sparkContext._jsc.getPersistentRDDs().items():
            if number not in before:
                rdd.unpersist(True)

    @pytest.mark.parametrize(
        ("is_local", "supersteps"), [(False, [1, 2, 3, 3, 4, 5]), (True, [1, 2, 3, 1, 2, 3, 4, 5])]
    )
    def test_the_sessions_directory_is_used_and_emptied(
        self, spark, engine, tmp_path, monkeypatch, is_local, supersteps
    ):
        monkeypatch.setattr(type(spark.sparkContext), "getCheckpointDir", lambda _: str(tmp_path))
        before, seen = engine.blocks(), []

        def watch(step):
            seen.append(step.superstep)
            if len(seen) == 3:
                self.lose_all(spark, before)

        finished(program(spark).setUseLocalCheckpoints(is_local).onSuperstep(watch))
        assert (seen, list(tmp_path.iterdir())) == (supersteps, [])

    def test_recovery_is_bounded(self, spark, engine):
        before = engine.blocks()
        with pytest.raises(RuntimeError, match="lost stored data 4 times"):
            tick(graph(spark, *CHAIN)).onSuperstep(lambda _: self.lose_all(spark, before)).run()

    @pytest.mark.parametrize(
        ("confs", "outcome"),
        [
            (
                {"spark.dynamicAllocation.enabled": "true", "spark.dynamicAllocation.cachedExecutorIdleTimeout": "60s"},
                lambda: pytest.warns(UserWarning, match="cachedExecutorIdleTimeout may remove"),
            ),
            (
                {"spark.databricks.clusterUsageTags.clusterScalingType": "autoscaling"},
                lambda: pytest.warns(UserWarning, match="autoscaling may remove"),
            ),
            (
                {"spark.emr-serverless.lakeformation.enabled": "true"},
                lambda: pytest.raises(ValueError, match="scratch"),
            ),
        ],
        ids=["dynamic allocation", "autoscaling", "Lake Formation"],
    )
    def test_state_stays_out_of_blocks_that_a_platform_removes_or_refuses(
        self, spark, engine, tmp_path, monkeypatch, confs, outcome
    ):
        confs = dict(confs)
        monkeypatch.setattr(
            "gf_pregel.engine._sessions._capabilities.read_conf", lambda _, key, default="": confs.get(key, default)
        )
        with outcome():
            Workspace(spark).close()
        confs["spark.checkpoint.dir"], before = str(tmp_path), engine.blocks()
        result = tick(graph(spark, *CHAIN)).setMaxIter(1).run()
        assert not engine.new_blocks(before)
        assert (values(result, "n")[1], list(tmp_path.iterdir())) == (1, [])
