"""Harms the workers' caches in mid-run."""

import os
from unittest import mock

from gf_pregel import GraphFrame
from gf_pregel._graphs import _bands as bands
from gf_pregel.engine import Kept, pickled_once
from gf_pregel.engine._post import _kept as kept
from support.graphs import values

SIZE, SUPERSTEPS = 200, 9


def cached(root):
    return [path for path in root.rglob("gf-pregel-cache/*/*") if path.is_file()]


def harmed_caches(spark, root, fill):
    """Delete the files, cut them short, and `fill` the disk. Return the folders that had any. Blocks go in portions."""
    folders, missed, steps, noting = set(), set(), [0], Kept.missed

    def harm(step):
        steps.append(step.superstep)
        for path in cached(root):
            folders.add(path.parents[1])
            assert (path.stat().st_mode | path.parent.stat().st_mode) & 0o077 == 0
            if step.superstep in (2, 6):
                path.unlink()
            elif step.superstep == 4:
                os.truncate(path, path.stat().st_size - 8)
        if step.superstep == 6:
            fill()

    def note(self, boxes):
        missed.update([steps[-1] + 1] * bool(boxes))
        noting(self, boxes)

    edges = spark.range(0, 3 * SIZE, 1, 3).selectExpr(f"id % {SIZE} AS src", f"id * id % {SIZE - 1} AS dst")
    builder = GraphFrame(spark.range(SIZE), edges).pregel.withVertexColumn(
        "n", "id", "id + coalesce(msg.total + msg.least, 0)"
    )
    builder.sendMsgToDst("src.n").aggMsgs("struct(sum(msg) AS total, min(msg) AS least)").onSuperstep(harm)
    pickled_once.cache_clear()
    with (
        mock.patch.object(bands, "_MOST_BAND_EDGES", 200),
        mock.patch.object(kept, "_PORTIONS_A_GROUP", 1 << 40),
        mock.patch.object(kept, "_MOST_MISSES", 2),
        mock.patch.object(Kept, "missed", note),
    ):
        found = values(builder.setMaxIter(SUPERSTEPS).setNumPartitions(2).run(), "n")
    pickled_once.cache_clear()
    wanted = list(range(SIZE))
    for _ in range(SUPERSTEPS):
        inboxes = [[wanted[e % SIZE] for e in range(3 * SIZE) if e * e % (SIZE - 1) == v] for v in range(SIZE)]
        wanted = [v + sum(got) + min(got, default=0) for v, got in enumerate(inboxes)]
    assert (found, builder.report.executor) == (dict(enumerate(wanted)), "arrays")
    assert (missed, cached(root)) == ({3, 5, 7, 8}, [])
    return folders
