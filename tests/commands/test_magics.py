"""The cell magics, in a real IPython shell."""

import atexit
import sys

import pytest
from support.graphs import ROOT, frame

pytestmark = pytest.mark.engines("sail", "connect")


@pytest.fixture
def shell(spark, tmp_path, monkeypatch):
    shells = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    started = shells.instance()
    started.run_line_magic("load_ext", "gf_pregel")
    frame(spark, [(1, 2, 5.0), (2, 3, 7.0)], "payer long, payee long, amount double").createTempView("payments")
    frame(spark, [(1, "Ann"), (2, "Bob"), (3, "Cy")], "id long, name string").createTempView("accounts")
    yield started
    atexit.unregister(started.atexit_operations)
    shells.clear_instance()
    for view in ("payments", "accounts", "gql_result", "hops"):
        spark.sql(f"DROP VIEW IF EXISTS {view}").collect()


def test_a_query_leaves_a_view(spark, shell):
    line, cell = (
        "payments --src payer --dst payee --vertices accounts",
        "MATCH ()-[e WHERE e.amount > :least]->(b) RETURN b.name AS who",
    )
    shell.user_ns["least"] = 6
    assert shell.run_cell_magic("gql", line, cell).collect() == [("Cy",)]
    assert shell.run_cell_magic("gql", f"{line} --param least=1 --quiet", cell) is None
    assert spark.sql("SELECT who FROM gql_result ORDER BY who").collect() == [("Bob",), ("Cy",)]
    for bad, words in ((f"{line} --view Payments", "is an input"), ("--view x", "EDGES")):
        with pytest.raises(ValueError, match=words):
            shell.run_cell_magic("gql", bad, cell)


def test_a_program_leaves_a_view(spark, shell):
    line = "payments --src payer --dst payee --weight amount --param source=2 --view hops"
    shell.run_cell_magic("pregel", line, (ROOT / "algorithms/shortest_paths.toml").read_text())
    assert spark.sql("SELECT id, distance FROM hops ORDER BY id").collect() == [(1, None), (2, 0), (3, 7)]
    with pytest.raises(ValueError, match="The program: the key format is missing"):
        shell.run_cell_magic("pregel", line, "aggregate = 'min(msg)'")
