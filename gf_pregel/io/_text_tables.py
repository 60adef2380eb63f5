"""Reads text through the engine: one pass checks every row and finds the types, and the result is lazy."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from gf_pregel.io import _decoding as decoding
from gf_pregel.io import _layouts as layouts
from gf_pregel.io import _numbers as numbers
from gf_pregel.io import _sniffing as sniffing
from gf_pregel.io._cells import SPACES, Grammar
from gf_pregel.io._decoding import DETECT, LONGEST_LINE
from gf_pregel.io._doubts import counts_complaint
from gf_pregel.io._layouts import Layout
from gf_pregel.io._numbers import Evidence, example, is_integer
from gf_pregel.io._options import WHITESPACE, Options
from gf_pregel.io._roles import attribute_names, id_space, names_every_key, positions
from gf_pregel.io._sources import Head, Source
from gf_pregel.io._tables import InputTable, described_roles

_DELIMITER_WORDS = {WHITESPACE: "spaces", "\t": "tab", ",": "comma", ";": "semicolon"}
_WHOLE_FLOAT = "^-?[0-9]+[.]0$"
_SHORT_INTEGER = "(0|-?[1-9][0-9]{0,17})"


class _NeedsWholeFiles(Exception):
    """The engine's line reader is not enough: the text is not UTF-8, or a quoted cell spans lines."""


def text_table(source: Source, options: Options) -> InputTable:
    """Return the table that a text source holds."""
    heads = source.heads(options.encoding)
    if not heads:
        raise ValueError(f"{source.name} is empty.")
    found = [_layout(head, source, options) for head in heads]
    if found[0].format == "jsonl":
        found = [replace(found[0], names=tuple(dict.fromkeys(name for layout in found for name in layout.names)))]
    for other in found:
        if other != found[0]:
            raise ValueError(
                f"{source.name}: its files differ in layout, one having the columns "
                f"{', '.join(found[0].names)} and another "
                f"{', '.join(other.names)}. Read files of one kind with a glob, or pass --delimiter and --header."
            )
    layout = replace(found[0], skipped=tuple(dict.fromkeys(line for layout in found for line in layout.skipped)))
    encodings = sorted({head.encoding for head in heads})
    if "cp1252" in encodings and options.encoding is None:
        warnings.warn(
            f"{source.name} is not UTF-8, so it is read as Windows-1252. For another, pass --encoding.", stacklevel=2
        )
    attempt = partial(_Text, source, options, layout, first_lines=[head.lines[0] for head in heads])
    try:
        table = attempt(None if encodings == ["utf-8"] else options.encoding or DETECT).table(heads[0])
    except _NeedsWholeFiles:
        table = attempt(options.encoding or DETECT).table(heads[0])
    return replace(table, detected={"format": layout.format, "encoding": ", ".join(encodings), **table.detected})


def _layout(head: Head, source: Source, options: Options) -> Layout:
    name = options.format or layouts.text_format(head.lines, source.suffix)
    if name == "mtx":
        return layouts.matrix_market(head.lines, source.name)
    if name == "dimacs":
        return layouts.dimacs(head.lines, source.name)
    if name == "jsonl":
        return layouts.json_lines(head.lines, source.name)
    if name == "adjacency":
        if options.format is None:
            layouts.refuse_multiline(head.lines, source.name)
        comments = "#%" if options.comments is None else options.comments
        return Layout("adjacency", ("src", "dst"), options.delimiter or WHITESPACE, comments=comments)
    return sniffing.delimited(head.lines, options, source.name)


def _unless_empty(text: Column) -> Column:
    return F.when(text != "", text)  # Spark 3.5.0 cannot plan F.nullif.


class _Text:
    """One attempt at reading a source; ``encoding`` is None for the engine's own line reader."""

    def __init__(
        self, source: Source, options: Options, layout: Layout, encoding: str | None, first_lines: list[str]
    ) -> None:
        self._source, self._options, self._layout, self._encoding = source, options, layout, encoding
        self._grammar = Grammar(layout.delimiter)
        spans_lines = layout.format == "delimited" and layout.delimiter != WHITESPACE
        open_quote = f"(?![ \t]*[{re.escape(layout.comments)}\0]){self._grammar.open_quote}" if spans_lines else None
        value = F.col("value")
        is_marked, rest = value.startswith("\ufeff"), value.substr(F.lit(2), F.length(value))
        raw = source.lines(encoding, open_quote)
        self._lines = raw.select(F.when(is_marked, rest).otherwise(value).alias("line"))
        self._marked_lines = raw.where(is_marked).select(rest.alias("line"))
        self._first_lines = first_lines
        self._roles = positions(options, layout.names, layout.kinds, layout.has_header, source.name)
        if options.weight is None and layout.weight is not None and layout.weight not in self._roles.values():
            self._roles.setdefault("weight", layout.weight)
        self._attributes = attribute_names(layout.names, self._roles)
        line = F.col("line")
        first = F.substring(F.btrim(line, F.lit(SPACES)), 1, 1)
        self._is_comment = first.isin(*layout.comments) if layout.comments else F.lit(False)
        self._is_skipped = line.isin(*layout.skipped) if layout.skipped else F.lit(False)
        self._is_row = ~(self._grammar.is_blank(line) | self._is_comment | self._is_skipped)

    def table(self, head: Head) -> InputTable:
        layout = self._layout
        frame = self._plain_pairs(head)
        vertices = None
        if frame is None:
            frame, vertices = self._checked()
        if layout.possible_counts and frame.count() - 1 in (layout.possible_counts[1], 2 * layout.possible_counts[1]):
            raise counts_complaint(layout.possible_counts[0], self._source.name)
        if len(spaces := {id_space(layout.names[self._roles[key]]) for key in self._options.keys}) > 1:
            self._refuse_shared_ids(frame, " and ".join(sorted(map(str, spaces))))
        if layout.declared_vertices is not None:
            vertices = self._source.spark.range(1, layout.declared_vertices + 1)
        detected = {"columns": described_roles(list(layout.names), self._roles)}
        if layout.format == "delimited":
            detected["delimiter"] = _DELIMITER_WORDS.get(layout.delimiter, layout.delimiter)
            detected["header"] = "yes" if layout.has_header else "no"
            titles = layout.skipped[:-1] if layout.has_header else layout.skipped
            detected.update({"title": " / ".join(titles)} if titles else {})
        return InputTable(frame, detected, layout.is_undirected, vertices)

    def _plain_pairs(self, head: Head) -> DataFrame | None:
        """Return the edges of the commonest large file, two integers a line, several times faster; else None."""
        layout = self._layout
        pair = f"^{_SHORT_INTEGER}\\x{ord(layout.delimiter):02x}{_SHORT_INTEGER}"
        last = next((line for line in reversed(head.lines) if line), "")
        if (
            layout.format != "delimited"
            or len(self._options.keys) != 2
            or len(layout.names) != 2
            or not re.fullmatch(pair, last)
        ):
            return None
        line = F.col("line")
        others = self._lines.where(~line.rlike(pair + r"\z")).where(self._is_row | (F.length(line) > LONGEST_LINE))
        if any(re.fullmatch(pair, skipped) for skipped in layout.skipped) or self._collected(others.limit(1)):
            return None
        cells = [F.substring_index(line, layout.delimiter, side).alias(f"c{i}") for i, side in enumerate((1, -1))]
        ends = (numbers.as_long(f"c{self._roles[end]}").alias(end) for end in ("src", "dst"))
        return self._lines.where(self._is_row).select(*cells).select(*ends)

    def _checked(self) -> tuple[DataFrame, DataFrame | None]:
        options, layout, roles = self._options, self._layout, self._roles
        lines = self._lines.where(self._is_row)
        if layout.has_size_line:
            lines = lines.union(self._entries_like_the_size_line())
        rows = self._cells(lines)
        keys = [f"c{roles[key]}" for key in options.keys]
        numeric = [*([roles["weight"]] if "weight" in roles else []), *self._attributes]
        problems = self._problems(keys)
        present = [F.col(key).isNotNull() for key in keys]
        summary = self._collected(
            rows.agg(
                F.count(F.lit(1)),
                example(
                    F.coalesce(
                        *(F.when(known & ~is_integer(key), True) for key, known in zip(keys, present, strict=True)),
                        F.lit(False),
                    )
                ),
                example(F.array_contains(F.array(*(F.col(key).rlike(_WHOLE_FLOAT) for key in keys)), True)),
                *(example(condition) for condition in problems.values()),
                *(a for i in numeric for a in numbers.evidence(f"c{i}", may_be_empty=i in self._attributes)),
            )
        )[0]
        count, text_id, float_id, *rest = summary
        self._refuse(dict(zip(problems, rest, strict=False)), count, has_text_ids=text_id is not None)
        if float_id is not None:
            warnings.warn(
                f"{self._source.name}: ids such as those of {float_id!r} are read as text, so 1.0 and 1 are two "
                "vertices. If they are one, save the ids as integers.",
                stacklevel=2,
            )
        facts = iter(rest[len(problems) :])
        columns = {
            role: F.col(key) if text_id else numbers.as_long(key) for role, key in zip(options.keys, keys, strict=True)
        }
        for index in numeric:
            evidence = Evidence(*(next(facts) for _ in Evidence.__annotations__))
            columns[self._attributes.get(index, "weight")] = self._typed(index, evidence)
        frame = rows.select(*(column.alias(name) for name, column in columns.items()))
        if layout.format != "adjacency":
            return frame, None
        return frame.dropna(), frame.select(F.explode(F.array("src", "dst")).alias("id")).dropna().distinct()

    def _cells(self, lines: DataFrame) -> DataFrame:
        """Return ``line``, ``cells``, and the cells as ``c0``, ``c1``, and so on."""
        layout, grammar, line = self._layout, self._grammar, F.col("line")
        if layout.format == "jsonl":
            rows = decoding.json_cells(lines, layout.names)
            return rows.select(
                "*", *(F.try_element_at("cells", F.lit(i + 1)).alias(f"c{i}") for i in range(len(layout.names)))
            )
        text = F.regexp_replace(line, f"^[ \t]*{layout.row_mark}[ \t]", "") if layout.row_mark else line
        if layout.format == "adjacency":
            text = F.regexp_replace(line, "^([ \t]*[^ \t]+):([ \t]|$)", f"$1{layout.delimiter}")
        rows = lines.select("line", F.when(F.length(line) <= LONGEST_LINE, grammar.raw_cells(text)).alias("cells"))
        if layout.format == "adjacency":
            # A long line must not be copied to each of its edges.
            heads = rows.select(
                F.substring(line, 1, 200).alias("line"),
                F.slice("cells", 1, 1).alias("first"),
                F.col("cells").alias("all"),
            ).select("line", "first", F.posexplode_outer("all"))
            other = F.when(F.col("pos") > 0, _unless_empty(grammar.cleaned(F.col("col"))))
            return heads.select(
                "line", F.col("first").alias("cells"), grammar.cleaned(F.col("first")[0]).alias("c0"), other.alias("c1")
            )
        raw = (F.try_element_at("cells", F.lit(i + 1)).alias(f"c{i}") for i in range(len(layout.names)))
        cleaned = (grammar.cleaned(F.col(f"c{i}")).alias(f"c{i}") for i in range(len(layout.names)))
        return rows.select("*", *raw).select("line", "cells", *cleaned)

    def _problems(self, keys: list[str]) -> dict[str, Column]:
        """Return what can be wrong with a row, gravest first, as words that the row completes."""
        layout, width = self._layout, len(self._layout.names)
        line, size = F.col("line"), F.size("cells")
        shape = (
            "it is no JSON object" if layout.format == "jsonl" else "its quotes do not pair up, or it is far too long"
        )
        problems = {
            decoding.TOO_LONG: F.length(line) > LONGEST_LINE,
            "encoding": line.rlike("\ufffd") if self._encoding is None else F.lit(False),
            f"a row cannot be split, because {shape}": F.col("cells").isNull(),
        }
        if layout.format not in ("adjacency", "jsonl"):
            extra = F.array_join(F.slice("cells", width + 1, LONGEST_LINE), "")
            problems[f"a row has fewer than {width} columns; complete or remove it, or check --delimiter"] = (
                size < width
            )
            problems[
                f"a row has more than {width} columns; quote cells that hold the delimiter, or "
                "pass --delimiter or --format adjacency"
            ] = F.when(size > width, ~self._grammar.is_blank(extra)).otherwise(False)
        empty = F.array_contains(F.array(*keys), "")
        problems["a row has an empty or missing id; complete or remove it"] = empty
        if layout.declared_vertices is not None:
            inside = " AND ".join(f"try_cast({key} AS BIGINT) BETWEEN 1 AND {layout.declared_vertices}" for key in keys)
            is_exact = is_integer(keys[0]) & is_integer(keys[1])
            problems[f"an id is not one of the declared 1 to {layout.declared_vertices}"] = ~(is_exact & F.expr(inside))
        return problems

    def _refuse(self, examples: dict[str, str | None], count: int, *, has_text_ids: bool) -> None:
        layout, place = self._layout, self._source.name
        for words, row in examples.items():
            if row is not None and self._encoding is None and (words == "encoding" or "quotes" in words):
                raise _NeedsWholeFiles
            if row is not None:
                raise ValueError(f"{place}: {words}: {row!r}")
        if layout.declared_rows not in (None, count):
            raise ValueError(
                f"{place} declares {layout.declared_rows:,} edges but holds {count:,}; it may be cut short."
            )
        if has_text_ids and layout.format in ("delimited", "adjacency"):
            self._refuse_rows_in_disguise()

    def _refuse_rows_in_disguise(self) -> None:
        """Among text ids, a line that looks like a comment or like the header may be a row."""
        layout, place, line = self._layout, self._source.name, F.col("line")
        header = layout.skipped[-1] if layout.has_header and layout.skipped else None
        if len(self._source.files) <= len(self._first_lines):
            marked = self._marked_lines.where(self._is_row & ~line.isin(self._first_lines) & ~line.startswith('"'))
            for (text,) in self._collected(marked.limit(1)) if self._source.files else ():
                raise ValueError(
                    f"{place}: the row {text[:200]!r} has U+FEFF before it, which may belong to the id or be the "
                    "byte-order mark of a joined file. Quote the id, or remove the mark."
                )
        is_full = F.size(self._grammar.raw_cells(line)) == len(layout.names)
        glued = self._lines.where(self._is_comment & ~self._is_skipped & line.rlike(sniffing.GLUED)).where(is_full)
        for (text,) in self._collected(glued.limit(2)) if self._options.comments is None else ():
            if not names_every_key(self._options, self._grammar.split(text.lstrip("#%" + SPACES))):
                raise ValueError(
                    f"{place}: the line {text[:200]!r} may be a comment or a row. Pass --comments '#%' to skip such "
                    "lines, or --comments '' to read them."
                )
        is_unusual = not names_every_key(Options(dict.fromkeys(self._options.keys)), layout.names)
        if header and is_unusual and 0 < len(self._source.files) < self._lines.where(line == header).count():
            raise ValueError(f"{place}: the header {header!r} comes again below. Remove it, or pass --no-header.")

    def _refuse_shared_ids(self, edges: DataFrame, spaces: str) -> None:
        for (vertex,) in edges.select("src").intersect(edges.select("dst")).take(1):
            raise ValueError(
                f"{self._source.name}: the id {vertex!r} is in both of Neo4j's id spaces {spaces}, where it names two "
                "vertices. Give one side other ids, or remove the spaces from the header to read it as one."
            )

    def _typed(self, index: int, evidence: Evidence) -> Column:
        name, mark = f"c{index}", evidence.decimal_mark(self._options.decimal)
        if index not in self._attributes:
            if mark is None:
                raise ValueError(f"{self._source.name}: {evidence.complaint(self._options.decimal)}")
            return numbers.as_double(name, mark)
        text = _unless_empty(F.col(name))
        if evidence.not_integer is None:
            return numbers.as_long(name)
        return text if mark is None or evidence.code is not None else numbers.as_double(name, mark)

    def _entries_like_the_size_line(self) -> DataFrame:
        """Return the rows that skipping the size line by its text would lose, such as ``3 3 3``."""
        repeats = max(self._lines.where(F.col("line") == self._layout.skipped[-1]).count() - 1, 0)
        return self._source.spark.range(repeats).select(F.lit(self._layout.skipped[-1]))

    def _collected(self, frame: DataFrame) -> list[Any]:
        try:
            return frame.collect()
        except Exception as error:
            if self._encoding is None and decoding.is_not_utf8(error):
                raise _NeedsWholeFiles from None
            if decoding.TOO_LONG in str(error):
                raise ValueError(f"{self._source.name}: {decoding.TOO_LONG}.") from None
            if re.search(r"Unicode\w*Error", str(error)):
                raise ValueError(
                    f"{self._source.name} is not text in one known encoding; name it with --encoding."
                ) from None
            raise
