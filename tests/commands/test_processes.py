"""The product as separate processes: the installed command, spark-submit, and processes that die."""

import os
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pytest
from support.engines import QUICK_JVM, kill_tree
from support.graphs import ROOT

from gf_pregel import __version__
from gf_pregel import _installation as installation

pytestmark = pytest.mark.once
BIN = Path(sys.executable).parent
COMMAND = [sys.executable, "-m", "gf_pregel"]
SAMPLE = ROOT / "samples/links.csv"
NO_JAVA = {"PATH": str(BIN), "JAVA_HOME": ""}


def run(*words, cwd=ROOT, **environment):
    return subprocess.run(
        list(map(str, words)), cwd=cwd, env={**os.environ, **environment}, capture_output=True, text=True, timeout=900
    )


@pytest.fixture(autouse=True)
def outside_spark_connect(monkeypatch):
    """This process's session on Sail sets a variable that would make a child's pyspark a Connect client."""
    monkeypatch.delenv("SPARK_CONNECT_MODE_ENABLED", raising=False)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    assert run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder).returncode == 0
    return next(folder.glob("*.whl"))


def test_help_and_version_do_not_import_pyspark():
    done = run(sys.executable, "-X", "importtime", *COMMAND[1:], "--help")
    assert "examples:" in done.stdout
    assert "gf_pregel.cli" in done.stderr
    assert "pyspark" not in done.stderr
    assert run(BIN / "gf-pregel", "--version").stdout == f"gf-pregel {__version__}\n"


def test_the_engine_imports_nothing_but_pyspark():
    libraries = ["numpy", "sqlglot", "pandas", "pyarrow", "scipy", "networkx", "matplotlib", "tqdm"]
    blocked = f"import sys; sys.modules.update(dict.fromkeys({libraries}))"
    assert run(sys.executable, "-c", f"{blocked}; from gf_pregel import *").stderr == ""


def test_the_wheel_runs_a_gallery_program_elsewhere_with_no_java(wheel, tmp_path):
    assert "gf_pregel/py.typed" in zipfile.ZipFile(wheel).namelist()
    check = "import sys, gf_pregel.cli as cli; assert '.whl' in cli.__file__; sys.exit(cli.main())"
    done = run(
        sys.executable,
        "-c",
        check,
        "run",
        "least_id",
        SAMPLE,
        "--top",
        1,
        "--quiet",
        cwd=tmp_path,
        PYTHONPATH=str(wheel),
        TMPDIR=str(tmp_path),
        **NO_JAVA,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "id     label\nabout  about\n", "")
    assert list(tmp_path.iterdir()) == []


def test_a_missing_engine_is_explained():
    done = run(*COMMAND, "pagerank", SAMPLE, "--engine", "spark", **NO_JAVA)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "install Java 17" in done.stderr
    done = run(*COMMAND, "doctor", **NO_JAVA)
    assert "Java was not found: install Java 17" in done.stdout
    assert done.stdout.endswith("Commands will run on Sail.\n")


def test_sail_with_a_pyspark_that_it_cannot_serve_is_explained(monkeypatch):
    monkeypatch.setattr(installation, "version_of", {"pysail": "0.7.2", "pyspark": "4.3.0"}.get)
    assert (
        installation.sail_problem() == 'Sail 0.7.2 cannot serve pyspark 4.3.0: pip install "pyspark[connect]>=4.1,<4.3"'
    )


@pytest.mark.starts_spark
def test_the_command_then_falls_back_to_a_quiet_spark():
    unserved = "from gf_pregel import _installation as i; i.pyspark_version = lambda: '4.3.0'"
    done = run(
        sys.executable, "-c", f"{unserved}; import gf_pregel.cli as cli; cli.main()", "degrees", SAMPLE, "--top", 1
    )
    assert done.stdout.splitlines()[1].split() == ["docs", "7", "3", "4"]
    warning, reading, count = done.stderr.splitlines()
    assert ("Using Spark, because Sail" in warning, reading[:16], count) == (True, "gf-pregel: read ", "top 1 of 9")


def test_a_terminal_without_the_letter_shows_an_escape(tmp_path):
    (tmp_path / "e.txt").write_bytes("Zoë Zoë\n".encode())
    assert run(*COMMAND, "scc", tmp_path / "e.txt", PYTHONIOENCODING="ascii").stdout.split()[-1] == "Zo\\xeb"


def test_piping_to_head_is_no_error(tmp_path):
    (tmp_path / "e.txt").write_text("".join(f"{n} {n + 1}\n" for n in range(50_000)))
    done = run("bash", "-o", "pipefail", "-c", f"{BIN}/gf-pregel degrees {tmp_path}/e.txt -q -o - | head -2")
    assert (done.returncode, done.stdout, done.stderr) == (0, "id,degree,in_degree,out_degree\n0,1,0,1\n", "")


@pytest.mark.parametrize("engine", ["sail", pytest.param("spark", marks=pytest.mark.starts_spark)])
def test_ctrl_c_stops_cleanly_and_leaves_the_output(tmp_path, engine):
    (tmp_path / "out.csv").write_text("earlier")
    words = [
        *COMMAND,
        "pagerank",
        SAMPLE,
        "--iterations",
        "99999",
        "--engine",
        engine,
        "--output",
        tmp_path / "out.csv",
    ]
    environment = {**os.environ, "GF_PREGEL_PROGRESS": "1", "TMPDIR": str(tmp_path)}
    process = subprocess.Popen(
        words, env=environment, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    try:
        shown = b""
        while b"pagerank: superstep" not in shown:
            shown += process.stderr.read(1) or pytest.fail(shown.decode())
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=120)[1].decode()
    finally:
        kill_tree(process)
    assert (process.returncode, said.split("\r")[-1]) == (130, "gf-pregel: interrupted\n")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.csv": "earlier"}


STUCK_AFTER_CTRL_C = """
import atexit, os, runpy, threading
import gf_pregel.cli

def interrupted(arguments):
    forever = threading.Event().wait
    atexit.register(forever)
    atexit.register(os.rmdir, os.environ["FOLDER"])
    threading.Thread(target=forever).start()
    failing = threading.Thread(target=lambda: 1 / 0)
    failing.start()
    failing.join()
    raise KeyboardInterrupt

gf_pregel.cli._dispatch = interrupted
"""


@pytest.mark.parametrize(
    "start", ["run_module('gf_pregel'", f"run_path({str(BIN / 'gf-pregel')!r}"], ids=["module", "command"]
)
def test_ctrl_c_ends_the_command_though_a_client_is_stuck(tmp_path, start):
    (tmp_path / "ours").mkdir()
    script = f"{STUCK_AFTER_CTRL_C}runpy.{start}, run_name='__main__')"
    done = run(sys.executable, "-c", script, "doctor", FOLDER=str(tmp_path / "ours"))
    assert (done.returncode, done.stderr) == (130, "gf-pregel: interrupted\n")
    assert not (tmp_path / "ours").exists()


CTRL_C_INSIDE_GRPC = """
import signal, sys, time, gf_pregel.cli

def call(polls):
    signal.raise_signal(signal.SIGINT)
    for _ in range(polls):
        time.sleep(0.01)
    print("returned")

def dispatch(arguments):
    exec("call(polls)", {"__name__": "grpc._channel", "call": call, "polls": int(sys.argv.pop())})
    for _ in range(6000):
        time.sleep(0.01)

gf_pregel.cli._dispatch = dispatch
sys.argv.insert(1, "gallery")
sys.exit(gf_pregel.cli._as_process())
"""


@pytest.mark.parametrize(("polls", "printed"), [(0, "returned\n"), (6000, "")], ids=["short call", "long query"])
def test_ctrl_c_waits_for_a_short_grpc_call_but_not_for_a_long_one(polls, printed):
    done = run(sys.executable, "-c", CTRL_C_INSIDE_GRPC, polls)
    assert (done.returncode, done.stdout, done.stderr) == (130, printed, "gf-pregel: interrupted\n")


WRITE_LANDS_LATE = """
import os, gf_pregel
from pyspark.sql.connect.readwriter import DataFrameWriter

def interrupted(writer, path):
    raise KeyboardInterrupt(path.removeprefix("file://"))

graph = gf_pregel.generators.star(gf_pregel.session("sail"), 3)
DataFrameWriter.parquet = interrupted
try:
    graph.pageRank(maxIter=1)
except KeyboardInterrupt as interrupt:
    os.makedirs(interrupt.args[0])
    print(len(os.listdir(os.environ["TMPDIR"])))
"""


def test_a_write_that_lands_after_ctrl_c_is_removed_at_exit(tmp_path):
    done = run(sys.executable, "-c", WRITE_LANDS_LATE, TMPDIR=str(tmp_path))
    assert (done.returncode, done.stdout) == (0, "1\n"), done.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("moment", ["superstep", "checkpoint"])
def test_a_driver_killed_in_mid_run_resumes(tmp_path, moment):
    doomed = [sys.executable, "-m", "support.doomed"]
    assert run(*doomed, moment, tmp_path, cwd=ROOT / "tests").returncode == -signal.SIGKILL
    assert len(list(tmp_path.glob("*/step-*4/state"))) == (moment == "checkpoint")
    assert run(*doomed, "never", tmp_path, cwd=ROOT / "tests").stdout == "[3, 4]\n"


@pytest.mark.starts_spark
def test_a_killed_executor_costs_supersteps_and_not_the_answer(tmp_path):
    """Blocks in a folder outlive it. Without one the run starts again. A killed Python worker costs only a task."""
    done = run(sys.executable, "-m", "support.doomed", "executor", tmp_path, cwd=ROOT / "tests")
    assert done.stdout == "[1, 2, 3, 4]\n[1, 2, 1, 2, 3, 4]\nTrue\n", done.stderr[-3000:]


@pytest.mark.starts_spark
def test_an_executor_lost_while_reading_changes_no_edge_and_an_unshared_folder_is_refused(tmp_path):
    # The JVM writes its probe in the folder where it started, which the driver has left by then.
    (start := tmp_path / "start").mkdir()
    done = run(sys.executable, "-m", "support.doomed", "reading", tmp_path, cwd=start, PYTHONPATH=str(ROOT / "tests"))
    assert done.stdout.startswith("True\nThe scratch folder /proc/self/cwd/scratch is not one that"), done.stderr[
        -3000:
    ]


@pytest.mark.starts_spark
def test_spark_submit_needs_only_the_wheel(wheel, tmp_path):
    # A Python that has the libraries but not this package: PYTHONPATH does not run an editable install's hook.
    assert run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare").returncode == 0
    libraries = tmp_path / "libraries"
    libraries.mkdir()
    for entry in Path(pytest.__file__).parents[1].iterdir():
        if "gf_pregel" not in entry.name:
            (libraries / entry.name).symlink_to(entry)
    python = str(tmp_path / "bare/bin/python")
    environment = {
        "PYSPARK_PYTHON": python,
        "PYSPARK_DRIVER_PYTHON": python,
        "PYTHONPATH": str(libraries),
        "SPARK_HOME": str(libraries / "pyspark"),
    }
    assert "No module named 'gf_pregel'" in run(python, "-c", "import gf_pregel", cwd=tmp_path, **environment).stderr
    (tmp_path / "pairs.csv").write_bytes("7,5\n7,3\n9,8\n".encode("utf-16"))
    confs = [part for key, value in QUICK_JVM.items() for part in ("--conf", f"{key}={value}")]
    submit = [
        libraries / "pyspark/bin/spark-submit",
        "--master",
        "local-cluster[2,1,1024]",
        *confs,
        "--py-files",
        wheel,
    ]
    done = run(
        *submit,
        ROOT / "samples/submit_job.py",
        tmp_path / "pairs.csv",
        tmp_path / "out.csv",
        cwd=tmp_path,
        **environment,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert sorted((tmp_path / "out.csv").read_text().split()) == [
        "3,3,1",
        "5,3,1",
        "7,3,0",
        "8,8,1",
        "9,8,0",
        "id,component,mentions",
    ]
