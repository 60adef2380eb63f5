"""Times gf-pregel beside GraphX, DuckDB and SciPy, and prints every figure of docs/performance.md."""

from __future__ import annotations

import argparse
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import real_work
from engines import TITLES
from inputs import stored
from references import networkit_seconds, reference

Record = dict[str, Any]
HERE = Path(__file__).resolve().parent
ENGINES = ("classic", "connect", "sail")
RELATIONAL, FOUR = {"executor": "relational"}, {"num_partitions": 4}
RANKS_21 = "own PageRank x 10, R-MAT 21"
STRATEGIES = ("EdgePartition2D", "EdgePartition1D", "RandomVertexCut", "CanonicalRandomVertexCut")
GROWING = {"own PageRank x 10": "own_pagerank", "components": "components", "shortest paths": "paths"}


@dataclass
class Row:
    """A job to time. ``peer`` is True if GraphX runs it too, or the words of the row whose GraphX time stands in."""

    words: str
    task: str
    graph: str
    options: Record = field(default_factory=dict)
    peer: bool | str = True
    strategy: str = ""
    #: It is timed on a graph that was prepared beforehand.
    is_prepared: bool = False


RATIOS = [
    Row("own PageRank x 10, R-MAT 18", "own_pagerank", "rmat18"),
    Row("the same, relational", "own_pagerank", "rmat18", RELATIONAL, "own PageRank x 10, R-MAT 18"),
    Row("the same from a text edge list", "own_pagerank", "rmat18-text"),
    Row("own PageRank x 10, cnr-2000", "own_pagerank", "cnr"),
    Row("the same with string ids", "own_pagerank", "cnr-strings", peer="own PageRank x 10, cnr-2000"),
    Row("`pageRank(maxIter=10)`, cnr-2000", "pagerank", "cnr", peer="own PageRank x 10, cnr-2000"),
    Row("own hop counts, 40 x 40 grid", "own_hops", "grid40"),
    Row("components, cnr-2000", "components", "cnr"),
    Row("components in four blocks", "components", "cnr", FOUR, "components, cnr-2000"),
    Row("triangles, cnr-2000", "triangles", "cnr"),
    Row("triangles in four blocks", "triangles", "cnr", FOUR, "triangles, cnr-2000"),
]
OTHERS = [
    Row("strong components, R-MAT 14", "strong", "rmat14"),
    Row("label propagation x 5, R-MAT 14", "labels", "rmat14"),
]
FRONTIER = [
    Row("own PageRank x 10, 1,000 x 1,000 grid", "own_pagerank", "grid1000", peer=False),
    Row("`bfs_levels` on it, 1,998 levels deep", "levels", "grid1000", peer=False),
]
PRIVATE = [
    Row("own PageRank x 10, R-MAT 18", "own_pagerank", "rmat18", peer=False),
    Row("the same, relational", "own_pagerank", "rmat18", RELATIONAL, False),
    Row("own hop counts, 20 x 20 grid, relational", "own_hops", "grid20", RELATIONAL, False),
]
BLOCKS = [
    Row(RANKS_21, "own_pagerank", "rmat21"),
    Row("the same in four blocks", "own_pagerank", "rmat21", FOUR, RANKS_21),
    Row("the same, prepared, in one task", "own_pagerank", "rmat21", peer=RANKS_21, is_prepared=True),
    Row("the same, prepared, in four blocks", "own_pagerank", "rmat21", FOUR, RANKS_21, is_prepared=True),
]
ROADS = [
    Row("`shortest_paths`, 1.2 million crossings of roads", "roads", "roads", peer=False),
    Row("the same in four partitions", "roads", "roads", FOUR, False),
]


class Benchmark:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments

    def jobs(self, rows: list[Row], repeats: int = 0, watches: bool = False) -> list[Record]:
        jobs, answers, cnr = [], {}, self.arguments.data / "large/cnr-2000.edges.tsv.gz"
        for row in rows:
            if row.graph.startswith("cnr") and not cnr.exists():
                print(f"skipped {row.words}: {cnr} is absent")
            elif self.arguments.only in f"{row.task} {row.graph} {row.words}":
                path = stored(row.graph, self.arguments.folder, cnr)
                numbers = stored(row.graph.removesuffix("-uuids"), self.arguments.folder, cnr)
                if (key := (row.task, row.graph)) not in answers:
                    # In a process of its own, which gives its memory back before an engine starts.
                    with ProcessPoolExecutor(1) as apart:
                        answers[key] = apart.submit(reference, row.task, numbers).result()
                job = {"row": row.words, "path": str(path), "has_peer": row.peer is True, **asdict(row)}
                jobs.append({**job, **answers[key], "repeats": repeats, "watches": watches})
        return jobs

    def work(self, section: str, jobs: list[Record], engines: Sequence[str], **variables: str) -> list[Record]:
        records: list[Record] = []
        environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", "GF_PREGEL_PROGRESS": "0", **variables}
        for engine in (engine for engine in engines if engine in self.arguments.engines):
            order = json.dumps({"section": section, "engine": engine, "jobs": jobs, "repeats": self.arguments.repeats})
            command = [sys.executable, HERE / "worker.py"]
            done = subprocess.run(command, input=order, env=environment, text=True, stdout=subprocess.PIPE, check=True)
            records += [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
        return records

    def table(self, rows: list[Row], engines: Sequence[str]) -> None:
        """Print each engine's time, with its ratio to GraphX's."""
        jobs = self.jobs(rows)
        # A process for each algorithm: a JVM that has run several of GraphX's is slower at each.
        tasks = dict.fromkeys(job["task"].removeprefix("own_") for job in jobs)
        groups = [[job for job in jobs if job["task"].removeprefix("own_") == task] for task in tasks]
        records = [record for group in groups for record in self.work("times", group, engines)]
        header("work", "GraphX", *(TITLES[engine] for engine in engines), "SciPy")
        for job in jobs:
            peer = best(records, row=job["row"] if job["has_peer"] else job["peer"], side="graphx")
            ours = [best(records, row=job["row"], side=engine) for engine in engines]
            cells = (
                seconds(own) if math.isnan(own / peer) else f"**{own / peer:.2f}** ({seconds(own)})" for own in ours
            )
            line(job["row"], seconds(peer), *cells, seconds(job["scipy"]))

    def ratios(self) -> None:
        self.table(RATIOS, ENGINES)

    def real(self) -> None:
        engines, cnr = ("classic", "connect", "sail"), self.arguments.data / "large/cnr-2000.edges.tsv.gz"
        jobs, ratios = [], {engine: [] for engine in engines}
        for row in (row for row in real_work.JOBS if self.arguments.only in row):
            path = real_work.stored(real_work.JOBS[row], self.arguments.folder, cnr)
            peer, total = min(real_work.duckdb_run(real_work.JOBS[row], path) for _ in range(self.arguments.repeats))
            jobs.append({"row": row, "path": str(path), "peer": peer, "total": total})
        records = self.work("real", jobs, engines, **heap("8g"))
        header("work", "DuckDB", *map(TITLES.get, engines), "`WITH RECURSIVE` on classic")
        for job in jobs:
            times = [best(records, row=job["row"], side=side) for side in (*engines, "recursive")]
            for engine, own in zip(engines, times, strict=False):
                ratios[engine].append(own / job["peer"])
            cells = (f"**{own / job['peer']:.1f}** ({seconds(own)})" for own in times[:-1])
            line(job["row"], seconds(job["peer"]), *cells, seconds(times[-1]))
        means = (math.exp(statistics.fmean(map(math.log, own))) for own in ratios.values())
        line("geometric mean", "", *(f"**{mean:.1f}**" for mean in means), "")

    def whole_jobs(self) -> None:
        names = [name for name in ("payments", "pairs", "ranks", "similar") if self.arguments.only in name]
        tasks = [{"task": name, "path": str(self.arguments.data)} for name in names]
        records = self.work("beside_peers", tasks, ("classic", "sail"))
        header("work", "peer", "classic", "Sail", "`WITH RECURSIVE` on classic")
        for row in dict.fromkeys(record["row"] for record in records):
            peer, *ours, recursive = (best(records, row=row, side=s) for s in ("peer", "classic", "sail", "recursive"))
            line(row, seconds(peer), *(f"**{own / peer:.1f}** ({seconds(own)})" for own in ours), seconds(recursive))

    def growth(self) -> None:
        records = self.work("beside_peers", [{"task": "growth", "path": str(self.arguments.folder)}], ["sail"])
        header("on Sail", "50,000 vertices", "500,000", "ratio")
        for row in dict.fromkeys(record["row"] for record in records):
            small, large = (best(records, row=row, side=side) for side in ("small", "large"))
            line(row, seconds(small), seconds(large), f"{large / small:.1f}")

    def others(self) -> None:
        self.table([*OTHERS, *FRONTIER], ("classic", "sail"))
        path = self.arguments.data / "real/wiki-Vote.txt.gz"
        if path.exists():
            records = self.work("tolerance", [{"path": str(path)}], ("classic", "sail"))
            cells = (seconds(best(records, side=side)) for side in ("classic", "sail"))
            line("`pagerank` to its default tolerance, wiki-Vote", "", *cells, "")

    def roads(self) -> None:
        self.table(ROADS, ("classic", "sail"))

    def private(self) -> None:
        self.table(PRIVATE, ("classic", "public", "connect", "scratch"))

    def star(self) -> None:
        records = self.work("star", [{"only": self.arguments.only, "leaves": 5_000_000}], ("classic", "sail"))
        header("on a star of 5 million leaves", "classic", "Sail")
        for task in dict.fromkeys(record["task"] for record in records):
            line(task, *(seconds(best(records, task=task, side=side)) for side in ("classic", "sail")))

    def startup(self) -> None:
        for words in (["pagerank", str(HERE.parent / "samples" / "links.csv"), "--engine", "sail"], ["--help"]):
            times = []
            for _ in range(self.arguments.repeats):
                began = time.perf_counter()
                subprocess.run([sys.executable, "-m", "gf_pregel", *words], check=True, stdout=subprocess.DEVNULL)
                times.append(time.perf_counter() - began)
            print(f"gf-pregel {words[0]}: {seconds(min(times))}")

    def analysed(self, task: str, graph: str) -> list[Record]:
        path = stored(graph, self.arguments.folder, self.arguments.data / "large/cnr-2000.edges.tsv.gz")
        return self.work("analysed", [{"task": task, "path": str(path)}], ("classic", "sail"))

    def learning(self) -> None:
        records = self.analysed("learning", "rate50000")
        header("on a million edges", "GraphX", "classic", "Sail")
        for row in dict.fromkeys(record["row"] for record in records):
            line(row, *(seconds(best(records, row=row, side=side)) for side in ("graphx", "classic", "sail")))

    def communities(self) -> None:
        small = [
            self.arguments.data / "real" / name for name in ("wiki-Vote.txt.gz", "ca-GrQc.txt", "email-Eu-core.txt")
        ]
        jobs = [{"task": "communities", "path": str(path), "repeats": 1} for path in small]
        records = self.work("analysed", jobs, ["sail"]) + self.analysed("communities", "cnr")
        sides = ["igraph", *(f"{name} {way}" for name in ("leiden", "louvain") for way in ("sail", "classic", "joins"))]
        header("modularity (time)", *sides)
        for row in dict.fromkeys(record["row"] for record in records):
            found = [[r["quality"] for r in records if (r["row"], r["side"]) == (row, side)] for side in sides]
            times = [seconds(best(records, row=row, side=side)) for side in sides]
            line(row, *(f"{max(some):.4f} ({time})" if some else "" for some, time in zip(found, times, strict=True)))

    def resolution(self) -> None:
        header("work", "classic", "Sail")
        for task, graph in (("thresholds", "cnr"), ("updates", "rmat21")):
            records = self.analysed(task, graph)
            base, row = dict.fromkeys(record["row"] for record in records)
            pairs = [[best(records, row=words, side=side) for words in (row, base)] for side in ("classic", "sail")]
            line(f"{row} / {base}, {graph}", *(f"**{a / b:.2f}** ({seconds(a)} / {seconds(b)})" for a, b in pairs))

    def blocks(self) -> None:
        self.table(BLOCKS, ENGINES)
        with ProcessPoolExecutor(1) as apart:
            path = stored("rmat21", self.arguments.folder, Path())
            print(f"\nNetworKit: {seconds(apart.submit(networkit_seconds, path).result())}")

    def bounded(self) -> None:
        small = {"GF_PREGEL_TASK_MEMORY": "256m", **heap("2g")}
        idle, large = Row("a graph of four vertices", "own_pagerank", "grid2", peer=False), BLOCKS[0]
        jobs = self.jobs([idle, replace(large, options={"executor": "arrays"}, peer=False)], 1, watches=True)
        records = self.work("times", jobs, ["cluster"], **small)
        stars = self.work("star", [{"only": "pagerank", "leaves": 50_000_000}], ["cluster"], **small)
        header("two executors of 2 GB, and 256 MB a task", "time", "largest Python worker")
        for record in [*records, *({**star, "row": "`pagerank` x 3, star of 50 million leaves"} for star in stars)]:
            line(record["row"], seconds(record["seconds"]), f"{record['worker'] >> 20} MB")
        ways = [
            Row(f"{words} on Sail, {name}", task, large.graph, {"executor": name}, False)
            for words, task in GROWING.items()
            for name in ("relational", "arrays")
        ]
        jobs = self.jobs(ways)
        records = self.work("times", jobs, ["sail"], **small)
        for job in jobs:
            line(job["row"], seconds(best(records, row=job["row"])), "")

    def small_heap(self) -> None:
        records = self.work("generated", [{"vertices": 2_000_000, "edges": 100_000_000}], ["classic"], **heap("1g"))
        header("classic with a 1 GB heap", "time")
        for record in records:
            line("a superstep on 100 million edges, made in two partitions", seconds(record["seconds"]))

    def cuts(self) -> None:
        rows = [Row(name, "own_pagerank", "draws21x16", {"num_partitions": 32}, False, name) for name in STRATEGIES]
        self.traffic("own PageRank x 10 on R-MAT 21, in 32 blocks", self.jobs(rows))

    def billion(self) -> None:
        with self.deleted_afterwards("draws26x16"):
            self.traffic("R-MAT 26", self.jobs([Row("own PageRank x 10", "own_pagerank", "draws26x16", peer=False)]))
            self.once(Row("components", "components", "draws26x16", peer=False))

    def records(self) -> None:
        with self.deleted_afterwards("same100000000"), self.deleted_afterwards("same100000000-uuids"):
            self.once(Row("components of 100 million records", "components", "same100000000-uuids", peer=False))

    def once(self, row: Row) -> None:
        jobs = self.jobs([row], 1, watches=True)
        for record in self.work("times", jobs, ["classic"], **heap("6g")) if jobs else ():
            line(record["row"], seconds(record["seconds"]), "", "", "", *peaks(record))

    def traffic(self, title: str, jobs: list[Record]) -> None:
        records = self.work("traffic", jobs, ["classic"], **heap("6g")) if jobs else []
        header(title, "time", "a superstep", "shuffled a superstep", "stored an edge", "peak memory", "peak disk")
        for job, record in zip(jobs, records, strict=False):
            sizes = f"{record['shuffled'] / 1e6:,.0f} MB", f"{record['stored'] / job['edges']:.1f} bytes"
            times = seconds(record["seconds"]), seconds(record["step"])
            line(job["row"], *times, *sizes, *peaks(record))

    @contextmanager
    def deleted_afterwards(self, graph: str) -> Iterator[None]:
        try:
            yield
        finally:
            shutil.rmtree(self.arguments.folder / graph, ignore_errors=True)


def heap(size: str) -> dict[str, str]:
    return {"PYSPARK_SUBMIT_ARGS": f"--driver-memory {size} pyspark-shell"}


def peaks(record: Record) -> list[str]:
    return [f"{record[name] / 1e9:.1f} GB" for name in ("all", "disk")]


def line(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*titles: str) -> None:
    line(*titles)
    print("|" + "---|" * len(titles))


def best(records: list[Record], **wanted: object) -> float:
    return min((r["seconds"] for r in records if wanted.items() <= r.items()), default=float("nan"))


def seconds(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.{int(value < 99.5)}f} s" if value >= 0.95 else f"{value:.2f} s"


def main() -> None:
    usual, large = (
        [
            "real",
            "whole_jobs",
            "growth",
            "ratios",
            "roads",
            "others",
            "private",
            "star",
            "startup",
            "learning",
            "communities",
            "resolution",
        ],
        ["blocks", "bounded", "small_heap", "cuts", "billion", "records"],
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"by default {', '.join(usual)}; on request {', '.join(large)}")
    parser.add_argument("--data", type=Path, default=HERE.parents[1] / "shared/data", help="holds the real graphs")
    work = Path(tempfile.gettempdir(), "gf-pregel-benchmark")
    parser.add_argument("--folder", type=Path, default=work, help="for the generated graphs")
    parser.add_argument("--only", default="", help='jobs whose "task graph" holds this, such as "own_pagerank rmat18"')
    parser.add_argument("--engines", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if set(arguments.sections) - {*usual, *large}:
        parser.error(f"the sections are {', '.join(usual + large)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    benchmark = Benchmark(arguments)
    for section in arguments.sections or usual:
        print(f"\n## {section}\n", flush=True)
        getattr(benchmark, section)()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
