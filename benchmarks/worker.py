"""Runs one section of the benchmark on one engine, and prints a JSON line for each figure.

Two engines cannot share a process, so ``run.py`` starts one of these for each.
"""

from __future__ import annotations

import json
import math
import shutil
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import analytics
import engines
import graphx
import jobs as whole_jobs
import ours
import psutil
import real_work
from pyspark.sql import SparkSession
from references import Checksum

from gf_pregel import GraphFrame, generators, lib, read_graph, release

Job = dict[str, Any]

_LEAVES_TO_WARM_UP, _ROUNDS_TO_WARM_UP, _MOST_SECONDS_TO_WARM_UP = 200_000, 5, 90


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


def time_ours(spark: SparkSession, job: Job) -> float:
    run = partial(ours.run, spark, job["task"], job["path"], job["source"], job["options"])
    if not job["is_prepared"]:
        return checked_seconds(job, run)
    with ours.read_graph(spark, job["path"]).prepare(**job["options"]) as graph:
        return checked_seconds(job, partial(run, graph))


def time_peer(spark: SparkSession, job: Job) -> float:
    # GraphX breaks ties between labels by the order of a hash map, so only its count is checked.
    run = partial(graphx.run, spark, job["task"], job["path"], job["source"])
    seconds = checked_seconds(job, run, checks_values=job["task"] != "labels")
    graphx.clear(spark)
    return seconds


class Peaks:
    """Watches the temporary disk, and the memory of this process with its children and of each Python worker.

    Mapped files do not count, since the system may drop their pages at any time.
    """

    def __init__(self) -> None:
        self.reset()
        threading.Thread(target=self._watch, daemon=True).start()

    def reset(self) -> None:
        self.figures, self._free = {"all": 0, "worker": 0, "disk": 0}, shutil.disk_usage(tempfile.gettempdir()).free

    def _watch(self) -> None:
        this = psutil.Process()
        while True:
            now = {"all": 0, "worker": 0, "disk": self._free - shutil.disk_usage(tempfile.gettempdir()).free}
            for member in [this, *this.children(recursive=True)]:
                with suppress(psutil.Error):
                    size = (info := member.memory_info()).rss - getattr(info, "shared", 0)
                    now["all"] += size
                    now["worker"] = max(now["worker"], size * ("pyspark.daemon" in member.cmdline()))
            self.figures = {name: max(size, self.figures[name]) for name, size in now.items()}
            time.sleep(0.25)


def times(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Alternate GraphX and us, so that both meet the same state of the machine."""
    peaks = Peaks() if any(job["watches"] for job in jobs) else None
    # The JVM takes about five rounds to compile its hot paths, GraphX's and ours alike. A long round does it alone.
    for job in {(job["task"], str(job["options"])): job for job in reversed(jobs) if job["edges"] <= 10**7}.values():
        began = time.perf_counter()
        for _ in range(_ROUNDS_TO_WARM_UP):
            if engine == "classic" and job["has_peer"]:
                time_peer(spark, job)
            time_ours(spark, job)
            if time.perf_counter() - began > _MOST_SECONDS_TO_WARM_UP:
                break
    for job in jobs:
        for _ in range(job["repeats"] or repeats):
            if engine == "classic" and job["has_peer"]:
                emit(row=job["row"], side="graphx", seconds=time_peer(spark, job))
            if peaks:
                peaks.reset()
            emit(row=job["row"], side=engine, seconds=time_ours(spark, job), **(peaks.figures if peaks else {}))


def tolerance(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Time PageRank to its default tolerance, from a file to the greatest rank."""
    for _ in range(repeats + 1):
        began = time.perf_counter()
        ranks = lib.pagerank(read_graph(jobs[0]["path"], spark=spark))
        best = ranks.sort("pagerank", ascending=False).first()
        release(ranks)
        if (best.id, round(best.pagerank, 8)) != (4037, 0.00460717):
            raise AssertionError(f"The first of wiki-Vote is not {best}")
        emit(side=engine, seconds=time.perf_counter() - began)


def rank_of_the_hub(leaves: int) -> float:
    """Return its PageRank after three iterations. All leaves but 1 and 2 are alike, and like the pair's source."""
    count = leaves + 3
    hub = one = two = leaf = sink = 1 / count
    for _ in range(3):
        got = (one / 2 + two + (leaves - 2) * leaf, hub, one / 2, 0, leaf)
        jump = (0.15 + 0.85 * sink) / count
        hub, one, two, leaf, sink = (jump + 0.85 * own for own in got)
    return hub


def star(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Run every algorithm on a hub with millions of leaves, each checked by a figure that is known.

    The edges 0 to 1 to 2 make cycles and a triangle, and a pair stands apart, so that no answer is all zeros.
    """
    n = jobs[0]["leaves"]
    for _ in range(2):
        release(lib.pagerank(generators.star(spark, _LEAVES_TO_WARM_UP), iterations=3))
    more = spark.sql(f"SELECT * FROM VALUES (0L, 1L), (1L, 2L), ({n + 1}L, {n + 2}L)")
    inwards, peaks = GraphFrame(spark.range(n + 3), generators.star(spark, n).edges.union(more)), Peaks()
    outwards = inwards.as_reversed()
    cases = {
        "pagerank": (lambda: lib.pagerank(inwards, iterations=3), "sum(IF(id = 0, pagerank, 0))", [rank_of_the_hub(n)]),
        "components": (lambda: lib.connected_components(inwards), "sum(component)", [2 * (n + 1)]),
        "strong components": (
            lambda: lib.strongly_connected_components(inwards),
            "count_if(component = IF(id < 3, 0, id))",
            [n + 3],
        ),
        "levels": (lambda: lib.bfs_levels(outwards, 0), "sum(level)", [n]),
        "shortest paths": (
            lambda: lib.shortest_paths(outwards.withEdgeColumn("weight", "2"), 0),
            "sum(distance)",
            [2 * n],
        ),
        "landmarks": (lambda: lib.landmark_distances(inwards, [0]), "sum(distances[0L])", [n]),
        "labels": (lambda: lib.label_propagation(inwards, iterations=1), "sum(label)", [2 * n + 4]),
        "triangles": (lambda: lib.triangle_count(inwards), "sum(triangles * (id + 1))", [6]),
        "clustering": (lambda: lib.clustering_coefficient(inwards), "count_if(clustering > 0)", [3]),
        "k-core": (lambda: lib.k_core(inwards), "sum(kcore)", [n + 6]),
        "independent set": (lambda: lib.maximal_independent_set(inwards), "count(1)", [2, n]),
        "cycles": (lambda: lib.simple_cycles(inwards), "count(1)", [2]),
    }
    for name, (compute, figure, right) in cases.items():
        if jobs[0]["only"] not in name:
            continue
        began = time.perf_counter()
        result = compute()
        found = result.selectExpr(figure).collect()[0][0]
        release(result)
        if not any(math.isclose(found, one, rel_tol=1e-8) for one in right):
            raise AssertionError(f"{name} on the star: {figure} is {found}, not {right}")
        emit(side=engine, task=name, seconds=time.perf_counter() - began, **peaks.figures)


def generated(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Count the messages along random edges, of which each partition holds half."""
    vertices, edges, began = jobs[0]["vertices"], jobs[0]["edges"], time.perf_counter()
    ends = f"pmod(xxhash64(id), {vertices}) AS src", f"pmod(xxhash64(id, 1), {vertices}) AS dst"
    builder = GraphFrame(spark.range(vertices), spark.range(edges, numPartitions=2).selectExpr(*ends)).pregel
    builder.withVertexColumn("n", "0L", "msg").sendMsgToDst("1L + src.n").aggMsgs("sum(msg)").setMaxIter(1)
    found = builder.run().selectExpr("sum(n)").collect()[0][0]
    if found != edges:
        raise AssertionError(f"{found} messages arrived along {edges} edges")
    emit(side=engine, seconds=time.perf_counter() - began)


def stored_bytes(spark: SparkSession) -> int:
    """Ask the block managers. The UI's totals can be several times too high once tables spill to disk."""
    managers = spark.sparkContext._jsc.sc().env().blockManager().master().getStorageStatus()
    return sum(manager.memUsed() + manager.diskUsed() for manager in managers)


def traffic(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Measure the bytes that each superstep shuffles, and those that are stored."""
    context = spark.sparkContext

    def api(path: str) -> Any:
        context._jsc.sc().listenerBus().waitUntilEmpty()
        port = context.uiWebUrl.rpartition(":")[2]
        with urlopen(f"http://127.0.0.1:{port}/api/v1/applications/{context.applicationId}/{path}") as answer:
            return json.load(answer)

    for job in jobs:
        graph, totals, stored = ours.read_graph(spark, job["path"]), [], []
        graph = graph.partitionBy(job["strategy"]) if job["strategy"] else graph

        def measure(_: object, totals: list[int] = totals, stored: list[int] = stored) -> None:
            totals.append(sum(stage["shuffleWriteBytes"] for stage in api("stages")))
            stored.append(stored_bytes(spark))

        peaks, began = Peaks(), time.perf_counter()
        builder = ours.own_pagerank(graph).setOptions(**job["options"]).onSuperstep(measure)
        result = builder.run()
        checked_seconds(job, partial(ours.checksum, result, "rank", is_share=True))
        seconds = time.perf_counter() - began
        release(result)
        emit(
            row=job["row"],
            side=engine,
            seconds=seconds,
            step=statistics.median(step.seconds for step in builder.report.steps),
            shuffled=statistics.median(later - earlier for earlier, later in pairwise(totals)),
            stored=max(stored),
            **peaks.figures,
        )


def analysed(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Run jobs of ``analytics``."""
    for job in jobs:
        for _ in range(job.get("repeats") or repeats):
            for figures in getattr(analytics, job["task"])(spark, engine, job["path"]):
                emit(**{"side": engine, **figures})


def beside_peers(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Run tasks of ``jobs``, after a round to warm up."""
    for job in jobs:
        for is_timed in (False, *[True] * repeats):
            for figures in getattr(whole_jobs, job["task"])(spark, engine, Path(job["path"])):
                if is_timed:
                    emit(**figures)


def real(spark: SparkSession, engine: str, jobs: list[Job], repeats: int) -> None:
    """Run jobs of ``real_work``, and on classic the recursive query that does the same as one."""
    for job in jobs:
        work, sides = real_work.JOBS[job["row"]], {engine: real_work.ours}
        sides |= {"recursive": real_work.recursive} if engine == "classic" and work.is_recursive else {}
        for _ in range(repeats):
            for side, run in sides.items():
                began, total = time.perf_counter(), run(spark, work, job["path"])
                if not math.isclose(total, job["total"], rel_tol=1e-9):
                    raise AssertionError(f"{job['row']} on {side}: {total} is not {job['total']}")
                emit(row=job["row"], side=side, seconds=time.perf_counter() - began)


def main() -> None:
    order, sections = json.load(sys.stdin), (times, tolerance, star, generated, traffic, analysed, beside_peers, real)
    section = {each.__name__: each for each in sections}[order["section"]]
    section(engines.start(order["engine"]), order["engine"], order["jobs"], order["repeats"])


if __name__ == "__main__":
    main()
