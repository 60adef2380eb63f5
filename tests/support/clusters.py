"""What only a Spark of its own can show: `python -m support.clusters WHAT FOLDER`."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from unittest import mock

import psutil
import pytest

from gf_pregel import GraphFrame, lib, read_graph, write_result
from gf_pregel._executors.arrays import kernels
from gf_pregel._installation import java_command
from gf_pregel.engine import Workspace
from gf_pregel.engine._sessions import task_obstacle
from support.caches import harmed_caches
from support.engines import local_spark
from support.graphs import values

BOTH = {"spark.scheduler.minRegisteredResourcesRatio": "1", "spark.cores.max": "2"}
ON_ITS_OWN_HOST = """#!{python}
import os, sys
words = sys.argv[1:]
host = os.environ["SPARK_LOCAL_IP"] = "127.0.0.%d" % (2 + int(words[words.index("--executor-id") + 1]))
words[words.index("--hostname") + 1] = host
os.execv({java!r}, [{java!r}, *words])
"""


def racing(task, folder):
    """Make the first attempt for box 0 wait for a second one, so that both end together and both are stored."""

    def run(order, letters):
        found = list(task(order, letters))
        if letters[0].box == 0:
            Path(folder, f"attempt-{os.getpid()}").touch()
            for _ in range(600):
                if len(list(Path(folder).glob("attempt-*"))) > 1:
                    break
                time.sleep(0.05)
        return found

    return run


def speculation(folder):
    eager = {
        "quantile": "0.1",
        "multiplier": "1",
        "interval": "50ms",
        "minTaskRuntime": "10ms",
        "efficiency.enabled": "false",
    }
    confs = {"spark.speculation": "true", **{f"spark.speculation.{key}": value for key, value in eager.items()}}
    # Spark speculates only on another host, so each executor is started on a loopback address of its own.
    java = Path(folder, "bin/java")
    java.parent.mkdir()
    java.write_text(ON_ITS_OWN_HOST.format(python=sys.executable, java=java_command()))
    java.chmod(0o755)
    spark = local_spark("local-cluster[2,1,1024]", **BOTH, **confs, **{"spark.executorEnv.JAVA_HOME": folder})
    edges = spark.range(0, 6000, 1, 5).selectExpr("id % 2000 AS src", "id * 7 % 1999 AS dst")
    builder = GraphFrame(spark.range(0, 2000, 1, 5), edges).pregel.withVertexColumn("n", "id", "coalesce(msg, 0)")
    builder.sendMsgToDst("src.n").aggMsgs("sum(msg)").setMaxIter(3).setNumPartitions(2)
    with mock.patch.object(kernels, "loaded", racing(kernels.loaded, folder)):
        found = values(builder.run(), "n")
    wanted = list(range(2000))
    for _ in range(3):
        wanted, old = [0] * 2000, wanted
        for edge in range(6000):
            wanted[edge * 7 % 1999] += old[edge % 2000]
    assert (found, builder.report.executor) == (dict(enumerate(wanted)), "arrays")
    assert len(list(Path(folder).glob("attempt-*"))) == 2


def caches(folder):
    """Each executor has a folder of its own. A limit on the size of a worker's files stands for a full disk."""
    spark = local_spark("local-cluster[2,1,1024]", **BOTH, **{"spark.local.dir": folder})

    def fill():
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if "pyspark.daemon" in child.cmdline():
                    child.rlimit(psutil.RLIMIT_FSIZE, (64, 64))

    assert len(harmed_caches(spark, Path(folder), fill)) == 2


def own_disks(folder):
    """Under /proc/self/cwd each process sees a folder of its own."""
    spark, target = local_spark("local-cluster[2,1,1024]", **BOTH), Path(folder, "out")
    rows = spark.range(0, 40, 1, 8).selectExpr("id", "concat('a\\n', id) AS text")
    for name in (f"{target}/", f"{target}.csv/"):
        write_result(rows, name)
        before = sorted(os.listdir(name))

        def apart(_, path):
            return f"/proc/self/cwd/{path.relative_to(folder)}"

        with mock.patch("gf_pregel.engine.on_our_disk", apart), pytest.raises(OSError, match="0 of 40 rows"):
            write_result(rows, name)
        assert sorted(os.listdir(name)) == before
    write_result(rows, f"{target}.parquet")
    assert spark.read.parquet(f"{target}.parquet").count() == 40


def another_file_system(folder):
    """The default file system is not this disk, as on YARN, and its output is compressed."""
    here, far = Path(folder), Path(folder, "far")
    twin = far / here.relative_to("/")
    twin.mkdir(parents=True)
    confs = {
        "spark.hadoop.fs.defaultFS": "viewfs://c/",
        f"spark.hadoop.fs.viewfs.mounttable.c.link./{here.parts[1]}": (far / here.parts[1]).as_uri(),
        "spark.hadoop.mapreduce.output.fileoutputformat.compress": "true",
    }
    spark = local_spark(**confs)
    for name in ("e.csv", "_e#1.csv"):
        (here / name).write_text("src,dst\n1,2\n2,3\n")
        (twin / name).write_text("src,dst\n8,9\n")
        g = read_graph((here / name).as_uri(), spark=spark)
        assert sorted(map(tuple, g.edges.collect())) == [(1, 2), (2, 3)]
    for _ in range(2):
        write_result(g.edges, f"{(here / 'out').as_uri()}/")
        assert read_graph((here / "out").as_uri(), spark=spark).numEdges == 2
    assert sorted(os.listdir(twin)) == ["_e#1.csv", "e.csv"]

    builder = g.pregel.withVertexColumn("n", "1", "msg").sendMsgToDst("src.n").aggMsgs("sum(msg)")
    for limit in (2, 3):
        builder.setMaxIter(limit).setCheckpointDir(f"{here}/kept", resume=True).run()
    assert [step.superstep for step in builder.report.steps] == [3]


def few_addresses(limit):
    spark = local_spark(**{"spark.executor.pyspark.memory": limit})
    edges = spark.range(3_000_000).selectExpr("id % 300000 AS src", "id DIV 10 AS dst")
    ranks = lib.pagerank(GraphFrame(spark.range(300_000), edges), iterations=2)
    assert ranks.where("abs(pagerank * 300000 - 1) < 1e-9").count() == 300_000
    print(task_obstacle(spark))


def idle(_):
    """No executor is up until a job asks for one."""
    confs = {"enabled": "true", "shuffleTracking.enabled": "true", "minExecutors": "0", "maxExecutors": "50"}
    spark = local_spark(
        "local-cluster[1,2,1024]",
        **{"spark.executor.cores": "2", **{f"spark.dynamicAllocation.{key}": value for key, value in confs.items()}},
    )
    layout, found = Workspace(spark).layout, []
    for rows in (1000, 1_200_000, 10**9):
        layout.size_for(rows)
        found.append(layout.partitions)
    assert (spark.sparkContext.defaultParallelism, found) == (2, [1, 20, 100])


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
