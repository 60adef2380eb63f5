"""Times gf-pregel beside GraphX and SciPy, and prints every figure of docs/performance.md."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from inputs import edge_list
from references import reference

Record = dict[str, Any]
HERE = Path(__file__).resolve().parent
ENGINES = ("spark", "sail")
#: Task, graph, words, and the target ratios on Spark and Sail.
RATIOS = [
    ("own_pagerank", "rmat18", "own PageRank x 10, R-MAT 18", 0.9, 0.3),
    ("own_pagerank", "cnr", "own PageRank x 10, cnr-2000", 1.25, 0.5),
    ("pagerank", "cnr", "pageRank(maxIter=10), cnr-2000", 1.0, 0.4),
    ("own_hops", "grid40", "own hop counts, 40 x 40 grid", 2.0, 0.3),
    ("components", "cnr", "connectedComponents(), cnr-2000", 0.75, 0.2),
    ("triangles", "cnr", "triangleCount(), cnr-2000", 0.5, 0.2),
]
OTHERS = [
    ("strong", "rmat14", "strong components, R-MAT 14", 1.0, None),
    ("labels", "rmat14", "label propagation x 5, R-MAT 14", 1.0, None),
    ("strong", "cnr", "strong components, cnr-2000", None, None),
]
SHAPES = [
    ("long ids", "string ids", 1.5),
    ("narrow loop", "wide loop", 1.2),
    ("long ids", "the engine's CSV parser", None),
]
SMALL, LARGE = "rmat18", "rmat21x20"


class Benchmark:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.bars: list[tuple[str, float, float]] = []

    def jobs(self, pairs: list[tuple[str, str]]) -> list[Record]:
        jobs = []
        for task, graph in pairs:
            if graph == "cnr" and not self.arguments.cnr.exists():
                print(f"skipped {task} on cnr-2000: {self.arguments.cnr} is absent")
            elif self.arguments.only in f"{task} {graph}":
                path, began = edge_list(graph, self.arguments.folder, self.arguments.cnr), time.perf_counter()
                answer = reference(task, path)
                jobs.append(
                    {"task": task, "graph": graph, "path": str(path), "scipy": time.perf_counter() - began, **answer}
                )
        return jobs

    def work(
        self, section: str, jobs: list[Record], engines: tuple[str, ...] = ENGINES, heap: str = ""
    ) -> list[Record]:
        records: list[Record] = []
        memory = {"PYSPARK_SUBMIT_ARGS": f"--driver-memory {heap} pyspark-shell"} if heap else {}
        for engine in (engine for engine in engines if engine in self.arguments.engines):
            order = json.dumps({"section": section, "engine": engine, "jobs": jobs, "repeats": self.arguments.repeats})
            environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", "GF_PREGEL_PROGRESS": "0", **memory}
            done = subprocess.run(
                [sys.executable, HERE / "worker.py"],
                input=order,
                env=environment,
                text=True,
                stdout=subprocess.PIPE,
                check=True,
            )
            records += [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
        return records

    def ratios(self, section: str = "ratios") -> None:
        rows = {(task, graph): rest for task, graph, *rest in (RATIOS if section == "ratios" else OTHERS)}
        jobs = [{**job, "has_peer": rows[job["task"], job["graph"]][1] is not None} for job in self.jobs(list(rows))]
        records = self.work(section, jobs)
        print("| work | GraphX | Spark | ratio (target) | Sail | ratio (target) | SciPy | checked |\n|" + "---|" * 8)
        for job in jobs:
            words, *targets = rows[job["task"], job["graph"]]
            peer, *ours = (
                best(records, task=job["task"], graph=job["graph"], side=side) for side in ("graphx", *ENGINES)
            )
            cells = [
                f"{seconds(own)} | {verdict(own / peer, target)}" for own, target in zip(ours, targets, strict=True)
            ]
            print(f"| {words} | {seconds(peer)} | {' | '.join(cells)} | {seconds(job['scipy'])} | {job['fact']} |")
            self.bars += [(words, ours[0] / peer, ours[1] / peer)] if job["has_peer"] else []

    def others(self) -> None:
        self.ratios("others")

    def growth(self) -> None:
        tasks = ("pagerank", "components", "paths")
        records = self.work(
            "growth", self.jobs([(task, graph) for graph in (SMALL, LARGE) for task in tasks]), heap="4g"
        )
        print(
            "| engine | work | small | large | time an edge, large / small (target) | peak MB | of Python |\n|"
            + "---|" * 7
        )
        for small in (record for record in records if record["graph"] == SMALL):
            large = next(
                r for r in records if (r["graph"], r["task"], r["side"]) == (LARGE, small["task"], small["side"])
            )
            ratio = large["seconds"] / large["edges"] / (small["seconds"] / small["edges"])
            times = " | ".join(f"{seconds(r['seconds'])} ({r['edges'] / 1e6:.1f} M)" for r in (small, large))
            peaks = " | ".join(f"{small[part] >> 20} / {large[part] >> 20}" for part in ("all", "python"))
            print(f"| {small['side']} | {small['task']} | {times} | {verdict(ratio, 1.3)} | {peaks} |")

    def shapes(self) -> None:
        records = self.work("shapes", self.jobs([("own_pagerank", SMALL)]))
        print("| engine | change | before | after | ratio (target) |\n|" + "---|" * 5)
        for engine in ENGINES:
            for plain, changed, target in SHAPES:
                before, after = (best(records, side=engine, shape=shape) for shape in (plain, changed))
                print(
                    f"| {engine} | {changed} | {seconds(before)} | {seconds(after)} |",
                    verdict(after / before, target),
                    "|",
                )

    def star(self) -> None:
        records = self.work("star", [{"only": self.arguments.only}])
        print("| on a star of 5 million leaves | Spark | Sail |\n|---|---|---|")
        for task in dict.fromkeys(record["task"] for record in records):
            print(f"| {task} | {' | '.join(seconds(best(records, task=task, side=side)) for side in ENGINES)} |")

    def cluster(self) -> None:
        jobs = self.jobs([(task, graph) for graph in ("rmat18x4", SMALL) for task in ("own_pagerank", "own_hops")])
        print(
            "| work | vertices | edges | MB shuffled in supersteps 2, 3, ... | stored bytes an edge |\n|" + "---|" * 5
        )
        for r in self.work("cluster", jobs, ("spark",), heap="2g"):
            shuffled = ", ".join(f"{size / 1e6:.1f}" for size in r["shuffled"][:5])
            print(f"| {r['task']} | {r['vertices']:,} | {r['edges']:,} | {shuffled} | {r['stored'] / r['edges']:.0f} |")

    def startup(self) -> None:
        for words in (["pagerank", str(HERE.parent / "samples" / "links.csv"), "--engine", "sail"], ["--help"]):
            times = []
            for _ in range(self.arguments.repeats):
                began = time.perf_counter()
                subprocess.run([sys.executable, "-m", "gf_pregel", *words], check=True, stdout=subprocess.DEVNULL)
                times.append(time.perf_counter() - began)
            print(f"gf-pregel {words[0]}: {seconds(min(times))}")


def best(records: list[Record], **wanted: str) -> float:
    return min((r["seconds"] for r in records if wanted.items() <= r.items()), default=float("nan"))


def seconds(value: float) -> str:
    return "" if value != value else f"{value:.1f} s" if value >= 0.95 else f"{value:.2f} s"


def verdict(ratio: float, target: float | None) -> str:
    if ratio != ratio:
        return ""
    return f"{ratio:.2f}" + ("" if target is None else f" ({target}{'' if ratio <= target else ', missed'})")


def draw(bars: list[tuple[str, float, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 0.5 * len(bars) + 1), layout="constrained")
    axes = figure.subplots()
    for index, (name, colour) in enumerate((("on Spark", "#2f6db5"), ("on Sail", "#d9822b"))):
        places = [row + 0.38 * (index - 0.5) for row in range(len(bars))]
        axes.bar_label(
            axes.barh(places, [bar[index + 1] for bar in bars], 0.36, color=colour, label=name),
            fmt="%.2f",
            padding=3,
            fontsize=8,
        )
    axes.axvline(1, color="black", linewidth=0.8, label="GraphX")
    axes.set_yticks(range(len(bars)), [bar[0] for bar in bars])
    axes.set_xlabel("our time / GraphX's time (lower is faster)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside upper right", ncols=3)
    figure.savefig(path, dpi=100)


def main() -> None:
    sections = ["ratios", "others", "shapes", "growth", "star", "cluster", "startup"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections)}; all by default")
    parser.add_argument("--cnr", type=Path, default=HERE.parents[1] / "shared/data/large/cnr-2000.edges.tsv.gz")
    parser.add_argument(
        "--folder", type=Path, default=Path(tempfile.gettempdir(), "gf-pregel-benchmark"), help="for the edge lists"
    )
    parser.add_argument(
        "--only", default="", help='jobs whose "task graph" holds this text, such as "own_pagerank rmat18"'
    )
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=ENGINES)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="write the ratios to this PNG")
    arguments = parser.parse_args()
    if set(arguments.sections) - set(sections):
        parser.error(f"the sections are {', '.join(sections)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    benchmark = Benchmark(arguments)
    for section in arguments.sections or sections:
        print(f"\n## {section}\n", flush=True)
        getattr(benchmark, section)()
        sys.stdout.flush()
        if arguments.chart and benchmark.bars:
            draw(benchmark.bars, arguments.chart)


if __name__ == "__main__":
    main()
