"""Letters that stay where their boxes are, while mail comes and goes."""

from __future__ import annotations

import atexit
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial

from pyspark.sql import DataFrame

from gf_pregel.engine._columns import union_of
from gf_pregel.engine._post import _cache as worker_cache
from gf_pregel.engine._post import _letters as letters
from gf_pregel.engine._post._cache import WorkerCache
from gf_pregel.engine._post._letters import POISON
from gf_pregel.engine._post._post import Answer, Post, tagged
from gf_pregel.engine._sessions import is_one_process, is_sail, ship_by_value
from gf_pregel.engine._workspace import Table, Workspace

# After so many misses with no delivery from the caches between them, the caches are given up.
_MOST_MISSES = 3
_DROPS_A_CORE = 2
# The rest of what the engine can hand to a task is for the mail.
_PORTIONS_A_GROUP = 2

ship_by_value(worker_cache.__name__)


def new_cache(workspace: Workspace) -> WorkerCache | None:
    """Return a cache that is deleted with the workspace's tables; None where workers can have none."""
    budget = workspace.budget
    if not budget.has_cache:
        return None
    spark = workspace.session
    found = WorkerCache(uuid.uuid4().hex, budget.cache_limit, _own_folder() if is_sail(spark) else "")
    tasks = 1 if is_one_process(spark) else _DROPS_A_CORE * budget.cores
    workspace.on_free(found.drop if found.parent else lambda: _dropped(found, spark.range(tasks, numPartitions=tasks)))
    return found


@cache
def _own_folder() -> str:
    folder = tempfile.mkdtemp(prefix="gf-pregel-workers-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _dropped(found: WorkerCache, tasks: DataFrame) -> None:
    tasks.mapInArrow(partial(letters.dropping, found), "id long").collect()


class Kept:
    """Stored letters with these tags, of which workers keep copies.

    Those of the tag ``divisible`` may be delivered in portions, each with all the others and all the mail.
    On a cluster a task may run on any executor, and a miss repeats its whole job. What ``is_light`` is not worth that.
    """

    def __init__(
        self,
        workspace: Workspace,
        count: int,
        tags: Collection[int],
        divisible: int | None = None,
        *,
        is_light: bool = False,
    ) -> None:
        self._workspace, self._tags, self._divisible = workspace, tags, divisible
        self.post, self.cache = Post(workspace, count), new_cache(workspace)
        self._is_one_process = is_one_process(workspace.session)
        is_ours = f"tag IN ({', '.join(map(str, tags))})"
        #: For ``store``, beside the user's own.
        self.measures = {"kept": f"collect_list(IF({is_ours}, array(box, tag, sender, length(cell)), NULL))"}
        self._sizes: dict[int, list[tuple[int, int, int]]] = {}
        self._absent: set[int] = set()
        self._misses, self._is_worth_caching = 0, self._is_one_process or not is_light
        self._pinned: list[DataFrame] = []
        self._pins: DataFrame | None = None
        if self.cache and not (self._is_one_process or is_light):
            # Spark sends a task to the executor that holds its pin, and so to the one that has its files.
            pins, own = self.post.kept(self.post.calls()), self.cache
            workspace.on_free(lambda: _dropped(own, pins.frame), pins)
            self._pins = pins.frame

    def filling(self, function: Answer) -> Answer:
        """Return the function that makes the letters, such that it fills the cache that will be asked, if it knows."""
        return partial(letters.filling, self.cache, self._tags, function) if self._is_one_process else function

    def store(self, table: Table) -> None:
        """Take the table with the letters, which has the ``measures`` and must outlive this."""
        self.table, self._sizes = table, {}
        for box, tag, sender, size in sorted(filter(None, table.measures["kept"] or ())):
            self._sizes.setdefault(box, []).append((tag, sender, size))
        self._absent = set() if self._is_one_process else set(self._sizes)

    def delivered(
        self, function: Answer, mail: DataFrame, boxes: Collection[int] | None = None, *, may_miss: bool = True
    ) -> DataFrame:
        """Return what the function answers to the kept letters and the mail of these boxes, or of all.

        If it ``may_miss``, a letter ``MISSED`` may stand in place of the kept ones. Then tell ``missed``, and repeat.
        """
        due = set(range(self.post.count) if boxes is None else boxes)
        uses_cache = self.cache is not None and self._is_worth_caching and self._misses < _MOST_MISSES
        carried = due & self._absent if uses_cache and may_miss else due
        parts = []
        for number, (own, portion) in enumerate(self._portions(carried)):
            own = own if number else due
            if not (self.cache and uses_cache):
                sides = (self._among(side, own) for side in (mail, self._pinned_portion(number)))
                parts.append(self.post.delivered(function, *sides))
                continue
            cached = {box: self._sizes[box] for box in (own - carried) & self._sizes.keys()}
            sent = mail.union(portion) if carried else mail
            answer = partial(letters.with_kept, self.cache, self._tags if may_miss else (), cached, function)
            if self._pins is None:
                parts.append(self.post.delivered(answer, self._among(sent.union(self.post.calls()), own)))
            else:
                parts.append(self.post.delivered(answer, self._among(sent, own), self._among(self._pins, own)))
        return union_of(parts)

    def missed(self, boxes: Collection[int]) -> None:
        """Note the boxes whose tasks missed, so that the next delivery carries their letters."""
        self._misses += bool(boxes)
        self._absent |= set(boxes)

    def arrived(self, boxes: Iterable[int]) -> None:
        """Note a delivery to these boxes in which none missed."""
        if not (carried := self._absent & set(boxes)) and self._misses < _MOST_MISSES:
            self._misses = 0
        self._absent -= carried

    def _among(self, frame: DataFrame, boxes: Collection[int]) -> DataFrame:
        if len(boxes) == self.post.count:
            return frame
        return frame.where(f"box IN ({', '.join(map(str, boxes or [-1]))}) OR tag = {POISON}")

    def _pinned_portion(self, number: int) -> DataFrame:
        if not self._pinned:
            self._pinned = [self.post.kept(own).frame for _, own in self._portions(range(self.post.count))]
        return self._pinned[number]

    def _portions(self, boxes: Collection[int]) -> Iterator[tuple[set[int], DataFrame]]:
        """Yield letters of which the engine can hand each box's to a task at once, with the boxes that have any."""
        most, sizes = self._workspace.budget.group_bytes // _PORTIONS_A_GROUP + 1, self._sizes
        counts = {box: sum(tag == self._divisible for tag, _, _ in sizes[box]) for box in sizes}
        heaviest = max(
            (sum(size for tag, _, size in own if tag == self._divisible) for own in sizes.values()), default=0
        )
        portions, every = max(1, min(-(-heaviest // most), max(counts.values(), default=1))), self.table.frame
        for number in range(portions):
            own = {box for box in boxes if not number or counts.get(box, 0) > number}
            share = f"tag <> {self._divisible} OR sender % {portions} = {number}" if portions > 1 else "true"
            if own or not number:
                yield own, self._among(tagged(every, *self._tags).where(share), own)
