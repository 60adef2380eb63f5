"""Stores that cut lineage by writing a table and reading it back: to a folder, or to a schema."""

from __future__ import annotations

import atexit
import shutil
import uuid
from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from itertools import count
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from gf_pregel.engine import _files as files
from gf_pregel.engine import _storable as storable
from gf_pregel.engine._capabilities import is_sail
from gf_pregel.engine._columns import literal
from gf_pregel.engine._store import Store, Table

#: Local folders with a write that was cut off, which a server may still finish.
_unsettled: set[Path] = set()


# Registered on import, so that it runs after a server started later has stopped.
# A store's own exit hook runs before that, since stopping can hang.
@atexit.register
def _remove_unsettled() -> None:
    for folder in _unsettled:
        shutil.rmtree(folder, ignore_errors=True)


class _WrittenStore(Store):
    def __init__(self, spark: SparkSession) -> None:
        super().__init__(spark)
        self._run = uuid.uuid4().hex[:16]
        self._numbers = count()
        self._schemas: dict[Hashable, T.StructType] = {}
        self._planned: tuple[Hashable, DataFrame | None] = (None, None)
        self._last_schema = T.StructType()

    def put(self, frame: DataFrame, on_free: Callable[[Callable[[], object]], None], generation: int) -> DataFrame:
        key, planned = self._planned
        # Asking Spark Connect for a schema is a round trip that analyses the whole plan.
        if frame is planned and key not in self._schemas:
            self._schemas[key] = frame.schema
        schema = self._last_schema = self._schemas[key] if frame is planned else frame.schema
        written = self._write(storable.encode(frame, schema), storable.encoded_schema(schema), on_free)
        return storable.decode(written, schema)

    def planned(self, key: Hashable, source: DataFrame, plan: Callable[[], DataFrame], is_steady: bool) -> DataFrame:
        frame = plan()
        self._planned = (key, frame)
        return frame

    def schema_of(self, stored: DataFrame) -> T.StructType:
        return self._last_schema

    @abstractmethod
    def _write(
        self, frame: DataFrame, schema: T.StructType, on_free: Callable[[Callable[[], object]], None]
    ) -> DataFrame:
        """Write the frame and return a reading of it."""


class FolderStore(_WrittenStore):
    """Keeps each table as Parquet in a folder of the run's own, under ``parent``."""

    def __init__(self, spark: SparkSession, parent: str) -> None:
        super().__init__(spark)
        self._folder = f"{parent}/gf-pregel-scratch-{self._run}"
        self._is_sail = is_sail(spark)
        self._local = files.local_path(spark, self._folder)
        self._last_folder = self._local
        if self._local is not None:
            atexit.register(self._remove_local_folder)

    def _write(
        self, frame: DataFrame, schema: T.StructType, on_free: Callable[[Callable[[], object]], None]
    ) -> DataFrame:
        number = next(self._numbers)
        path = f"{self._folder}/{number}"
        self._last_folder = self._local and self._local / str(number)
        on_free(lambda: files.remove_tree(self.session, path))
        writer = frame.write
        if self._is_sail:
            # The file is read a moment later from the page cache, so encoding it well is wasted.
            writer = writer.options(compression="uncompressed", dictionary_enabled="false", statistics_enabled="none")
        try:
            writer.parquet(path)
        except BaseException:
            if self._local is not None:
                _unsettled.add(self._local)
            raise
        return self.session.read.schema(schema).parquet(files.as_pattern(self.session, path))

    def count(self, stored: DataFrame, flags: Sequence[str]) -> list[int] | None:
        if not self._is_sail or self._last_folder is None:
            return None
        import pyarrow.parquet  # Sail's client needs it too.

        names = [f"c{self._last_schema.names.index(flag)}" for flag in flags]
        counts = [0] * (1 + len(flags))
        for path in self._last_folder.glob("*.parquet"):
            with pyarrow.parquet.ParquetFile(path) as part:
                counts[0] += part.metadata.num_rows
                for batch in part.iter_batches(columns=names, use_threads=False) if names else ():
                    for index, name in enumerate(names, 1):
                        counts[index] += batch.column(name).true_count
        return counts

    def hand_over(self, table: Table) -> DataFrame:
        if not self._is_sail:
            return table.frame
        # Sail reads a deleted folder as empty. This branch adds no row, and raises instead.
        # The extra row tells a deleted folder from a filter that Sail has pushed below the count.
        counted = table.frame.selectExpr("1L AS id").union(self.session.range(1)).selectExpr("count(1) AS rows")
        words = F.lit("This result was released, or its scratch folder was deleted; run it again. Rows left: ")
        gone = F.raise_error(F.concat(words, (F.col("rows") - 1).cast("string")))
        guard = counted.where(F.when(F.col("rows").between(1, table.rows), gone).otherwise(0) == 1)
        return table.frame.union(guard.select(*(literal(None, field.dataType) for field in table.frame.schema)))

    def close(self) -> None:
        atexit.unregister(self._remove_local_folder)
        files.remove_tree(self.session, self._folder)

    def _remove_local_folder(self) -> None:
        shutil.rmtree(str(self._local), ignore_errors=True)


class SchemaStore(_WrittenStore):
    """Keeps each table as a managed table in a schema of the catalog."""

    def __init__(self, spark: SparkSession, schema: str) -> None:
        super().__init__(spark)
        self._schema = schema

    def _write(
        self, frame: DataFrame, schema: T.StructType, on_free: Callable[[Callable[[], object]], None]
    ) -> DataFrame:
        name = f"{self._schema}.gf_pregel_scratch_{self._run}_{next(self._numbers)}"
        on_free(lambda: self.session.sql(f"DROP TABLE IF EXISTS {name}").collect())
        frame.write.saveAsTable(name)
        return self.session.table(name)
