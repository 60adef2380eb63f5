"""Files as other tools save them give their graph, or a refusal that names the cause and the flags."""

import bz2
import gzip
import json

import networkx
import pandas
import pytest
from support.graphs import on_sail_unless

from gf_pregel import read_graph

EDGES = [("elm", "oak", 2.0), ("oak", "yew", 0.5), ("yew", "elm", 1.0), ("yew", "fir", 7.0)]
PAIRS = [edge[:2] for edge in EDGES]


def rows(table, *columns):
    return sorted(map(tuple, table.select(*columns).collect()))


def listed(head, row):
    return head + "\n" + "".join(row.format(*edge, n=n) + "\n" for n, edge in enumerate(EDGES))


def grove(kind=networkx.DiGraph):
    result = kind()
    result.add_weighted_edges_from(EDGES)
    result.add_node("ash")
    return result


@pytest.mark.engines("sail")
@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("id,source,target,km", "{n},{0},{1},{2}"),
        ("~id,~to,~from,~label,dist:Double", "{n},{1},{0},road,{2}"),
        (",caller,callee,minutes", "{n},{0},{1},{2}"),
        ("Unnamed: 0,caller,callee,minutes", "{n},{0},{1},{2}"),
        ("id,toUser,fromUser,score", "10{n},{1},{0},{2}"),
        ("role,:END_ID(Tree),name:START_ID(Tree),weight:float,:TYPE", "x,{1},{0},{2},NEAR"),
        ("subject,predicate,object,trust", "{0},shades,{1},{2}"),
        ("relation,head,tail,trust", "shades,{0},{1},{2}"),
        ("organism,gene1,gene2,score", "mouse,{0},{1},{2}"),
        ("start_date,end_date,payer,payee,amount", "May,June,{0},{1},{2}"),
    ],
)
def test_the_ends_and_the_weight_are_found_by_name(read, head, row):
    assert rows(read(listed(head, row), weight=True).edges, "src", "dst", "weight") == EDGES


@pytest.mark.engines("sail")
@pytest.mark.parametrize(
    ("content", "complaint", "options", "expected"),
    [
        (
            listed("city,who,whom,n", "York,{0},{1},{2}"),
            "1 city, 2 who, 3 whom, 4 n. Choose, as in --src",
            {"src": "who", "dst": "whom"},
            PAIRS,
        ),
        (
            listed("tail,link,head,n", "{0},x,{1},{2}"),
            "more than one reading of the ends",
            {"src": "tail", "dst": "head"},
            PAIRS,
        ),
        (listed("", "{0} shades {1}"), "--src 1 --dst 3", {"src": 1, "dst": 3}, PAIRS),
        (listed("4 4", "{0} {1}"), "looks like counts", {"header": True}, PAIRS),
        (listed("4 4", "{0} {1} {2}"), "looks like counts", {"header": True}, PAIRS),
        ("3 3\n1 2\n3 3\n2 3\n", "--no-header if it is an edge", {"header": True}, [(1, 2), (2, 3), (3, 3)]),
        ("0,1,0\n0,0,2\n1,0,0\n", "--format matrix", {"format": "matrix"}, [(0, 1), (1, 2), (2, 0)]),
        (",a,b\na,0,3\nb,0,1\n", "adjacency matrix", {"format": "matrix"}, [("a", "b"), ("b", "b")]),
        ("0,0 0,1\n0,1 1,1\n", "--delimiter space", {"delimiter": "space"}, [("0,0", "0,1"), ("0,1", "1,1")]),
    ],
)
def test_two_readings_are_refused_and_an_option_picks_one(read, content, complaint, options, expected):
    with pytest.raises(ValueError, match=complaint):
        read(content)
    assert rows(read(content, **options).edges, "src", "dst") == expected


@pytest.mark.engines("sail")
def test_what_a_list_says_of_itself_is_honoured(read):
    both = sorted([*PAIRS, *((b, a) for a, b in PAIRS)])
    assert rows(read(listed("Source,Target,Type,Id", "{0},{1},Undirected,{n}")).edges, "src", "dst") == both
    assert rows(read(listed("# Undirected graph: trees", "{0}\t{1}")).edges, "src", "dst") == both
    mixed = read("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n")
    assert rows(mixed.edges, "src", "dst") == [(1, 2), (2, 3), (3, 2)]
    matrix = read("%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 4\n")
    assert (matrix.numVertices, rows(matrix.edges, "*")) == (3, [(1, 2, 4)])
    with pytest.warns(UserWarning, match="has no edges"):
        assert read("src,dst,weight\n").numEdges == 0


WRITERS = {
    "graph.graphml": networkx.write_graphml,
    "graph.gexf": networkx.write_gexf,
    "graph.gml": networkx.write_gml,
    "graph.net": networkx.write_pajek,
    "graph.json": lambda graph, path: path.write_text(json.dumps(networkx.node_link_data(graph, edges="links"))),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=on_sail_unless(name == "graph.graphml")) for name in WRITERS]
)
def test_a_document_keeps_its_direction_and_its_lone_vertices_packed_or_not(read, tmp_path, name):
    for kind, pack, saved_as in ((networkx.DiGraph, bytes, name), (networkx.Graph, gzip.compress, "unnamed")):
        WRITERS[name](grove(kind), tmp_path / "written")
        g = read(pack((tmp_path / "written").read_bytes()), saved_as)
        assert rows(g.vertices, "id") == [("ash",), ("elm",), ("fir",), ("oak",), ("yew",)]
        assert rows(g.edges, "src", "dst", "weight") == sorted(grove(kind).to_directed().edges(data="weight"))


@pytest.mark.engines("sail")
def test_documents_as_their_own_tools_write_them(read):
    pajek = read('% trees\n*Network x\n*Vertices 4\n1 "old oak"\n*Arcs\n1 2 3\n*Edges\n2 3\n*Arcslist\n3 1 3\n')
    assert (pajek.numVertices, rows(pajek.edges, "src", "dst", "weight")) == (
        4,
        [("2", "3", 1), ("3", "2", 1), ("3", "3", 1), ("3", "old oak", 1), ("old oak", "2", 3)],
    )
    gml = read("graph [ directed 1 node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] edge [ source 1 target 2 ] ]")
    assert rows(gml.edges, "src", "dst") == [(1, 2), (1, 2)]
    sif = read("old oak\tpp\telm\tyew\nash\n", "trees.sif")
    assert (sif.numVertices, rows(sif.edges, "*")) == (4, [("old oak", "elm", "pp"), ("old oak", "yew", "pp")])
    dictionaries = read(bz2.compress(listed("", "{0} {1} {{'weight': {2}, 'tags': ['a b']}}").encode()))
    assert rows(dictionaries.edges, "*") == [(*edge, '["a b"]') for edge in EDGES]
    defaults = read(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="w" for="edge" attr.name="weight" '
        'attr.type="double"><default>4</default></key><graph edgedefault="directed"><node id="007"/><node id="7"/>'
        '<edge source="007" target="7"/></graph></graphml>'
    )
    assert rows(defaults.edges, "*") == [("007", "7", 4.0)]


def test_orc_is_read_and_a_delta_table_never_as_bare_parquet(spark, engine, tmp_path):
    table = pandas.DataFrame(EDGES, columns=["source", "target", "weight"])
    table.to_orc(tmp_path / "edges.orc")
    assert rows(read_graph(tmp_path / "edges.orc", spark=spark).edges, "*") == EDGES
    folder = tmp_path / "table"
    if engine.name == "sail":
        for count in (4, 2):
            spark.createDataFrame(table[:count]).write.format("delta").mode("overwrite").save(str(folder))
        assert rows(read_graph(folder, spark=spark).edges, "*") == EDGES[:2]
    else:
        (folder / "_delta_log").mkdir(parents=True)
        table.to_parquet(folder / "part-0.parquet")
        with pytest.raises(ValueError, match="is a Delta table, and this engine cannot read it"):
            read_graph(folder, format="parquet", spark=spark)
    with pytest.raises(ValueError, match="files of the Delta table"):
        read_graph(folder / "*.parquet", spark=spark)


@pytest.mark.engines("sail")
@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("digraph {\na -> b;\n}", "Graphviz's DOT"),
        ("<http://a> <http://b> <http://c> .\n", "RDF"),
        ('{"elements": {"nodes": [], "edges": []}}', "Cytoscape's JSON"),
        (b"Obj\x01\x04\x14avro", "Avro"),
        ('<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml></graphml>', "declares XML entities"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gexf></gexf>'.encode("utf-16"), "declares XML entities"),
        (gzip.compress(b"<graphml>" + b" " * (65 << 20), 1), "GraphML and so is read in one process.*64 MB"),
        ('{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}', "ids that its nodes lack"),
        ("*Vertices 2\n*Edges\n1 3\n", "does not join two of its 2 vertices"),
        (":START_ID(User),:END_ID(Film),stars\n1,2,3\n2,1,3\n", "both of Neo4j's id spaces Film and User"),
        ("src,dst,km,year\n1,2,3,4\n", "reading of the weight.*--weight km"),
        ("id,src,dst\n1,2,3\n", "none is left for weight"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_refused_by_name(read, content, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(content, weight=True)
