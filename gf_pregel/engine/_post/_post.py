"""Brings all letters for one box to one task."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from gf_pregel.engine._post import _letters as letters
from gf_pregel.engine._post._letters import CALL, COLUMNS, POISON, Letter
from gf_pregel.engine._sessions import mapped_batches, ship_by_value
from gf_pregel.engine._workspace import Table, Workspace

_SCHEMA = T.StructType([T.StructField(n, T.BinaryType() if n == "cell" else T.IntegerType()) for n in COLUMNS])

#: Answers the letters of one box.
Answer = Callable[[Any], Iterable[Letter]]

ship_by_value(letters.__name__)


class Post:
    """So many boxes, each in a partition of its own."""

    def __init__(self, workspace: Workspace, count: int) -> None:
        self._workspace, self.count = workspace, count
        self._home = workspace.layout.home("box", count)

    def kept(self, mail: DataFrame) -> Table:
        """Store letters in their boxes, so that if possible no delivery moves them again."""
        homed = mail.withColumn("home", self._home)
        return self._workspace.pinned(homed, "home", self.count)

    def calls(self) -> DataFrame:
        """Return an empty letter for each box, so that its task runs even if it gets no other."""
        boxes = self._workspace.session.range(self.count, numPartitions=1)
        return boxes.selectExpr("int(id) AS box", f"{CALL} AS tag", "0 AS sender", "X'00' AS cell")

    def streamed(self, function: Answer, mail: DataFrame) -> DataFrame:
        """Return what the function answers to an iterator of each box's letters, in any order; perhaps to an empty one.

        Where the layout ``streams``, a box may be of any size. The mail should be padded, and so are the answers.
        """
        if not self._workspace.layout.streams:
            return self.delivered(function, mail)
        return letters_from(function, self._in_boxes(mail), of_letters=True, is_padded=True)

    def delivered(
        self, function: Answer, mail: DataFrame, kept: DataFrame | None = None, *, is_padded: bool = False
    ) -> DataFrame:
        """Return what the function answers to the letters of each box that has any: those ``kept``, then the mail."""
        if kept is None and self._workspace.layout.streams:
            # To make groups, Spark would copy and sort what is in its box already.
            answer = partial(letters.box_by_box, function)
            return letters_from(answer, self._in_boxes(mail), of_letters=False, is_padded=is_padded)
        groups: Any = self._in_boxes(mail).groupBy("home")
        groups = groups if kept is None else kept.groupBy("home").cogroup(groups)
        takes_pandas = not hasattr(groups, "applyInArrow")  # Spark 3.5
        apply = groups.applyInPandas if takes_pandas else groups.applyInArrow
        answers: DataFrame = apply(letters.on_box(function, 1 if kept is None else 2, takes_pandas, is_padded), _SCHEMA)
        return answers

    def as_rows(
        self, function: Callable[[list[Letter]], Iterator[Any]], mail: DataFrame, schema: T.StructType
    ) -> DataFrame:
        """Return the rows of the Arrow batches that a function makes of the letters of each box."""
        if self._workspace.layout.streams:
            return self._in_boxes(mail).mapInArrow(partial(letters.box_by_box, function), schema)
        return rows_from(letters.unwrapped, self.delivered(partial(letters.wrapped, function), mail), schema)

    def _in_boxes(self, mail: DataFrame) -> DataFrame:
        return mail.withColumn("home", self._home).repartition(self.count, "home")


def tagged(mail: DataFrame, *tags: int) -> DataFrame:
    """Return the letters that have one of these tags."""
    return mail.where(f"tag IN ({', '.join(map(str, (*tags, POISON)))})")


def letters_from(
    function: Callable[[Any], Iterable[Letter]], frame: DataFrame, *, of_letters: bool, is_padded: bool = False
) -> DataFrame:
    """Return the letters that a function makes of each task's Arrow batches, or of its letters."""
    return mapped_batches(partial(letters.writing, function, of_letters, is_padded), frame, _SCHEMA)


def rows_from(
    function: Callable[[Iterable[Letter]], Iterator[Any]], mail: DataFrame, schema: T.StructType
) -> DataFrame:
    """Return the rows of the Arrow batches that a function makes of each task's letters."""
    return mapped_batches(partial(letters.reading, function), mail, schema)
