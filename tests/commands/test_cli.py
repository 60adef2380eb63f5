"""The command line's code path, in this process and on its session."""

import csv
import json
import math

import networkx
import pytest
from support.graphs import ROOT, SHARED, least_ids, needs_shared, on_sail_unless

from gf_pregel._commands.algorithms import ALGORITHMS
from gf_pregel._commands.arguments import parser
from gf_pregel.cli import main

LDBC, REAL = SHARED / "data/ldbc", SHARED / "data/real"
CASES = json.loads((LDBC / "params.json").read_text()) if LDBC.is_dir() else [None]
COMMANDS = {"pr": "pagerank", "wcc": "components", "cdlp": "lpa"}
SAMPLE = ROOT / "samples/links.csv"


@pytest.fixture
def output(spark, tmp_path):
    """Run a command, and return the second column of its CSV by the first."""

    def run(*words):
        assert main([*map(str, words), "--output", str(tmp_path / "out.csv")]) == 0
        with open(tmp_path / "out.csv", newline="") as file:
            header, *rows = csv.reader(file)
        assert header[0] == "id"
        return {row[0]: row[1] for row in rows}

    return run


@needs_shared
@pytest.mark.engines("sail", "classic")
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=on_sail_unless(case and case["expected"].startswith("example-directed")))
        for case in CASES
    ],
    ids=lambda case: case and case["expected"],
)
def test_ldbc_gives_the_official_answer(output, case):
    words = [
        COMMANDS.get(case["algorithm"], case["algorithm"]),
        LDBC / case["edge_file"],
        "--vertices",
        LDBC / case["vertex_file"],
    ]
    words += [part for name, value in case["params"].items() for part in (f"--{name}", value)]
    found = output(*words, *([] if case["directed"] else ["--undirected"]))
    expected = dict(line.split() for line in (LDBC / case["expected"]).read_text().splitlines())
    if case["match"] == "epsilon":
        assert {v: float(x or math.inf) for v, x in found.items()} == pytest.approx(
            {v: float(x) for v, x in expected.items()}, rel=1e-4, abs=0
        )
    else:
        assert {vertex: value or str(2**63 - 1) for vertex, value in found.items()} == expected


@needs_shared
@pytest.mark.engines("sail", "classic")
class TestRealGraphs:
    def test_pagerank_agrees_with_networkx_on_every_vertex(self, output):
        reference = networkx.read_edgelist(REAL / "wiki-Vote.txt.gz", create_using=networkx.DiGraph)
        found = {vertex: float(rank) for vertex, rank in output("pagerank", REAL / "wiki-Vote.txt.gz").items()}
        assert found == pytest.approx(networkx.pagerank(reference, tol=1e-15), rel=1e-6)
        assert sorted(found, key=found.get)[:-4:-1] == ["4037", "15", "6634"]

    @pytest.mark.parametrize(
        ("name", "counts"), [("wiki-Vote.txt.gz", (24, 5816, 608_389)), ("ca-GrQc.txt", (355, 355, 48_260))]
    )
    def test_the_published_counts_come_out(self, output, name, counts):
        weak, strong, triangles = (
            output(command, REAL / name).values() for command in ("components", "scc", "triangles")
        )
        assert (len(set(weak)), len(set(strong)), sum(map(int, triangles)) / 3) == counts

    @pytest.mark.engines("sail")
    def test_communities_and_centralities_agree_with_networkx(self, output):
        path = REAL / "email-Eu-core.txt"
        mail = networkx.read_edgelist(path, create_using=networkx.DiGraph)
        simple = mail.to_undirected()
        theirs = networkx.community.modularity(simple, networkx.community.louvain_communities(simple, seed=0))
        for method in ("leiden", "louvain"):
            groups = networkx.utils.groups(output(method, path)).values()
            assert networkx.community.modularity(simple, groups) >= 0.99 * theirs
        expected = {
            "betweenness": networkx.betweenness_centrality(mail),
            "closeness": networkx.closeness_centrality(mail),
            "hits": networkx.hits(mail)[0],
            "katz --alpha 0.01": networkx.katz_centrality(mail, 0.01),
            "eigenvector": networkx.eigenvector_centrality(mail),
        }
        for words, values in expected.items():
            assert {v: float(x) for v, x in output(*words.split(), path).items()} == pytest.approx(values, abs=1e-8)

    @pytest.mark.engines("sail")
    def test_a_program_runs_for_over_600_supersteps_on_the_roads(self, output):
        rows = [line.split() for line in (REAL / "cal.cedge").read_text().splitlines()]
        roads = networkx.Graph((a, b, {"weight": float(length)}) for _, a, b, length in rows)
        found = output(
            "run",
            "shortest_paths",
            REAL / "cal.cedge",
            "--src",
            2,
            "--dst",
            3,
            "--weight",
            4,
            "--undirected",
            "--param",
            "source=0",
        )
        assert {v: float(x) for v, x in found.items()} == pytest.approx(
            networkx.single_source_dijkstra_path_length(roads, "0")
        )


def test_the_top_rows_go_to_standard_output(spark, capsys):
    assert main(["degrees", str(SAMPLE), "--top", "2"]) == 0
    assert capsys.readouterr() == (
        "id    degree  in_degree  out_degree\n"
        "docs       7          3           4\nhome       7          3           4\n",
        f"gf-pregel: read {SAMPLE} as delimited by comma, with a header, directed: src = source, dst = target\n"
        "top 2 of 9\n",
    )


@pytest.mark.engines("sail")
class TestCommands:
    def test_the_other_algorithms_agree_with_networkx(self, output):
        links = networkx.DiGraph(list(csv.reader(SAMPLE.read_text().splitlines()))[2:])
        assert output("scc", SAMPLE) == least_ids(networkx.strongly_connected_components(links))
        assert output("kcore", SAMPLE) == {v: str(k) for v, k in networkx.core_number(links.to_undirected()).items()}
        assert output("degrees", SAMPLE, "--undirected") == {v: str(k) for v, k in links.degree}

    def test_the_centralities_agree_with_networkx(self, output):
        links = networkx.DiGraph(list(csv.reader(SAMPLE.read_text().splitlines()))[2:])
        expected = {
            "betweenness --undirected": networkx.betweenness_centrality(links.to_undirected()),
            "closeness": networkx.closeness_centrality(links),
            "hits": networkx.hits(links)[0],
            "katz --alpha 0.2": networkx.katz_centrality(links, 0.2),
            "eigenvector --max-iterations 200": networkx.eigenvector_centrality(links),
            "k-hop --source home --k 1": networkx.single_source_shortest_path_length(links, "home", 1),
        }
        for words, values in expected.items():
            assert {v: float(x) for v, x in output(*words.split(), SAMPLE).items()} == pytest.approx(values, abs=1e-6)

    @pytest.mark.parametrize(
        ("words", "lines"),
        [
            ("leiden --seed 0", "id,community 1,1 2,1 3,3 4,3"),
            ("louvain --weight weight --resolution 0", "id,community 1,1 2,1 3,1 4,1"),
            (
                "components-at-thresholds --thresholds 8,2 --top 4",
                "id,threshold,component 1,2.0,1 1,8.0,1 2,2.0,1 2,8.0,1",
            ),
            ("transitive-closure --max-depth 2", "src,dst,depth 1,2,1 1,3,2 2,3,1 2,4,2 3,4,1"),
            ("run least_id --trace 3", "superstep,id,label,sender,message 0,3,3,, 1,3,2,2,2 2,3,1,2,1 3,3,1,, 4,3,1,,"),
        ],
    )
    def test_a_catalog_table_gives_each_kind_of_result(self, spark, capsys, words, lines):
        spark.sql(
            "SELECT * FROM VALUES (1, 2, 9), (2, 3, 1), (3, 4, 5) AS t(src, dst, weight)"
        ).createOrReplaceTempView("ties")
        code = main([*words.split(), "--table", "ties", "--output", "-"])
        spark.catalog.dropTempView("ties")
        assert (code, capsys.readouterr().out.split()) == (0, lines.split())

    def test_the_table_says_how_much_of_the_result_it_shows(self, spark, capsys, tmp_path):
        (tmp_path / "chain.txt").write_text("".join(f"{n} {n + 1}\n" for n in range(1200)))
        assert main(["run", "least_id", "--iterations", "1", str(tmp_path / "chain.txt")]) == 0
        assert capsys.readouterr().out.splitlines()[11:] == ["top 10 of 1,201"]

    def test_graphml_holds_the_graph_and_its_result(self, spark, tmp_path):
        (tmp_path / "in.csv").write_text("src,dst,weight,note\na,<b>,2,x&y\n<b>,c,3,\n")
        words = ["sssp", tmp_path / "in.csv", "--source", "c", "--undirected", "--output", tmp_path / "out.graphml"]
        assert main(list(map(str, words))) == 0
        written = networkx.read_graphml(tmp_path / "out.graphml")
        assert (written.is_directed(), dict(written.nodes(data="distance"))) == (False, {"a": 5, "<b>": 3, "c": 0})
        assert (written.number_of_edges(), written.edges["a", "<b>"]["note"]) == (2, "x&y")

    @pytest.mark.parametrize("name", ALGORITHMS)
    def test_help_has_a_definition_an_example_that_parses_and_only_its_own_flags(self, capsys, name):
        with pytest.raises(SystemExit):
            main([name, "--help"])
        text = capsys.readouterr().out
        assert ALGORITHMS[name].definition in " ".join(text.split())
        assert parser().parse_args(text.splitlines()[-1].split()[1:]).command == name
        assert ("--damping" in text, "--weight COL" in text) == (name == "pagerank", ALGORITHMS[name].weighs != "never")

    @pytest.mark.parametrize("twin", ["CAF\u00c9", "cafe\u0301", "caf\u00e9.", "\uff43af\u00e9"], ids=ascii)
    def test_ids_that_look_alike_stay_apart_and_are_pointed_out(self, output, tmp_path, capsys, twin):
        (tmp_path / "in.csv").write_text(f"src,dst\ncaf\u00e9,a\n{twin},a\n", "utf-8")
        assert len(output("degrees", tmp_path / "in.csv")) == 3
        assert "look alike, and are two vertices" in capsys.readouterr().err

    def test_info_says_what_was_detected(self, spark, capsys):
        assert main(["info", str(SAMPLE)]) == 0
        facts = {line[:16].strip(): line[16:] for line in capsys.readouterr().out.splitlines()}
        assert (
            facts.items()
            >= {
                "delimiter": "comma",
                "columns": "src = source, dst = target",
                "vertices": "9",
                "edges": "21",
                "sinks": "1",
            }.items()
        )
        assert facts["degree"] == "min 3, median 4, mean 4.67, max 7"

    def test_a_warning_is_one_line_unless_quiet(self, spark, capsys):
        words = ["run", "least_id", str(SAMPLE), "--iterations", "1"]
        assert main(words) == 0
        assert capsys.readouterr().err.splitlines()[1].startswith("gf-pregel: warning: The run did not converge in 1 ")
        assert (main([*words, "--quiet"]), capsys.readouterr().err) == (0, "")

    def test_checkpoints_resume(self, output, tmp_path):
        checkpoints = ["--checkpoint-dir", tmp_path / "saved"]
        output("pagerank", SAMPLE, "--iterations", 2, *checkpoints)
        resumed, unbroken = (
            output("pagerank", SAMPLE, "--iterations", 3, "--resume", *checkpoints),
            output("pagerank", SAMPLE, "--iterations", 3),
        )
        assert {v: float(x) for v, x in resumed.items()} == pytest.approx({v: float(x) for v, x in unbroken.items()})
        assert main(["lpa", str(SAMPLE), "--resume", *map(str, checkpoints)]) == 2

    @pytest.mark.parametrize(
        ("words", "complaint"),
        [
            ("pagerank nowhere.csv", "nowhere.csv does not exist"),
            ("bfs {}", "needs --source"),
            ("bfs {} --source hoem", "source 'hoem' is not a vertex"),
            ("components {} --source home", "takes no --source"),
            ("sssp {} --source home", "none is left for weight"),
            ("pagerank {} --src sorce", "Did you mean source?"),
            ("pagerank {} --damping 2", "damping must be a number from 0 to 1"),
            ("pagerank {} --output {}", "the input"),
            ("pagerank", "Name the edges once"),
            ("k-hop {} --source home", "needs --k K"),
            ("katz {} --alpha 5", "must be below about"),
            ("run least_id {} --trace hoem", "traced id 'hoem' is not a vertex"),
            ("transitive-closure {} --output x.graphml", "several rows for a vertex"),
            ("pagerank {} --resume", "needs the --checkpoint-dir"),
            ("run shortest_path {}", "Did you mean shortest_paths?"),
            ("run pagerank {} --param damping", "NAME=VALUE"),
            ("run greatest_value {}", "greatest_value.toml: the key columns.greatest.init"),
        ],
    )
    def test_bad_input_exits_2_with_one_line(self, spark, capsys, words, complaint):
        assert main([word.format(SAMPLE) for word in [*words.split(), "--quiet"]]) == 2
        said = capsys.readouterr()
        assert (said.out, said.err.count("\n")) == ("", 1)
        assert complaint in said.err


@pytest.fixture
def parts(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "uses.csv").write_text("src,dst,count\nbike,wheel,2\nwheel,bolt,3\nbike,bolt,4\nbolt,nut,1\n")
    (tmp_path / "parts.csv").write_text("id,cost,kind\nbike,20,a\nwheel,7,b\nbolt,1,b\nnut,,\n")


@pytest.mark.engines("sail")
@pytest.mark.parametrize(
    ("words", "lines"),
    {
        "roll-up --vertices parts.csv --value cost --quantity count": "id,total bike,44 bolt,1 nut,0 wheel,10",
        "explode-hierarchy --source wheel --quantity count": "root,id,quantity wheel,bolt,3 wheel,nut,3",
        "topological-levels": "id,level bike,0 bolt,2 nut,3 wheel,1",
        "bridges --undirected": "src,dst,count bolt,nut,1",
        "spanning-forest --maximum": "src,dst,weight bike,bolt,4.0 bolt,nut,1.0 wheel,bolt,3.0",
        "constrained-components --vertices parts.csv --distinct kind --top 2": "id,component bike,bike bolt,bike",
        "similar-vertices --k 1 --measure overlap --top 1": "src,dst,similarity bike,nut,1.0",
        "hierarchical-leiden --max-size 9 --resolution 0 --top 1": "level,id,community,parent 0,bike,bike,",
    }.items(),
)
def test_a_jobs_command(parts, capsys, words, lines):
    assert main([*words.split(), "uses.csv", "--output", "-"]) == 0
    assert capsys.readouterr().out.split() == lines.split()


@pytest.mark.engines("sail")
def test_a_query_comes_as_text_or_in_a_file(parts, tmp_path, capsys):
    text = "MATCH ({id: :top})-[e WHERE e.count >= :n]->{1,3}(b) -- é\r\n"
    text += "RETURN b.id, size(e) AS hops ORDER BY hops DESC, 1"
    (tmp_path / "q.gql").write_text(text, encoding="utf-16")
    for given in (text, "q.gql"):
        assert main(["query", given, "uses.csv", "--param", "top=bike", "--param", "n=2", "-o", "-"]) == 0
        assert capsys.readouterr().out.split() == ["b.id,hops", "bolt,2", "bolt,1", "wheel,1"]
    for given, words in {
        "uses.gql": "There is no file uses.gql",
        "MATCH (a)": "column 10",
        text: ":top has no value",
    }.items():
        assert (main(["query", given, "uses.csv"]), words in capsys.readouterr().err) == (2, True)
    assert main(["query", "MATCH ()->{1,3}() RETURN count(*)", "uses.csv", "--max-paths", "2"]) == 2


def test_an_output_table_replaces_only_an_earlier_result(spark, parts, capsys):
    try:
        for source, levels in (("wheel", {"wheel": 0, "bolt": 1, "nut": 2}), ("bolt", {"bolt": 0, "nut": 1})):
            assert main(["bfs", "uses.csv", "--source", source, "--output-table", "cli_out", "-q"]) == 0
            assert (dict(spark.table("cli_out").dropna().collect()), capsys.readouterr().out) == (levels, "")
        for words, said in (
            (["components", "uses.csv", "--output-table", "cli_out"], "is no earlier result"),
            (["components", "uses.csv", "--vertices", "default.cli_out", "--output-table", "cli_out"], "is an input"),
            (["components", "uses.csv", "--output-table", "a b"], "is no name for a table"),
        ):
            assert main(words) == 2
            assert said in capsys.readouterr().err
        assert spark.table("cli_out").columns == ["id", "level"]
    finally:
        spark.sql("DROP TABLE IF EXISTS cli_out").collect()
