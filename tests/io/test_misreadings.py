"""Files that look like something else, or that could exhaust a reader, give their graph or a quick refusal."""

import gzip
import json
import math
import ntpath
import os
import sys
from decimal import Decimal
from pathlib import PureWindowsPath
from types import SimpleNamespace

import networkx
import pytest
from support.graphs import frame

from gf_pregel import engine as engine_module
from gf_pregel import read_graph, write_result
from gf_pregel.io import _sources as sources
from gf_pregel.io import _writer as writer

on_sail = pytest.mark.engines("sail")
GRAPHML = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{}<graph edgedefault="directed">{}</graph></graphml>'
GEXF = (
    '<gexf xmlns="{0}" xmlns:viz="{0}/viz"><graph defaultedgetype="directed"><attributes class="node">'
    '<attribute id="0" title="n" type="short"/></attributes><nodes><node id="a"><viz:color hex="#ff0000"/></node>'
    '<node id="b"><attvalues><attvalue for="0" value="3"/></attvalues></node></nodes><edges>'
    '<edge id="e" source="a" target="b" weight="2.5"/><edge\n id="e" source="a" target="b"/></edges></graph></gexf>'
)


def rows(table, *columns):
    return sorted(map(tuple, table.select(*columns or "*").collect()), key=str)


@pytest.fixture
def remote(monkeypatch):
    """A ``file:`` URL stands for one that only the engine can reach."""
    monkeypatch.setattr(engine_module, "local_path", lambda *_: None)


EDGES = {
    "two modes": (
        '*Vertices 3 2\n1 "p"\n2 "q"\n3 "club"\n*Matrix\n2\n1\n',
        "g.net",
        [("p", "club", 2), ("q", "club", 1)],
    ),
    "a wrapped matrix": ("*Vertices 2\n*Matrix\n0\n1 0\n0\n", "g.net", [(1, 2, 1)]),
    "odd labels": ('*Vertices 2\n1 O\'Neil\n2 "a\\b"\n*Arcs\n1 2\n', "g.net", [("O'Neil", "a\\b")]),
    "exponents": (
        'graph [ directed 1 node [ id 0 ] edge [ source 0 target 0 weight -1e-05 n "2e3" ] ]',
        "g.gml",
        [(0, 0, -1e-5, "2e3")],
    ),
    "Inf": ("graph [ directed 1 node [ id 0 ] edge [ source 0 target 0 weight Inf\n] ]", "g.gml", [(0, 0, math.inf)]),
    "repeated ids": (GRAPHML.format("", '<edge\n id="e" source="a" target="b"/>' * 2), "g.xml", [("a", "b")] * 2),
    "a default for all": (
        GRAPHML.format(
            '<key id="w" for="all" attr.name="weight" attr.type="double"><default>4</default></key>',
            '<edge source="a" target="b"/>',
        ),
        "g.xml",
        [("a", "b", 4)],
    ),
    "weights as text": (
        GRAPHML.format(
            '<key id="w" for="edge" attr.name="weight" attr.type="string"/>',
            '<edge source="a" target="b"><data key="w">1.5</data></edge>',
        ),
        "g.xml",
        [("a", "b", 1.5)],
    ),
    **{
        namespace: (GEXF.format(namespace), "g.gexf", [("a", "b", 1, "e"), ("a", "b", 2.5, "e")])
        for namespace in ("http://gexf.net/1.3", "http://www.gexf.net/1.3", "http://www.gexf.net/1.1draft")
    },
    "multiline": ("z 0\na 2\nb {}\nc {}\nb 1\nc {}\nc 0\n", "g.adjlist", [("a", "b"), ("a", "c"), ("b", "c")]),
    "a form feed in an id": ("a\fz\tpp\tb\n", "g.sif", [("a\fz", "b", "pp")]),
    "twins behind #": ("#node1\tnode2\nA\tB\n", "g.tsv", [("A", "B")]),
    "words behind #": ("#buyer,shop,weight\nann,tea,2\n", "g.csv", [("ann", "tea", 2)]),
    "a comment above numbers": ("# u v w\n1 2 3\n", "g.txt", [(1, 2, 3)]),
    "URLs": ("//a.org/1 //b.org/1\n" * 40, "g.txt", [("//a.org/1", "//b.org/1")] * 40),
    "versions": ("version 1\n" * 40, "g.txt", [("version", "1")] * 40),
}


@on_sail
@pytest.mark.parametrize("case", EDGES)
def test_a_file_gives_its_edges(read, case):
    content, name, edges = EDGES[case]
    assert rows(read(content, name).edges) == sorted(edges, key=str)


REFUSALS = {
    "should have 2 rows of 1": ("*Vertices 3 2\n*Matrix\n1 1 1\n", "g.net"),
    "--format multiline": ("a 2\nb\nc\nb 1\nc\n", "g.adjlist"),
    "U\\+FEFF": ("src,dst\na,b\n\ufeffa,c\n", "g.csv"),
    "--src node1 --dst node2": ("#node1\tnode2\tnode1_id\tnode2_id\tscore\nA\tB\tx\ty\t0.5\n", "g.tsv"),
    "1,000,000,000,000 vertices for 1 edges": (
        f"%%MatrixMarket matrix coordinate pattern general\n{10**12} {10**12} 1\n1 2\n",
        "g.mtx",
    ),
    "at most 100,000,000 may be without one": (f"p sp {10**12} 1\na 1 2 3\n", "g.gr"),
    "the weight 'far'": ("a b {'weight': 'far'}\n", "g.txt"),
}


@on_sail
@pytest.mark.parametrize("words", REFUSALS)
def test_a_file_is_refused_with_the_cause(read, words):
    with pytest.raises(ValueError, match=words):
        read(*REFUSALS[words])


@on_sail
def test_vertices_that_share_a_label_keep_their_numbers(read):
    gml = 'graph [ directed 1 node [ id 1 label "ann" ] node [ id 2 label "ann" ] edge [ source 1 target 2 ] ]'
    for content in ('*Vertices 2\n1 "ann"\n2 "ann"\n*Arcs\n1 2\n', gml):
        with pytest.warns(UserWarning, match="same label"):
            g = read(content)
        assert (rows(g.vertices), rows(g.edges)) == ([(1, "ann"), (2, "ann")], [(1, 2)])


@on_sail
@pytest.mark.parametrize(("odd", "plain"), [(math.nan, 9.5), (math.inf, 9.5), (1e300, 9.5), (2**70, Decimal(9))])
def test_one_odd_number_leaves_a_documents_column_numbers(read, odd, plain):
    nodes = [{"id": "a", "x": odd}, {"id": "b", "x": 9 if isinstance(plain, Decimal) else plain}]
    found = dict(rows(read(json.dumps({"nodes": nodes, "links": [{"source": "a", "target": "b"}]})).vertices))
    assert (found["b"], found["a"] == odd or math.isnan(odd)) == (plain, True)


@on_sail
def test_a_multiline_list_reads_as_networkx_wrote_it(spark, tmp_path):
    reference = networkx.gnm_random_graph(9, 14, seed=1, directed=True)
    networkx.write_multiline_adjlist(reference, tmp_path / "g.adjlist")
    assert set(rows(read_graph(tmp_path / "g.adjlist", spark=spark).edges)) == set(reference.edges)


@on_sail
@pytest.mark.parametrize(("directed", "count"), [("false", 4), ("true", 2)])
def test_ldbcs_properties_give_the_direction(read, tmp_path, directed, count):
    (tmp_path / "g.v").write_text("1\n2\n3\n")
    (tmp_path / "g.properties").write_text(f"# graph.g.directed = false\ngraph.g.directed = {directed}\n")
    assert read("1 2\n2 3\n", "g.e").numEdges == count


@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize("name", ["x.csv", "x.csv/"])
def test_ids_with_breaks_and_marks_come_back_and_a_header_is_no_formula(spark, tmp_path, name):
    edges = [(a, "z\ufeff", 1) for a in ("a\rb", "a\nb", "a\r\nb", "\ufeffa", "a", "a\ufeff")]
    write_result(frame(spark, edges, "src string, dst string, n int").toDF("src", "dst", "=1+1"), f"{tmp_path}/{name}")
    assert rows(read_graph(tmp_path / name, spark=spark).edges) == sorted(edges, key=str)
    headers = {part.read_text().split("\n")[0].replace('"', "") for part in tmp_path.rglob("*.csv") if part.is_file()}
    assert headers == {"src,dst,'=1+1"}


def test_a_cell_or_a_row_of_many_quotes_does_not_overflow_a_stack(read):
    cell = json.dumps({f"k{n}": "v" for n in range(20_000)})
    quoted = cell.replace('"', '""')
    assert rows(read(f'src,dst,doc\na,b,"{quoted}"\n', "g.csv").edges) == [("a", "b", cell)]
    assert read("a " + " ".join(f'"{n}"' for n in range(20_000)) + "\n", "g.adj").numEdges == 20_000


@on_sail
@pytest.mark.parametrize("place", ["plain", "packed", "packed and remote"])
def test_a_huge_line_is_refused_before_the_engine_reads_it(spark, tmp_path, request, monkeypatch, place):
    head, path = (
        "".join(f"{n},{n + 1}\n" for n in range(20_000)).encode(),
        tmp_path / f"g.csv{'.gz' * (place != 'plain')}",
    )
    path.write_bytes(
        head + b"x" * (20 << 20) if place == "plain" else gzip.compress(head) + gzip.compress(b"x" * 2**20) * 1024
    )
    if "remote" in place:
        request.getfixturevalue("remote")
    monkeypatch.delattr(sources.Source, "lines")
    with pytest.raises(ValueError, match="a line is longer than 1,000,000 characters"):
        read_graph(path.as_uri(), spark=spark)


@pytest.mark.parametrize("is_remote", [False, True])
@pytest.mark.parametrize(
    ("log", "part", "kind"),
    [
        ("_delta_log/0.json", "day=1", "Delta"),
        (".hoodie/hoodie.properties", "", "Hudi"),
        (".hoodie/hoodie.properties", "day=1", "Hudi"),
        ("metadata/v1.metadata.json", "day=1", "Iceberg"),
    ],
)
def test_a_table_with_a_log_is_never_read_as_bare_parquet(spark, tmp_path, request, is_remote, log, part, kind):
    frame(spark, [(1, 2)], "src long, dst long").write.parquet(str(tmp_path / "t/day=1"))
    if is_remote:
        request.getfixturevalue("remote")
    assert read_graph((tmp_path / "t" / part).as_uri().replace("%3D", "="), spark=spark).numEdges == 1
    (tmp_path / "t" / log).parent.mkdir()
    (tmp_path / "t" / log).write_text("{}\n")
    with pytest.raises(ValueError, match=f"{kind} table .* deleted rows"):
        read_graph((tmp_path / "t" / part).as_uri().replace("%3D", "="), spark=spark)


@pytest.mark.once
def test_windows_paths(monkeypatch):
    assert [sources._is_awkward(PureWindowsPath(path)) for path in (r"C:\data\e.csv", r"C:\a#b\e.csv")] == [False, True]
    paths = SimpleNamespace(**{**vars(ntpath), "realpath": ntpath.normpath})
    monkeypatch.setattr(writer, "os", SimpleNamespace(path=paths, sep="\\"))
    pairs = [(r"C:\data", r"c:\Data\e.csv"), (r"C:\data\out\x.csv", "C:/data"), (r"C:\data2", r"C:\data")]
    assert [writer._overlaps(*pair) for pair in pairs] == [True, True, False]


@on_sail
@pytest.mark.skipif(sys.platform != "linux", reason="it lists open files in /proc")
def test_no_file_is_deleted_while_it_is_open_and_no_link_is_needed(spark, read, tmp_path, monkeypatch):
    unlink, were_open = os.unlink, []

    def watched(name, **how):
        held = [os.path.realpath(f"/proc/self/fd/{number}") for number in os.listdir("/proc/self/fd")]
        were_open.append(any(path.endswith(f"/{name}") for path in held))
        unlink(name, **how)

    def refused(*_):
        raise OSError("A required privilege is not held by the client")

    monkeypatch.setattr(os, "unlink", watched)
    monkeypatch.setattr("pathlib.Path.symlink_to", refused)
    write_result(read("1 2\n", "a#b.txt").edges, tmp_path / "x.parquet")
    assert (set(were_open), rows(spark.read.parquet(str(tmp_path / "x.parquet")))) == ({False}, [(1, 2)])
