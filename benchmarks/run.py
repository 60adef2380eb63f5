"""Times gf-pregel beside GraphX and SciPy, and prints every figure of docs/performance.md."""

from __future__ import annotations

import argparse
import json
import math
import os
import shutil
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

from engines import TITLES
from inputs import stored
from references import reference

Record = dict[str, Any]
HERE = Path(__file__).resolve().parent
ENGINES = ("classic", "connect", "scratch", "sail")
RELATIONAL = {"executor": "relational"}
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


RATIOS = [
    Row("own PageRank x 10, R-MAT 18", "own_pagerank", "rmat18"),
    Row("the same, relational", "own_pagerank", "rmat18", RELATIONAL, "own PageRank x 10, R-MAT 18"),
    Row("the same from a text edge list", "own_pagerank", "rmat18-text"),
    Row("own PageRank x 10, cnr-2000", "own_pagerank", "cnr"),
    Row("the same with string ids", "own_pagerank", "cnr-strings", peer="own PageRank x 10, cnr-2000"),
    Row("`pageRank(maxIter=10)`, cnr-2000", "pagerank", "cnr", peer="own PageRank x 10, cnr-2000"),
    Row("own hop counts, 40 x 40 grid", "own_hops", "grid40"),
    Row("components by SciPy's kernel, cnr-2000", "components", "cnr"),
    Row("triangles by SciPy's products, cnr-2000", "triangles", "cnr"),
]
OTHERS = [
    Row("strong components, R-MAT 14", "strong", "rmat14"),
    Row("label propagation x 5, R-MAT 14", "labels", "rmat14"),
]
FRONTIER = [
    Row("own PageRank x 10, 1,000 x 1,000 grid", "own_pagerank", "grid1000", peer=False),
    Row("`bfs_levels` on it, 1,999 supersteps", "levels", "grid1000", peer=False),
]
PRIVATE = [
    Row("own PageRank x 10, R-MAT 18", "own_pagerank", "rmat18", peer=False),
    Row("the same, relational", "own_pagerank", "rmat18", RELATIONAL, False),
    Row("own hop counts, 20 x 20 grid, relational", "own_hops", "grid20", RELATIONAL, False),
]
BLOCKS = [
    Row("own PageRank x 10, R-MAT 21", "own_pagerank", "rmat21"),
    Row("the same in four blocks", "own_pagerank", "rmat21", {"num_partitions": 4}, "own PageRank x 10, R-MAT 21"),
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
                if (key := (row.task, row.graph)) not in answers:
                    # In a process of its own, which gives its memory back before an engine starts.
                    with ProcessPoolExecutor(1) as apart:
                        answers[key] = apart.submit(reference, row.task, path).result()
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

    def table(self, rows: list[Row], engines: Sequence[str]) -> list[tuple[str, list[float]]]:
        """Print each engine's time, with its ratio to GraphX's, and return the ratios."""
        jobs = self.jobs(rows)
        # A process for each algorithm: a JVM that has run several of GraphX's is slower at each.
        tasks = dict.fromkeys(job["task"].removeprefix("own_") for job in jobs)
        groups = [[job for job in jobs if job["task"].removeprefix("own_") == task] for task in tasks]
        records, ratios = [record for group in groups for record in self.work("times", group, engines)], []
        header("work", "GraphX", *(TITLES[engine] for engine in engines), "SciPy")
        for job in jobs:
            peer = best(records, row=job["row"] if job["has_peer"] else job["peer"], side="graphx")
            ours = [best(records, row=job["row"], side=engine) for engine in engines]
            cells = (
                seconds(own) if math.isnan(own / peer) else f"**{own / peer:.2f}** ({seconds(own)})" for own in ours
            )
            line(job["row"], seconds(peer), *cells, seconds(job["scipy"]))
            ratios.append((job["row"], [own / peer for own in ours]))
        return ratios

    def ratios(self) -> None:
        bars = self.table(RATIOS, ENGINES)
        if self.arguments.chart:
            draw(bars, self.arguments.chart)

    def others(self) -> None:
        self.table([*OTHERS, *FRONTIER], ("classic", "sail"))
        path = self.arguments.data / "real/wiki-Vote.txt.gz"
        if path.exists():
            records = self.work("tolerance", [{"path": str(path)}], ("classic", "sail"))
            cells = (seconds(best(records, side=side)) for side in ("classic", "sail"))
            line("`pagerank` to its default tolerance, wiki-Vote", "", *cells, "")

    def private(self) -> None:
        self.table(PRIVATE, ("classic", "public"))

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
        self.table(BLOCKS, ("classic", "connect", "sail"))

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

    def growth(self) -> None:
        found = []
        for graph, count in (("draws21x16", 4), ("draws24x19", 38)):
            rows = [Row(words, task, graph, {"num_partitions": count}, False) for words, task in GROWING.items()]
            with self.deleted_afterwards(graph):
                jobs = self.jobs(rows, 2 if count == 4 else 1)
                records = self.work("times", jobs, ["classic"], **heap("10g"))
            found.append({job["row"]: (best(records, row=job["row"]), job["edges"]) for job in jobs})
        header("in blocks of 8 million edges", "small", "large", "time an edge, large / small")
        for words, (small, few) in found[0].items():
            large, many = found[1][words]
            cells = (f"{seconds(time)} ({edges / 1e6:.0f} million)" for time, edges in ((small, few), (large, many)))
            line(words, *cells, f"{large / many / (small / few):.2f}")

    def billion(self) -> None:
        with self.deleted_afterwards("draws26x16"):
            ranks = self.jobs([Row("own PageRank x 10", "own_pagerank", "draws26x16", peer=False)])
            groups = self.jobs([Row("components", "components", "draws26x16", peer=False)], 1, watches=True)
            self.traffic("R-MAT 26", ranks)
            for record in self.work("times", groups, ["classic"], **heap("10g")):
                line(record["row"], seconds(record["seconds"]), "", "", "", f"{record['all'] / 2**30:.1f} GB")

    def traffic(self, title: str, jobs: list[Record]) -> None:
        records = self.work("traffic", jobs, ["classic"], **heap("10g"))
        header(title, "time", "a superstep", "shuffled a superstep", "stored an edge", "peak memory")
        for job, record in zip(jobs, records, strict=False):
            sizes = f"{record['shuffled'] / 1e6:,.0f} MB", f"{record['stored'] / job['edges']:.1f} bytes"
            times = seconds(record["seconds"]), seconds(record["step"])
            line(job["row"], *times, *sizes, f"{record['all'] / 2**30:.1f} GB")

    @contextmanager
    def deleted_afterwards(self, graph: str) -> Iterator[None]:
        try:
            yield
        finally:
            shutil.rmtree(self.arguments.folder / graph, ignore_errors=True)


def heap(size: str) -> dict[str, str]:
    return {"PYSPARK_SUBMIT_ARGS": f"--driver-memory {size} pyspark-shell"}


def line(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*titles: str) -> None:
    line(*titles)
    print("|" + "---|" * len(titles))


def best(records: list[Record], **wanted: object) -> float:
    return min((r["seconds"] for r in records if wanted.items() <= r.items()), default=float("nan"))


def seconds(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.{int(value < 99.5)}f} s" if value >= 0.95 else f"{value:.2f} s"


def draw(bars: list[tuple[str, list[float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 0.62 * len(bars) + 1), layout="constrained")
    axes = figure.subplots()
    for index, (engine, colour) in enumerate((("classic", "#2f6db5"), ("connect", "#7fa8d9"), ("sail", "#d9822b"))):
        places = [row + 0.28 * (index - 1) for row in range(len(bars))]
        ratios = [bar[1][ENGINES.index(engine)] for bar in bars]
        drawn = axes.barh(places, ratios, 0.26, color=colour, label=TITLES[engine])
        axes.bar_label(drawn, fmt="%.2f", padding=3, fontsize=8)
    axes.axvline(1, color="black", linewidth=0.8, label="GraphX")
    axes.set_yticks(range(len(bars)), [bar[0].replace("`", "") for bar in bars])
    axes.set_xlabel("our time / GraphX's time (lower is faster)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside upper right", ncols=4)
    figure.savefig(path, dpi=100)


def main() -> None:
    usual, large = (
        ["ratios", "others", "private", "star", "startup", "learning", "communities", "resolution"],
        ["blocks", "bounded", "small_heap", "cuts", "growth", "billion"],
    )
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"by default {', '.join(usual)}; on request {', '.join(large)}")
    parser.add_argument("--data", type=Path, default=HERE.parents[1] / "shared/data", help="holds the real graphs")
    work = Path(tempfile.gettempdir(), "gf-pregel-benchmark")
    parser.add_argument("--folder", type=Path, default=work, help="for the generated graphs")
    parser.add_argument("--only", default="", help='jobs whose "task graph" holds this, such as "own_pagerank rmat18"')
    parser.add_argument("--engines", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="write the ratios to this PNG")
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
