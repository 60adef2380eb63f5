"""One process tests one engine. A plain `pytest` tests Sail, and starts a pytest for each of the other two."""

import os
import shutil
import signal
import sys
import tempfile
from collections import defaultdict

import pytest
from support import engines

from gf_pregel.engine import Settings


def pytest_addoption(parser):
    parser.addoption("--engine", choices=engines.NAMES, help="test this engine alone")
    parser.addoption(
        "--default-confs", action="store_true", help="start Spark classic with no conf that makes tests quick"
    )


def turns_of(item, engine, shares):
    """Return in how many runs of CI a test comes round once."""
    if engine == "sail":
        return min(shares, 4) if item.get_closest_marker("starts_spark") else 1
    # Private API is what differs between versions of Spark, and lineage what differs on Connect.
    markers = [marker.args for marker in item.iter_markers("engines")]
    if os.environ.get("GF_PREGEL_TEST_BESIDE_CLASSIC"):
        # Other runs, on Spark classic, have the rest more often.
        is_telling = item.path.name == "test_lineage.py" or any(names == ("connect",) for names in markers)
        return min(shares, 2) if engine == "connect" and is_telling else shares
    if item.path.name in ("test_lineage.py", "test_trees.py", "test_exiting.py"):
        return 1
    is_telling = any("sail" not in names for names in markers) or item.path.parent.name == "executors"
    return min(shares, 4) if is_telling else shares


def share_of(config, items):
    """Return the tests left to other runs by GF_PREGEL_TEST_SHARE=K/N, which deals those on Spark among N."""
    own, shares = map(int, os.environ.get("GF_PREGEL_TEST_SHARE", "1/1").split("/"))
    dealt = defaultdict(list)
    for item in items:
        dealt[turns_of(item, config.engine, shares)].append(item)
    return {item for turns, some in dealt.items() for place, item in enumerate(some) if (place - own) % turns}


def pytest_configure(config):
    config.addinivalue_line("markers", "engines(*names): run on these engines only")
    config.addinivalue_line("markers", "seeds(**counts): run with this many values of `seed` on each engine")
    config.addinivalue_line("markers", "starts_spark: starts a Spark of its own, and so needs Java")
    config.addinivalue_line("markers", "once: needs no session of ours, so only the first process runs it")
    config.addinivalue_line(
        "markers", "both_executors: run once as users do, on arrays if possible, and once relationally"
    )
    config.addinivalue_line("filterwarnings", "error::gf_pregel.ConvergenceWarning")
    config.engine = config.getoption("engine") or "sail"
    config.scratch = tempfile.mkdtemp(prefix="gf-pregel-tests-")
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, TMPDIR=config.scratch)
    for name in ("GF_PREGEL_SCRATCH", "GF_PREGEL_PROGRESS", "GF_PREGEL_TASK_MEMORY", "SPARK_REMOTE"):
        os.environ.pop(name, None)
    tempfile.tempdir = None
    # A shell starts a background job with Ctrl-C ignored, and some tests press it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.children = {}


def pytest_unconfigure(config):
    for child in config.children.values():
        child.stop()
    shutil.rmtree(config.scratch, ignore_errors=True)


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_executors"):
        metafunc.parametrize("executor", ["auto", "relational"], indirect=True)
    marker = metafunc.definition.get_closest_marker("seeds")
    if marker:
        first = 100 * engines.NAMES.index(metafunc.config.engine)
        metafunc.parametrize("seed", range(first, first + marker.kwargs[metafunc.config.engine]))


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    def belongs(item):
        if item.originalname == "test_the_suite_passes_on":
            return not config.getoption("engine")
        if item.get_closest_marker("once"):
            return config.engine == "sail"
        return all(config.engine in marker.args for marker in item.iter_markers("engines"))

    config.hook.pytest_deselected(items=[item for item in items if not belongs(item)])
    items[:] = sorted(filter(belongs, items), key=lambda item: item.originalname == "test_the_suite_passes_on")
    others = share_of(config, items)
    config.hook.pytest_deselected(items=list(others))
    items[:] = [item for item in items if item not in others]
    if not config.option.collectonly and engines.has_java():
        # Started now, they run beside this process's tests.
        for item in items:
            if item.originalname == "test_the_suite_passes_on":
                name = item.callspec.params["name"]
                config.children[name] = engines.Suite(name, config.rootpath)


def pytest_runtest_setup(item):
    if item.get_closest_marker("starts_spark") and not engines.has_java():
        pytest.skip("no Java")


def pytest_terminal_summary(terminalreporter, config):
    for name, child in config.children.items():
        for line in child.summary():
            terminalreporter.write_line(f"[{name}] {line}")


@pytest.fixture(scope="session")
def engine(pytestconfig):
    if pytestconfig.engine != "sail" and not engines.has_java():
        pytest.skip("no Java")
    started = engines.start(pytestconfig.engine, pytestconfig.getoption("default_confs"))
    yield started
    started.stop()


@pytest.fixture(scope="session")
def spark(engine):
    return engine.spark


@pytest.fixture
def conf(spark):
    """Set confs for one test."""
    before = {}

    def set_conf(key, value):
        before.setdefault(key, spark.conf.get(key, None))
        spark.conf.set(key, value)

    yield set_conf
    for key, value in before.items():
        spark.conf.unset(key) if value is None else spark.conf.set(key, value)


@pytest.fixture(autouse=True)
def executor(request, monkeypatch):
    """The executor of every run that does not choose one."""
    name = getattr(request, "param", "auto")
    if name != "auto":
        initialise = Settings.__init__

        def defaulting(self, **options):
            initialise(
                self,
                **{**options, "executor": name if options.get("executor", "auto") == "auto" else options["executor"]},
            )

        monkeypatch.setattr(Settings, "__init__", defaulting)
    return name


@pytest.fixture
def tiny_tasks(monkeypatch):
    """No graph fits one task."""
    monkeypatch.setenv("GF_PREGEL_TASK_MEMORY", "1m")
