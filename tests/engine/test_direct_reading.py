"""Tasks read plain CSV files themselves. Spark's own reader gives the answer, and takes over on anything else."""

import random
from collections import Counter

import pyarrow
import pytest
from support.graphs import frame, values

from gf_pregel import GraphFrame
from gf_pregel.engine import _csv_ranges as csv_ranges
from gf_pregel.engine import _csv_scans as csv_scans
from gf_pregel.engine import _workspace as workspaces
from gf_pregel.engine._shipping import Kernel
from gf_pregel.pregel import _packing as packing

LONGS, TEXTS, WEIGHTED = "src long, dst long", "src string, dst string", "src int, dst int, w double"
KINDS = {"long": "int64", "int": "int32", "double": "float64", "string": "string"}
PLAIN = [
    ("1,2\n-9223372036854775808,007\n\n3,4", LONGS, {}),
    ("from\tto\r\n1\t2\r\n\r\n3\t4\r\n", LONGS, {"sep": "\t", "header": True}),
    ("# a, é\n#\nsrc dst\nnull NA\n07 7\n", TEXTS, {"sep": " ", "comment": "#", "header": True}),
    ("1;2;0.1\n3;4;-.5\n5;6;7.\n7;8;0.30000000000000004441\n9;9;-0\n", WEIGHTED, {"delimiter": ";"}),
]
UNUSUAL = [
    *((f"1,2\n{line}\n", LONGS) for line in ("3,", "3", "3,4,5", "3, 4", "3,+4", "3,0x4", "3,4.0", "3,-", "#3,4")),
    *((f"a,b\n{line}\n", TEXTS) for line in ('"c",d', "c\\,d", "c, d", "é,d", ",d", "c\0,d", "\ufeffc,d")),
    *((f"1,2,3\n{line}\n", WEIGHTED) for line in ("3,4,NaN", "3,4,1e3", "3,4,1.2.3", "3,2147483648,1")),
    ("1,9223372036854775808\n", LONGS),
]


def shares(paths, schema, task_count, header=False):
    """Return the rows of all tasks, read in this process."""
    columns = [(part.split()[0], place, KINDS[part.split()[1]]) for place, part in enumerate(schema.split(","))]
    layout = {"delimiter": ",", "comment": "#", "header": header, "width": len(columns), "columns": columns}
    output = pyarrow.schema([(name, kind) for name, _, kind in columns])
    files = [(str(path), path.stat().st_size) for path in paths]
    tasks = [pyarrow.RecordBatch.from_pydict({"id": range(task_count)})]
    batches = csv_ranges.through(iter, output, layout, files, task_count, tasks)
    return [tuple(row.values()) for batch in batches for row in batch.to_pylist()]


@pytest.fixture
def read_directly(spark):
    """Return a frame's rows as the tasks read them, or None where that is left to Spark."""
    workspace = workspaces.Workspace(spark)

    def read(source):
        table = workspace.read_into(source, Kernel(iter, source.schema), {})
        return table and sorted(map(repr, table.frame.collect()))

    yield read
    workspace.close()


@pytest.mark.once
@pytest.mark.parametrize("seed", range(20))
def test_every_line_is_read_once_wherever_the_files_are_cut(tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(csv_ranges, "_CHUNK_BYTES", chance.choice([1, 7, 1000]))
    rows, paths, has_header = [], [tmp_path / name for name in "abc"], seed % 2 == 1
    for path in paths:
        own = [(chance.randrange(-5, 10**4), chance.randrange(10)) for _ in range(chance.randrange(1, 9))]
        lines = ["# note"] * chance.randrange(3) + ["src,dst"] * has_header + [f"{a},{b}" for a, b in own]
        path.write_bytes((chance.choice(["\n", "\r\n"]).join(lines) + chance.choice(["", "\n", "\n\n"])).encode())
        rows += own
    for task_count in (1, 2, 5, 23, 400):
        assert shares(paths, LONGS, task_count, has_header) == rows


@pytest.mark.once
@pytest.mark.parametrize(("text", "schema"), UNUSUAL)
def test_text_that_spark_may_read_differently_is_refused(tmp_path, text, schema):
    (tmp_path / "edges").write_bytes(text.encode())
    assert shares([tmp_path / "edges"], schema, 1)[-1][0] is None


@pytest.mark.engines("classic")
def test_plain_files_give_the_rows_that_spark_reads(spark, tmp_path, read_directly):
    for number, (text, schema, options) in enumerate(PLAIN):
        path = tmp_path / f"a+b {number}.csv"
        path.write_bytes(text.encode())
        source = spark.read.options(**options).csv(str(path), schema)
        source = source.selectExpr("dst AS src", "src AS dst") if number == 0 else source
        assert read_directly(source) == sorted(map(repr, source.collect())), text


@pytest.mark.engines("classic")
def test_anything_but_plain_columns_is_left_to_spark(spark, tmp_path, read_directly, monkeypatch):
    path = tmp_path / "edges.csv"
    path.write_text("1,2\n3,4\n")
    source = spark.read.csv(str(path), LONGS)
    assert read_directly(source.where("src > 1")) is None
    assert read_directly(source.selectExpr("src + 1 AS src", "dst")) is None
    assert read_directly(spark.read.csv(str(path), LONGS, nullValue="1")) is None
    assert read_directly(source.cache().select("src", "dst")) is None
    source.unpersist()
    with monkeypatch.context() as patch:
        patch.delattr(csv_scans, "_layout")
        assert read_directly(source.select("src", "dst")) is None
    path.write_text("1,2\n3,4\n5,6\n")
    assert read_directly(source.select("src", "dst")) is None


@pytest.mark.engines("classic")
@pytest.mark.parametrize("case", ["plain", "unusual, with an edge to nowhere"])
def test_packed_files_keep_every_edge_and_degree(spark, tmp_path, monkeypatch, case):
    monkeypatch.setattr(workspaces, "_LARGE_SOURCE_BYTES", 0)
    monkeypatch.setattr(packing, "_LIST_BITS", 2)
    chance = random.Random(1)
    edges = [(0, chance.randrange(9)) for _ in range(20)] + [(chance.randrange(6), 0) for _ in range(20)]
    extra = "" if case == "plain" else '"1",99\n2,\n'
    (tmp_path / "edges.csv").write_text("".join(f"{a},{b}\n" for a, b in edges) + extra)
    source, ids = spark.read.csv(str(tmp_path / "edges.csv"), LONGS), {end for edge in edges for end in edge}
    g = GraphFrame(frame(spark, [(v,) for v in ids], "id long"), source) if extra else GraphFrame.fromEdges(source)
    builder = g.pregel.withVertexColumn("got", "0L", "msg").withVertexColumn("entering", "in_degree", "entering")
    builder.sendMsgToDst("src.out_degree").aggMsgs("sum(msg)").setMaxIter(1).setNumPartitions(2)
    leaving, entering = (Counter(ends) for ends in zip(*edges, strict=True))
    expected = {v: (sum(leaving[a] for a, b in edges if b == v) or None, entering[v]) for v in ids}
    assert values(builder.run(), "got", "entering") == expected
