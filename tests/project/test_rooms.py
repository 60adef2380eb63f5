"""The two rules of the layout that import-linter cannot say."""

import ast

import pytest
from support.graphs import ROOT

pytestmark = pytest.mark.once
TREES = {path.relative_to(ROOT): ast.parse(path.read_text()) for path in (ROOT / "gf_pregel").rglob("*.py")}


def test_a_package_is_entered_through_its_init():
    def trespasses(path, module):
        owner = module.split(".")[:-1]
        return len(owner) > 1 and module.rpartition(".")[2].startswith("_") and list(path.parts[: len(owner)]) != owner

    imports = [(path, n.module) for path, tree in TREES.items() for n in ast.walk(tree) if type(n) is ast.ImportFrom]
    assert len(imports) > 100
    assert [(str(path), module) for path, module in imports if trespasses(path, module)] == []


def test_pysparks_private_attributes_are_used_in_one_folder():
    private = {"_jdf", "_jvm", "_jc", "_jsc", "_jsparkSession", "_plan", "_expr", "_gateway"}
    users = {
        path.parent.as_posix()
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if type(node) is ast.Attribute and node.attr in private and ast.unparse(node.value) != "self"
    }
    assert users == {"gf_pregel/engine/_private"}


def test_the_algorithms_know_no_executor_or_store_but_for_their_kernels():
    """Of the engine they take its public names, and what helps to write a column or to check an argument."""
    allowed = {
        "engine": {
            "Expression",
            "RunOptions",
            "release",
            "report",
            "derived",
            "named",
            "literal",
            "absolute",
            "has_vector_type",
        },
        "_graphs": {
            *("Frames", "Graph", "VertexId", "as_id", "checked_id", "id_type", "require_columns", "require_same_kind"),
            *("vertices_are_edge_ends", "with_vertices", "without_columns"),
        },
    }
    trees = [tree for path, tree in TREES.items() if path.parts[1] == "lib" and "_kernels" not in path.parts]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    imports = [n for n in nodes if type(n) is ast.ImportFrom and n.module.startswith("gf_pregel.")]
    names = {(n.module.split(".")[1], alias.name) for n in imports for alias in n.names}
    doors = ("lib", "pregel", "_operators", "_rounds", "_arguments")
    assert len(names) > 50
    assert {(room, name) for room, name in names if room not in doors and name not in allowed.get(room, ())} == set()
    assert {node.attr for node in nodes if type(node) is ast.Attribute} & {"materialize", "free", "workspace"} == set()
