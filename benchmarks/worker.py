"""Runs one section of the benchmark on one engine, and prints a JSON line for each figure.

Spark classic and Sail cannot share a process, so ``run.py`` starts one of these for each.
"""

from __future__ import annotations

import json
import math
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any
from urllib.request import urlopen

import graphx
import ours
import psutil
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from references import Checksum

import gf_pregel
from gf_pregel import GraphFrame, generators, lib, release

Job = dict[str, Any]
STAR_LEAVES = 5_000_000


def emit(**figures: object) -> None:
    print(json.dumps(figures), flush=True)
    print(*(f"{v:.2f}" if isinstance(v, float) else v for v in figures.values()), file=sys.stderr, flush=True)


def checked_seconds(job: Job, compute: Callable[[], Checksum], checks_values: bool = True) -> float:
    """Time ``compute``, and fail if its answer is not SciPy's."""
    began = time.perf_counter()
    count, total = compute()
    seconds = time.perf_counter() - began
    if count != job["checksum"][0] or (checks_values and not math.isclose(total, job["checksum"][1], rel_tol=1e-9)):
        raise AssertionError(f"{job['task']} on {job['graph']}: {(count, total)} is not {job['checksum']}")
    return seconds


def time_ours(spark: SparkSession, job: Job, **reading: str) -> float:
    return checked_seconds(job, lambda: ours.run(spark, job["task"], job["path"], job["source"], **reading))


def ratios(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Alternate GraphX and us, so that both meet the same state of the machine."""
    for job in jobs:
        for _ in range(repeats):
            if engine == "spark" and job["has_peer"]:
                # GraphX breaks ties between labels by the order of a hash map, so only its count is checked.
                peer = checked_seconds(
                    job, lambda j=job: graphx.run(spark, j["task"], j["path"], j["source"]), job["task"] != "labels"
                )
                graphx.clear(spark)
                emit(task=job["task"], graph=job["graph"], side="graphx", seconds=peer)
            emit(task=job["task"], graph=job["graph"], side=engine, seconds=time_ours(spark, job))
            if engine == "spark":
                graphx.clear(spark)


def growth(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Time each job, with the peak resident memory of this process and of all its children."""
    this, peaks = psutil.Process(), {"python": 0, "all": 0}

    def watch() -> None:
        while True:
            with suppress(psutil.Error):
                own = this.memory_info().rss
                total = own + sum(child.memory_info().rss for child in this.children(recursive=True))
                peaks.update(python=max(peaks["python"], own), all=max(peaks["all"], total))
            time.sleep(0.25)

    threading.Thread(target=watch, daemon=True).start()
    for job in jobs:
        peaks.update(python=0, all=0)
        seconds = min(time_ours(spark, job) for _ in range(repeats if job["edges"] < 10**7 else 1))
        emit(task=job["task"], graph=job["graph"], side=engine, seconds=seconds, edges=job["edges"], **peaks)


def shapes(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Time string ids, the engine's own parser, and the loop with forty unread columns, each against the plain job."""
    (job,) = jobs
    edges = ours.read_edges(spark, job["path"])
    ids = GraphFrame.fromEdges(edges).vertices
    notes = [F.sha2(F.concat(F.lit(str(i)), F.col("id").cast("string")), 256).alias(f"note{i}") for i in range(40)]
    wide = GraphFrame(
        ids.select("id", *notes), edges.select("*", *(F.lit("x" * 64).alias(f"note{i}") for i in range(40)))
    )
    for _ in range(repeats):
        emit(side=engine, shape="long ids", seconds=time_ours(spark, job))
        emit(side=engine, shape="string ids", seconds=time_ours(spark, job, id_type="string"))
        # Any unusual option leaves the file to the engine's parser, as a file on an object store is.
        emit(side=engine, shape="the engine's CSV parser", seconds=time_ours(spark, job, nullValue="none"))
        for shape, graph in (("narrow loop", GraphFrame(ids, edges)), ("wide loop", wide)):
            builder = ours.own_pagerank(graph)
            result = builder.run()
            checked_seconds(job, lambda r=result: ours.checksum(r, "rank", is_share=True))
            release(result)
            emit(side=engine, shape=shape, seconds=sum(step.seconds for step in builder.report.steps))


def star(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Run every algorithm on a hub with five million leaves, each checked by a figure that is known."""
    inwards, n = generators.star(spark, STAR_LEAVES), STAR_LEAVES
    outwards = inwards.as_reversed()
    cases = {
        "pagerank": (lambda: lib.pagerank(inwards, iterations=3), "round(sum(pagerank), 6)", [1]),
        "components": (lambda: lib.connected_components(inwards), "count_if(component = 0)", [n + 1]),
        "strong components": (lambda: lib.strongly_connected_components(inwards), "count_if(component = id)", [n + 1]),
        "levels": (lambda: lib.bfs_levels(outwards, 0), "sum(level)", [n]),
        "shortest paths": (
            lambda: lib.shortest_paths(outwards.withEdgeColumn("weight", "2"), 0),
            "sum(distance)",
            [2 * n],
        ),
        "landmarks": (lambda: lib.landmark_distances(inwards, [0]), "sum(distances[0L])", [n]),
        "labels": (lambda: lib.label_propagation(inwards, iterations=1), "sum(label)", [1]),
        "triangles": (lambda: lib.triangle_count(inwards), "count_if(triangles = 0)", [n + 1]),
        "clustering": (lambda: lib.clustering_coefficient(inwards), "count_if(clustering = 0)", [n + 1]),
        "k-core": (lambda: lib.k_core(inwards), "count_if(kcore = 1)", [n + 1]),
        "independent set": (lambda: lib.maximal_independent_set(inwards), "count(1)", [1, n]),
        "cycles": (lambda: lib.simple_cycles(inwards), "count(1)", [0]),
    }
    for name, (compute, figure, right) in cases.items():
        if jobs[0]["only"] not in name:
            continue
        began = time.perf_counter()
        result = compute()
        found = result.selectExpr(figure).collect()[0][0]
        release(result)
        if found not in right:
            raise AssertionError(f"{name} on the star: {figure} is {found}, not {right}")
        emit(side=engine, task=name, seconds=time.perf_counter() - began)


def cluster(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """With real executors and no broadcasting, read each superstep's shuffled bytes from the Spark UI."""
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", "-1")
    context = spark.sparkContext

    def api(path: str) -> Any:
        context._jsc.sc().listenerBus().waitUntilEmpty()
        port = context.uiWebUrl.rpartition(":")[2]
        with urlopen(f"http://127.0.0.1:{port}/api/v1/applications/{context.applicationId}/{path}") as answer:
            return json.load(answer)

    for job in jobs:
        graph = GraphFrame.fromEdges(ours.read_edges(spark, job["path"]))
        is_rank = job["task"] == "own_pagerank"
        builder = ours.own_pagerank(graph) if is_rank else ours.own_hops(graph, job["source"])
        totals, stored = [], []

        def measure(_: object, totals: list[int] = totals, stored: list[int] = stored) -> None:
            totals.append(sum(stage["shuffleWriteBytes"] for stage in api("stages")))
            stored.append(sum(rdd["memoryUsed"] + rdd["diskUsed"] for rdd in api("storage/rdd")))

        result = builder.onSuperstep(measure).run()
        checked_seconds(job, lambda r=result, rank=is_rank: ours.checksum(r, "rank" if rank else "hops", is_share=rank))
        release(result)
        by_step = [later - earlier for earlier, later in pairwise(totals)]
        emit(
            side=engine,
            task=job["task"],
            edges=job["edges"],
            shuffled=by_step,
            stored=max(stored),
            vertices=graph.numVertices,
        )


def main() -> None:
    order = json.load(sys.stdin)
    engine = order["engine"]
    spark = (
        gf_pregel.session(master="local-cluster[2,1,2048]")
        if order["section"] == "cluster"
        else gf_pregel.session(engine)
    )
    sections = {
        "ratios": ratios,
        "others": ratios,
        "growth": growth,
        "shapes": shapes,
        "star": star,
        "cluster": cluster,
    }
    sections[order["section"]](spark, engine, order["jobs"], order["repeats"])


if __name__ == "__main__":
    main()
