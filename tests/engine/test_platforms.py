"""Clusters and platforms that differ from a local session. Most of these start a Spark of their own."""

import ast
import gzip
import os
import pickle
import subprocess
import sys

import pytest
from pyspark import cloudpickle
from support.graphs import CHAIN, ROOT, graph, hops, values
from support.resuming import finished, program

from gf_pregel import lib
from gf_pregel.engine._sessions import _tasks as tasks


def run(module, *words, cwd=ROOT / "tests"):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SPARK_CONNECT")}
    command = [sys.executable, "-m", f"support.{module}", *map(str, words)]
    done = subprocess.run(
        command, cwd=cwd, env={**environment, "PYTHONPATH": str(ROOT / "tests")}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-3000:]
    return done.stdout


@pytest.mark.once
@pytest.mark.starts_spark
@pytest.mark.skipif(sys.platform != "linux", reason="it uses /proc and loopback addresses beyond the first")
@pytest.mark.parametrize("what", ["speculation", "caches", "own_disks", "another_file_system", "idle"])
def test_on_a_spark_with(what, tmp_path):
    run("clusters", what, tmp_path, cwd=tmp_path)


@pytest.mark.once
@pytest.mark.starts_spark
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the address space")
@pytest.mark.parametrize(("limit", "has_kernels"), [("512m", False), ("3g", True)])
def test_a_limit_on_the_workers_addresses_costs_only_speed(limit, has_kernels):
    assert ("raise spark.executor.pyspark.memory" not in run("clusters", "few_addresses", limit)) == has_kernels


@pytest.mark.once
def test_fuzzed_files_are_read_or_refused_within_the_caps():
    read, refused = (int(part.split()[0]) for part in run("fuzzing", 0, 150).split(","))
    assert (read > 20, refused > 20) == (True, True)


def mismatch(_):
    raise RuntimeError("[PYTHON_VERSION_MISMATCH] Python in worker has different version: 3.12 than that in driver")


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize(
    ("name", "stand_in", "words"),
    [("_OLDEST_PYARROW", 999, "lacks pyarrow 999 or later"), ("_probed", mismatch, "workers run another Python")],
)
def test_workers_that_cannot_run_kernels_leave_the_work_to_joins(spark, monkeypatch, name, stand_in, words):
    monkeypatch.setattr(tasks, "_found", {})
    monkeypatch.setattr(tasks, name, stand_in)
    builder = hops(graph(spark, *CHAIN)).setMaxIter(3)
    assert (values(builder.run(), "d")[4], builder.report.executor) == (3, "relational")
    assert words in builder.explain()


@pytest.mark.engines("sail")
def test_the_tasks_for_a_graph_beyond_one_load_without_this_package(spark, monkeypatch):
    frames, shipped = type(spark.range(1)), []
    mapped = frames.mapInArrow

    def recording(self, function, *rest):
        shipped.append(cloudpickle.dumps(function))
        return mapped(self, function, *rest)

    monkeypatch.setattr(frames, "mapInArrow", recording)
    g = graph(spark, *CHAIN).withEdgeColumn("weight", "1")
    results = [find(g, num_partitions=2) for find in (lib.connected_components, lib.triangle_count)]
    results.append(lib.shortest_paths(g, 1, num_partitions=2))
    assert ([result.count() for result in results], len(shipped) > 9) == ([4, 4, 4], True)
    bare = "import pickle, sys; sys.modules['gf_pregel'] = None; [*map(pickle.loads, pickle.load(sys.stdin.buffer))]"
    done = subprocess.run([sys.executable, "-c", bare], input=pickle.dumps(shipped), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_a_manifest_that_the_session_compressed_is_found(spark, tmp_path):
    program(spark, tmp_path, limit=2).run()
    (manifest,) = tmp_path.rglob("manifest.txt")
    manifest.with_name("part-0.txt.gz").write_bytes(gzip.compress(manifest.read_bytes()))
    manifest.unlink()
    assert finished(program(spark, tmp_path, resume=True)) == 3


@pytest.mark.once
def test_an_older_python_gets_a_plain_message():
    older = "import sys; sys.version_info = (3, 9, 18); sys.version = '3.9.18 (main)'; import gf_pregel"
    done = subprocess.run([sys.executable, "-c", older], capture_output=True, text=True, cwd=ROOT)
    assert "ImportError: gf-pregel needs Python 3.10 or later, and this is 3.9.18." in done.stderr
    ast.parse((ROOT / "gf_pregel/__init__.py").read_text(), feature_version=(3, 6))


@pytest.mark.engines("sail")
def test_a_sail_that_we_start_outlasts_a_long_pause(spark):
    """Sail reads its limit from there, and ends an idle session after 900 seconds without it."""
    assert int(os.environ["SAIL_SPARK__SESSION_TIMEOUT_SECS"]) > 30 * 24 * 3600
