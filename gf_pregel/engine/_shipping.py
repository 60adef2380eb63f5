"""Running Python on executors that have neither this package nor, perhaps, the libraries it would like."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib import util
from typing import Any
from weakref import WeakKeyDictionary

from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from gf_pregel.engine._capabilities import is_connect
from gf_pregel.engine._plans import cause

_LIBRARIES = ("numpy", "pandas", "pyarrow", "scipy")

_log = logging.getLogger("gf_pregel")
_verdicts: WeakKeyDictionary[SparkSession, bool] = WeakKeyDictionary()


@dataclass(frozen=True)
class Kernel:
    """A function from a task's Arrow batches to batches of ``schema``, whose first column is never null."""

    function: Callable[[Iterable[Any]], Iterator[Any]]
    schema: T.StructType

    def on(self, frame: DataFrame) -> DataFrame:
        """Return the function's output on the frame."""
        return frame.mapInArrow(self.function, self.schema)


def ship_by_value(module_name: str) -> None:
    """Pickle the module's functions whole. They must refer to nothing else of this package."""
    cloudpickle.register_pickle_by_value(sys.modules[module_name])  # type: ignore[no-untyped-call]


def runs_arrow_kernels(spark: SparkSession) -> bool:
    """Say whether tasks can use Arrow and SciPy. It asks once, since workers may run another Python."""
    if spark not in _verdicts:
        ship_by_value(__name__)
        try:
            _verdicts[spark] = _has_libraries() and _probe(spark)
        except Exception as error:
            _log.info("Python tasks fail here: %s", cause(error))
            _verdicts[spark] = False
        if not _verdicts[spark]:
            _log.info("Tasks lack one of %s, so slower joins are used", ", ".join(_LIBRARIES))
    return _verdicts[spark]


def _probe(spark: SparkSession) -> bool:
    # Classic can ask first, without the failed task and its stack trace in the user's log.
    if not is_connect(spark) and not spark.sparkContext.parallelize([0], 1).map(_has_libraries).collect()[0]:
        return False
    return len(spark.range(1, numPartitions=1).mapInArrow(_echo, "id long").collect()) == 1


def _has_libraries(_: object = None) -> bool:
    return all(util.find_spec(name) for name in _LIBRARIES)


def _echo(batches: Iterable[Any]) -> Iterator[Any]:
    import scipy.sparse.csgraph  # noqa: F401

    yield from batches
