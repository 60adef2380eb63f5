"""Finds or starts a session."""

from __future__ import annotations

import atexit
import logging
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyspark.sql import SparkSession

from gf_pregel import _installation as installation
from gf_pregel.engine._sessions._choices import machine_memory, name_scratch, parsed_size, set_task_memory

_LOOPBACK = "127.0.0.1"
_HEAP_SHARE_OF_MEMORY = 0.5
_SECONDS_A_YEAR = 365 * 24 * 3600
_QUIET_LOG4J = "rootLogger.level = off\nstatus = off\n"

_log = logging.getLogger("gf_pregel")


def session(
    engine: str | None = None,
    *,
    master: str | None = None,
    remote: str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    task_memory: str | int | None = None,
) -> SparkSession:
    """Return the active session, or start one.

    Without an active session it joins ``remote`` (a Spark Connect URL) or ``master``, or starts the
    local ``engine``: ``"sail"`` or ``"spark"``. With none of those it takes Sail if that is installed,
    and else Spark. ``scratch`` is a folder or a catalog schema in which all later runs of the session
    keep their tables, for platforms that refuse caching and for results that must outlive executors.
    ``task_memory``, such as ``"512m"`` or a count of bytes, is what one Python task of theirs may hold.
    """
    if engine not in (None, "sail", "spark"):
        raise ValueError(f'engine must be "sail" or "spark", not {engine!r}.')
    if (master and remote) or (engine == "sail" and (master or remote)):
        raise ValueError('Give only one of master, remote and engine="sail".')
    budget = None if task_memory is None else parsed_size(task_memory, "task_memory")
    spark = _active() or _start(engine, master, remote)
    if scratch is not None:
        name_scratch(spark, scratch if isinstance(scratch, str) else os.path.abspath(scratch))
    if budget is not None:
        set_task_memory(spark, budget)
    return spark


def is_running() -> bool:
    """Say whether ``session`` would find an engine, and not start one."""
    return bool(_active() or os.environ.get("SPARK_REMOTE") or "PYSPARK_GATEWAY_PORT" in os.environ)


def _active() -> SparkSession | None:
    with suppress(Exception):
        return SparkSession.active()
    return None


def _start(engine: str | None, master: str | None, remote: str | None) -> SparkSession:
    if not (engine or master or remote):
        remote = os.environ.get("SPARK_REMOTE")
    if remote:
        _require("Spark Connect", installation.connect_problem())
        return _connect(remote)
    if "PYSPARK_GATEWAY_PORT" in os.environ and engine != "sail":
        # Under spark-submit the JVM is up already, with the master and memory it was given.
        return (SparkSession.builder.master(master) if master else SparkSession.builder).getOrCreate()
    if master or engine == "spark":
        _require("Spark", installation.spark_problem())
        return _start_spark(master or "local[*]")
    sail_problem = installation.sail_problem()
    if engine == "sail" or sail_problem is None:
        _require("Sail", sail_problem)
        return _start_sail()
    spark_problem = installation.spark_problem()
    if spark_problem:
        raise RuntimeError(f"No engine can start. Fix either of these. {sail_problem}. {spark_problem}.")
    if installation.version_of("pysail"):
        _log.warning("Using Spark, because %s", sail_problem)
    return _start_spark("local[*]")


def _require(name: str, problem: str | None) -> None:
    if problem:
        raise RuntimeError(f"{name} cannot start. {problem}.")


def _connect(remote: str) -> SparkSession:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*pandas >= 3.*")
        return SparkSession.builder.remote(remote).getOrCreate()


def _start_sail() -> SparkSession:
    os.environ.setdefault("RUST_LOG", "off")
    # By default Sail ends a session, with its views and results, after a quarter of an hour without a query.
    os.environ.setdefault("SAIL_SPARK__SESSION_TIMEOUT_SECS", str(_SECONDS_A_YEAR))
    from pysail.spark import SparkConnectServer

    server = SparkConnectServer(ip=_LOOPBACK, port=0)
    server.start(background=True)
    address = server.listening_address
    assert address is not None
    spark = _connect(f"sc://{_LOOPBACK}:{address[1]}")

    # Sail takes Ctrl-C for itself and shuts down, after which the client would retry for minutes.
    spark.version  # noqa: B018
    with suppress(ValueError, TypeError):
        signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))

    def stop() -> None:
        # In the other order the client retries for minutes.
        with suppress(Exception):
            spark.stop()
        server.stop()

    atexit.register(stop)
    return spark


def _start_spark(master: str) -> SparkSession:
    builder = SparkSession.builder.master(master).appName("gf-pregel")
    if not master.startswith("local"):
        return builder.getOrCreate()
    os.environ.setdefault("SPARK_LOCAL_IP", _LOOPBACK)
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    builder = builder.config("spark.ui.showConsoleProgress", "false")
    if "driver-memory" not in os.environ.get("PYSPARK_SUBMIT_ARGS", "") and "SPARK_DRIVER_MEMORY" not in os.environ:
        builder = builder.config(
            "spark.driver.memory", f"{max(1024, int(machine_memory() * _HEAP_SHARE_OF_MEMORY) >> 20)}m"
        )
    with tempfile.TemporaryDirectory(prefix="gf-pregel-start-") as folder, _without_jvm_banner():
        settings = Path(folder, "log4j2.properties")
        settings.write_text(_QUIET_LOG4J)
        spark = builder.config(
            "spark.driver.defaultJavaOptions", f"-Dlog4j2.configurationFile={settings.as_uri()}"
        ).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    return spark


@contextmanager
def _without_jvm_banner() -> Iterator[None]:
    """Send the JVM's standard error to a file, which is shown only if Spark fails to start."""
    sys.stderr.flush()
    ours = os.dup(2)
    with tempfile.TemporaryFile() as captured:
        os.dup2(captured.fileno(), 2)
        try:
            yield
        except Exception as error:
            captured.seek(0)
            said = captured.read().decode(errors="replace").strip()[-2000:]
            raise RuntimeError(f"Spark did not start: {error}\n{said}") from error
        finally:
            os.dup2(ours, 2)
            os.close(ours)
