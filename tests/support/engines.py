"""Starts each engine on loopback, and looks at what a run leaves in it."""

import gc
import re
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
from pyspark.sql import SparkSession

import gf_pregel
from gf_pregel._installation import spark_problem

NAMES = ("sail", "classic", "connect")
#: These change no plan. Tiny graphs spend their time in the JVM's compiler, which the first spares.
QUIET_JVM = {
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:ReservedCodeCacheSize=256m",
    "spark.driver.memory": "2g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
}
QUICK_JVM = {
    **QUIET_JVM,
    "spark.buffer.pageSize": "1m",
    "spark.sql.codegen.cache.maxEntries": "3000",
    "spark.sql.shuffle.partitions": "2",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
}


def has_java():
    return spark_problem() is None


def local_spark(master="local[2]", base=QUICK_JVM, **confs):
    warehouse = {"spark.sql.warehouse.dir": tempfile.mkdtemp(prefix="warehouse-")}
    return SparkSession.builder.master(master).config(map={**base, **warehouse, **confs}).getOrCreate()


def persistent_rdds(spark, in_heap=False):
    rdds = spark.sparkContext._jsc.getPersistentRDDs()
    numbers = sorted(map(int, re.findall(r"(?:^.|, )(\d+)=", rdds.toString())))
    if in_heap:
        numbers = [number for number in numbers if rdds[number].getStorageLevel().useMemory()]
    # A proxy that lingers would keep the RDDs alive.
    spark.sparkContext._gateway.detach(rdds)
    return numbers


@dataclass
class Engine:
    name: str
    spark: SparkSession
    server: subprocess.Popen | None = None
    address: str = ""

    def traces(self):
        """Return everything that a run could leave behind. Blocks are left to `new_blocks`."""
        scratch = sorted(path.name for path in Path(tempfile.gettempdir()).glob("gf-pregel-scratch-*"))
        confs = {} if self.name == "sail" else {row[0]: row[1] for row in self.spark.sql("SET").collect()}
        found = {
            "files": scratch,
            "views": sorted(table.name for table in self.spark.catalog.listTables()),
            "confs": confs,
        }
        if self.name == "classic":
            context = self.spark.sparkContext
            found["job"] = (
                context.getLocalProperty("spark.job.description"),
                context.getJobTags(),
                context.getCheckpointDir(),
            )
        else:
            found["job"] = set(self.spark.getTags())
        return found

    def blocks(self, collects_garbage=False, in_heap=False):
        if self.name != "connect":
            return set(persistent_rdds(self.spark, in_heap)) if self.name == "classic" else set()
        self.server.stdin.write(f"{'collect' if collects_garbage else 'heap' if in_heap else 'look'}\n")
        self.server.stdin.flush()
        return set(map(int, self.server.stdout.readline().split()))

    def new_blocks(self, before):
        """Return the blocks beyond `before`. A Connect server frees a checkpoint when it collects garbage."""
        for _ in range(10):
            new = self.blocks(collects_garbage=True) - before
            if not new or self.name != "connect":
                break
            gc.collect()
            # The server keeps its last plans, and with them their blocks.
            for number in range(40):
                self.spark.range(number).selectExpr(f"{time.time_ns()} AS now").schema  # noqa: B018
            time.sleep(0.3)
        return new

    def stop(self):
        if self.name != "sail":
            self.spark.stop()
        if self.server:
            self.server.stdin.close()
            self.server.wait(60)


def start(name, has_default_confs):
    """Start an engine. Sail and Spark Connect always have their default confs."""
    if name == "sail":
        spark = gf_pregel.session("sail")
        spark.conf.set("spark.sql.warehouse.dir", tempfile.mkdtemp(prefix="warehouse-"))
        return Engine(name, spark)
    if name == "classic":
        return Engine(name, local_spark(base=QUIET_JVM if has_default_confs else QUICK_JVM))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "support.connect_server", str(port)]
    server = subprocess.Popen(
        command, cwd=Path(__file__).parents[1], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    assert server.stdout.readline() == "ready\n"
    address = f"sc://127.0.0.1:{port}"
    return Engine(name, SparkSession.builder.remote(address).getOrCreate(), server, address)


def kill_tree(process):
    """End a process that we started, and its children."""
    if process.poll() is None:
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            try:
                member.kill()
            except psutil.NoSuchProcess:
                continue
        process.wait()


class Suite:
    """A pytest of its own for one engine."""

    def __init__(self, name, root):
        self._log = Path(tempfile.gettempdir(), f"{name}.log")
        with open(self._log, "w") as log:
            command = [sys.executable, "-m", "pytest", "--engine", name, "-q", "-p", "no:cacheprovider"]
            self.process = subprocess.Popen(
                command, cwd=root, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT
            )

    def output(self):
        return self._log.read_text()

    def summary(self):
        lines = self.output().splitlines()
        return [line for line in lines[:-1] if line.startswith(("SKIPPED", "FAILED", "ERROR"))] + lines[-1:]

    def stop(self):
        kill_tree(self.process)
