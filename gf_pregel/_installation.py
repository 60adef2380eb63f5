"""Which engines this Python environment can start. It imports none of them, so it answers at once."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from importlib import metadata, util

INSTALL_SAIL = 'install gf-pregel with its extra "sail" (pip install ".[sail]" in its folder)'
INSTALL_JAVA = "install Java 17 and put it on the PATH, or set JAVA_HOME"

# The first pyspark release that each Sail release cannot serve.
_FIRST_UNSERVED_CLIENT: dict[tuple[int, ...], tuple[int, int]] = {(0, 7): (4, 3)}
_OLDEST_SERVED_CLIENT = (4, 1)
_CONNECT_MODULES = ("grpc", "grpc_status", "pandas", "pyarrow")


def version_of(distribution: str) -> str | None:
    """Return an installed distribution's version."""
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def pyspark_version() -> str | None:
    """Return the version of pyspark, or of its Connect-only client."""
    return version_of("pyspark") or version_of("pyspark-client")


def java_command() -> str | None:
    """Return the ``java`` that Spark would start."""
    home = os.environ.get("JAVA_HOME")
    return shutil.which("java", path=os.path.join(home, "bin") if home else None)


def java_version() -> int | None:
    """Return the major version of that ``java``, or None if it does not run."""
    command = java_command()
    if command is None:
        return None
    try:
        answer = subprocess.run([command, "-version"], capture_output=True, text=True, timeout=30, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    return int(found[1]) if found else None


def spark_problem() -> str | None:
    """Return why a local Spark cannot start, with the fix; None if it can."""
    if version_of("pyspark-client") and not version_of("pyspark"):
        return "pyspark-client has no Spark of its own: install pyspark in its place"
    version, home = java_version(), os.environ.get("JAVA_HOME")
    if version is None:
        return f"{f'JAVA_HOME ({home}) holds no Java' if home else 'Java was not found'}: {INSTALL_JAVA}"
    if version < 17 and _release(pyspark_version()) >= (4, 0):
        return f"Spark 4 does not run on Java {version}: {INSTALL_JAVA}"
    return None


def connect_problem() -> str | None:
    """Return why the Spark Connect client cannot be imported, with the fix; None if it can."""
    missing = [name for name in _CONNECT_MODULES if util.find_spec(name) is None]
    if missing:
        return (
            f'the Spark Connect client lacks {", ".join(missing)}: pip install "pyspark[connect]=={pyspark_version()}"'
        )
    return None


def sail_problem() -> str | None:
    """Return why Sail cannot start, with the fix; None if it can."""
    sail, client = version_of("pysail"), pyspark_version()
    if sail is None:
        return f"Sail is not installed: {INSTALL_SAIL}"
    limit = _FIRST_UNSERVED_CLIENT.get(_release(sail), (99, 0))
    if client and not _OLDEST_SERVED_CLIENT <= _release(client) < limit:
        package = "pyspark[connect]" if version_of("pyspark") else "pyspark-client"
        return f'Sail {sail} cannot serve pyspark {client}: pip install "{package}>=4.1,<4.3"'
    return connect_problem()


def _release(version: str | None) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version or "")[:2])
