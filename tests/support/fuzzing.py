"""Fuzzes the readers and program files under caps on time and memory: `python -m support.fuzzing FIRST_SEED COUNT`.

An input may be read or refused with a ValueError. Any other ending is printed, with its seed.
"""

import faulthandler
import gzip
import random
import resource
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import gf_pregel
from gf_pregel import Pregel, generators, read_graph
from gf_pregel.pregel import gallery

MOST_SECONDS, MOST_BYTES = 20, 3 << 30
SAMPLES = {
    "g.csv": 'src,dst,weight,note\na,b,1.5,"x ""y"""\nb,c,2,"two\nlines"\n',
    "g.txt": "# Undirected graph\n1 2\n2 3\n",
    "g.tsv": "#node1\tnode2\na\tb\n",
    "g.mtx": "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n2 3 1\n",
    "g.gr": "c roads\np sp 3 2\na 1 2 7\na 2 3 8\n",
    "g.adj": "a: b c\nb: c\n",
    "g.adjlist": "a 2\nb {}\nc {'weight': 2}\nb 0\n",
    "g.jsonl": '{"src": 1, "dst": 2, "tags": ["a"]}\n',
    "g.json": '{"nodes": [{"id": 1}, {"id": 2}], "links": [{"source": 1, "target": 2}]}',
    "g.edges": "a b {'weight': 2}\n",
    "g.net": '*Vertices 3\n1 "a" 0.1 0.2 box\n*Arcs\n1 2 3\n*Matrix\n0 1 0\n0 0 1\n0 0 0\n',
    "g.gml": 'Creator "x"\ngraph [ node [ id 1 label "a" ] edge [ source 1 target 1 weight 1e-3 ] ]',
    "g.graphml": '<graphml><graph edgedefault="directed"><node id="a"/><edge source="a" target="a"/></graph></graphml>',
    "g.gexf": '<gexf><graph><nodes><node id="a"/></nodes><edges><edge source="a" target="a"/></edges></graph></gexf>',
    "g.sif": "a pp b c\n",
    "g.dot": "// x\n/* y */ digraph { a -> b }",
}
PIECES = [
    *"\"'\\,;\t \n\r#%*/<>{}[]()=-+.0\0\ufeff",
    '""',
    "\r\n",
    "1e999",
    "9" * 30,
    "//x\n",
    "/**/",
    "version 1 ",
    " NOT ",
    "+ 1",
]


def mutated(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        start = chance.choice([0, chance.randrange(len(text) + 1)])
        end = start + chance.choice([0, 0, 1, 3, 12])
        piece = chance.choice([chance.choice(PIECES), text[start:end], ""])
        text = text[:start] + piece * chance.choice([1, 1, 1, 2, 40, 3000, 30_000]) + text[end:]
    return text


def attempt(spark, folder, seed):
    chance = random.Random(seed)
    if seed % 3 == 0:
        path = folder / "p.toml"
        path.write_text(mutated(chance.choice(list(gallery().values())).decode(), chance))
        g = generators.chain(spark, 3).withEdgeColumn("weight", "1D")
        g = g.withVertexColumn("cost", "1D").withVertexColumn("value", "id")
        builder = Pregel.from_file(g, path).withParameter("source", 0)
        gf_pregel.release(builder.setMaxIter(1).run())
        return
    name, text = chance.choice(list(SAMPLES.items()))
    data, is_packed = mutated(text, chance).encode(), chance.random() < 0.1
    path = folder / f"{seed}-{name}{'.gz' * is_packed}"
    path.write_bytes(gzip.compress(data) if is_packed else data)
    read_graph(path, spark=spark).edges.count()


class Late(BaseException):
    pass


def late(*_):
    raise Late


def main(first, count):
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGPROF, late)
    spark, refused = gf_pregel.session("sail"), 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            # Processor time, so that a busy machine does not matter. The wall clock ends a call that hears no signal.
            signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
            faulthandler.dump_traceback_later(15 * MOST_SECONDS, exit=True)
            try:
                attempt(spark, Path(folder), seed)
            except ValueError:
                refused += 1
            except (Late, Exception) as error:
                print(f"seed {seed}: {error!r:.300}", flush=True)
            signal.setitimer(signal.ITIMER_PROF, 0)
            if (
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
                > MOST_BYTES
            ):
                sys.exit(f"seed {seed}: over {MOST_BYTES >> 30} GB")
    faulthandler.cancel_dump_traceback_later()
    print(f"{count - refused} read, {refused} refused")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
