"""A store of local checkpoints made with public API, for Spark Connect and as classic's fallback."""

from __future__ import annotations

import inspect
from contextlib import suppress

from pyspark import StorageLevel
from pyspark.sql import DataFrame

from gf_pregel.engine._private import drop_checkpoint, spare_at_exit
from gf_pregel.engine._stores._store import OnFree, Store, Stored

# A checkpoint inherits its plan's size estimate, whose digits triple each superstep.
_GENERATIONS_BETWEEN_RESETS = 4


class CheckpointStore(Store):
    """Keeps tables in executor memory and disk."""

    def put(self, frame: DataFrame, on_free: OnFree, generation: int, *, is_ours: bool) -> Stored:
        schema = frame.schema
        # A frame remembers how it was first executed, so the user's own would give stale rows.
        cut = self._checkpoint(frame if is_ours else frame.select("*"), on_free)
        if generation % _GENERATIONS_BETWEEN_RESETS == _GENERATIONS_BETWEEN_RESETS - 1:
            inflated, cut = cut, self._with_true_size(cut, on_free)
            _drop(inflated)
        return Stored(cut, schema, is_whole=True)

    def off_the_heap(self) -> Store:
        return _DiskStore(self.session)

    def hand_over(self, frame: DataFrame, rows: int, on_free: OnFree) -> DataFrame:
        # A result may be the next run's input, in a loop of the user's.
        return self._with_true_size(frame, on_free)

    def _cut(self, frame: DataFrame) -> DataFrame:
        # Eager, since the jobs with which Spark Connect collects rows leave a lazy one's lineage in place.
        return frame.localCheckpoint(eager=True)

    def _checkpoint(self, frame: DataFrame, on_free: OnFree) -> DataFrame:
        cut = self._cut(frame)
        on_free(lambda: _drop(cut))
        with suppress(Exception):
            spare_at_exit(cut)
        return cut

    def _with_true_size(self, stored: DataFrame, on_free: OnFree) -> DataFrame:
        try:
            return self._through_cache(stored, on_free)
        except Exception as error:
            if "key not found" not in str(error):
                raise
        # Spark cannot cache a checkpoint that was sorted and then renamed, until it forgets that order.
        return self._through_cache(stored.coalesce(2**31 - 1), on_free)

    def _through_cache(self, stored: DataFrame, on_free: OnFree) -> DataFrame:
        # A cached frame reports its true size, and a checkpoint of it inherits that.
        try:
            self._cache(stored).count()
            return self._checkpoint(stored.select("*"), on_free)
        finally:
            stored.unpersist()


class _DiskStore(CheckpointStore):
    def _cut(self, frame: DataFrame) -> DataFrame:
        if "storageLevel" not in inspect.signature(frame.localCheckpoint).parameters:  # Spark 3.5
            return super()._cut(frame)
        return frame.localCheckpoint(eager=True, storageLevel=StorageLevel.DISK_ONLY)

    def _cache(self, frame: DataFrame) -> DataFrame:
        return frame.persist(StorageLevel.DISK_ONLY)


def _drop(cut: DataFrame) -> None:
    # Without this, Spark's cleaner frees the blocks once the frame is garbage.
    with suppress(Exception):
        drop_checkpoint(cut)
