"""Program files, and each program of the gallery against NetworkX or plain Python."""

import inspect

import networkx
import pytest
from support.graphs import CHAIN, as_networkx, both_ways, frame, graph, least_ids, plain_labels, values

from gf_pregel import GraphFrame, Phase, Pregel
from gf_pregel.pregel import _program_file as program_file
from gf_pregel.pregel._gallery import gallery

pytestmark = pytest.mark.both_executors
IDS = ["a", "b", "c", "d", "e", "f"]
ROADS = [
    ("a", "b", 4.0),
    ("a", "c", 1.0),
    ("c", "b", 2.0),
    ("b", "d", 1.5),
    ("d", "a", 9.0),
    ("e", "d", 3.0),
    ("c", "b", 5.0),
]
REFERENCE = as_networkx(IDS, ROADS)
LEAST = """format = 1
send_to_dst = ["src.label"]
aggregate = "min(msg)"
{}
[columns.label]
init = "id"
update = "least(label, msg)"
"""


@pytest.fixture
def roads(spark):
    return graph(spark, IDS, ROADS, "weight double")


def run(g, name, **parameters):
    return Pregel.from_file(g, name, parameters).run()


def test_pagerank(roads):
    expected = networkx.pagerank(REFERENCE, 0.4, tol=1e-12, weight=None)
    assert values(run(roads, "pagerank", damping=0.4, tolerance=1e-4), "rank") == pytest.approx(expected, abs=1e-4)


def test_shortest_paths(roads):
    before, distances = networkx.dijkstra_predecessor_and_distance(REFERENCE, "a")
    expected = {v: (distances.get(v), next(iter(before.get(v, [])), None)) for v in IDS}
    assert values(run(roads, "shortest_paths", source="a"), "distance", "predecessor") == expected


def test_least_id(roads):
    expected = {v: min({v} | networkx.descendants(REFERENCE, v)) for v in IDS}
    assert values(run(roads.as_reversed(), "least_id"), "label") == expected


def test_greatest_value(roads):
    expected = {v: max(ord(u) for u in {v} | networkx.ancestors(REFERENCE, v)) for v in IDS}
    assert values(run(roads.withVertexColumn("value", "ascii(id)"), "greatest_value"), "greatest") == expected


def test_road_distances(roads):
    assert values(run(roads, "road_distances"), "miles") == dict(networkx.all_pairs_dijkstra_path_length(REFERENCE))


def test_label_propagation(spark):
    ids, edges = range(1, 8), [*both_ways((1, 2), (2, 3), (1, 3), (4, 5), (5, 6), (4, 6)), (3, 4)]
    assert values(run(graph(spark, ids, edges), "label_propagation"), "label") == plain_labels(ids, edges, 20)


def test_org_chart(spark):
    found = values(run(graph(spark, IDS, ["ab", "bc", "bd", "ff"]), "org_chart"), "depth", "root", "path")
    paths = {"a": "a", "b": "ab", "c": "abc", "d": "abd", "e": "e"}
    assert found == {**{v: (len(path) - 1, path[0], list(path)) for v, path in paths.items()}, "f": (None, None, None)}


def test_pointer_jumping(spark):
    builder = Pregel.from_file(
        graph(spark, range(20), [(v, v - 1) for v in range(1, 20) if v != 17]), "pointer_jumping"
    )
    assert values(builder.run(), "root") == {v: 0 if v < 17 else 17 for v in range(20)}
    assert builder.report.supersteps == 11


def test_bill_of_materials(spark):
    parts = frame(spark, [("bike", 50), ("wheel", 5), ("spoke", 1), ("bolt", 2), ("knot", 1)], "id string, cost int")
    uses = [
        ("bike", "wheel", 2),
        ("wheel", "spoke", 32),
        ("wheel", "bolt", 1),
        ("bike", "bolt", 4),
        ("knot", "knot", 1),
    ]
    found = values(
        run(GraphFrame(parts, frame(spark, uses, "src string, dst string, weight int")), "bill_of_materials"), "total"
    )
    assert found == {"spoke": 1, "bolt": 2, "wheel": 5 + 32 + 2, "bike": 50 + 2 * 39 + 4 * 2, "knot": None}


def test_strong_components(roads):
    assert values(run(roads, "strong_components"), "component") == least_ids(
        networkx.strongly_connected_components(REFERENCE)
    )


@pytest.mark.once
def test_every_program_of_the_gallery_has_its_test():
    assert len(gallery()) == 10
    assert all(f"test_{name}" in globals() for name in gallery())


@pytest.mark.once
def test_every_setter_that_takes_data_has_a_key():
    source = inspect.getsource(program_file)
    setters = [
        name for name in (*dir(Pregel), *dir(Phase)) if name.startswith(("set", "with", "send", "a", "required_"))
    ]
    setters.remove("aggregated")
    assert [name for name in setters if name not in source] == ["setOptions"]  # Each option has a key.


@pytest.mark.engines("sail")
class TestFiles:
    def test_a_stop_rule_lifts_the_default_limit(self, spark, tmp_path):
        (tmp_path / "p.toml").write_text(LEAST.format("send_only_if_changed = true"))
        assert set(
            values(run(graph(spark, range(14), [(v, v + 1) for v in range(13)]), tmp_path / "p.toml"), "label").values()
        ) == {0}

    @pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
    def test_any_way_of_saving_reads_the_same(self, spark, tmp_path, encoding, newline):
        extra = "max_iter = 1\ninitial_messages = [{id = 3, msg = 0}]\n"
        extra += 'storage_level = "disk_only"\nparameters.word = "café"'
        text = LEAST.format(extra) + '[columns.word]\ninit = "param.word"\nupdate = "word"\n'
        (tmp_path / "p.toml").write_bytes(text.replace("\n", newline).encode(encoding))
        assert values(run(graph(spark, *CHAIN), tmp_path / "p.toml"), "label", "word") == {
            v: (n, "café") for v, n in {1: 1, 2: 1, 3: 0, 4: 0}.items()
        }

    @pytest.mark.parametrize(
        ("text", "parameters", "words"),
        [
            (LEAST.format("early_stoping = true"), {}, "the key early_stoping is unknown. Did you mean early_stopping"),
            (LEAST.format("") + "max_iter = 3", {}, "columns.label.max_iter is unknown. Move max_iter above"),
            (LEAST.format("[parameters]\nmax_iter = 3"), {}, "parameters.max_iter has the name of a setting"),
            (LEAST.format('early_stopping = "yes"'), {}, "early_stopping must be true or false"),
            (LEAST.format("").replace("format = 1", "format = 2\nnew_key = 1"), {}, "format 2 .* upgrade gf-pregel"),
            (LEAST.format("").replace("format = 1", ""), {}, "format is missing"),
            (LEAST.format("").replace('aggregate = "min(msg)"', ""), {}, "the key aggregate is missing"),
            (LEAST.format("]"), {}, "not valid TOML.* line 4"),
            (LEAST.format("").replace("src.label", "src.lable"), {}, "the key send_to_dst .* Did you mean src.label"),
            (
                LEAST.format("").replace("least(label, msg)", "least(label, "),
                {},
                "the key columns.label.update .* cannot run",
            ),
            (
                LEAST.format('parameters.start = {type = "id"}'),
                {},
                "parameters.start has no default; pass --param start=",
            ),
            (LEAST.format('parameters.start = {type = "id"}'), {"start": "x"}, "start = 'x' is not a vertex"),
            (LEAST.format("parameters.rate = 0.5"), {"rat": "1"}, "no parameter rat. Did you mean rate"),
            (LEAST.format("parameters.rate = 0.5"), {"rate": "fast"}, "rate must be of type double"),
            (
                LEAST.format("parameters.rate = 0.5").replace('"id"', '"param.rat"'),
                {},
                "columns.label.init .* Did you mean param.rate",
            ),
        ],
        ids=lambda value: value[:25] if isinstance(value, str) and not value.startswith("format") else "",
    )
    def test_a_mistake_names_the_file_and_the_key(self, spark, tmp_path, text, parameters, words):
        (tmp_path / "mine.toml").write_text(text)
        with pytest.raises(ValueError, match=f"mine.toml: .*{words}"):
            run(graph(spark, *CHAIN), tmp_path / "mine.toml", **parameters)
