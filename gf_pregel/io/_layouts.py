"""Tells a text file's format, and what its first lines say of the rest."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gf_pregel.io._cells import NUMBER
from gf_pregel.io._options import WHITESPACE
from gf_pregel.io._roles import Kind

_MOST_UNTOUCHED = 100_000_000


@dataclass(frozen=True)
class Layout:
    """How the lines of a text file make a table."""

    format: str
    names: tuple[str, ...]
    delimiter: str = WHITESPACE
    has_header: bool = False
    #: Lines that begin with one of these are no rows.
    comments: str = "#%"
    #: Lines that are no rows: a title, the header, a size line.
    skipped: tuple[str, ...] = field(default=(), compare=False)
    #: The column that is a weight unless the user says otherwise.
    weight: int | None = field(default=None, compare=False)
    is_undirected: bool = False
    #: The vertices are 1 to this number, and the file has this many rows.
    declared_vertices: int | None = None
    declared_rows: int | None = None
    #: What each row begins with, before its cells.
    row_mark: str = ""
    kinds: tuple[Kind, ...] = field(default=(), compare=False)
    #: The last of ``skipped`` is a line of numbers, which a row may equal.
    has_size_line: bool = False
    #: The first row, and the edges that it counts, if it may be a line of counts.
    possible_counts: tuple[str, int] | None = field(default=None, compare=False)


def kinds_of(rows: Sequence[Sequence[str]], width: int) -> tuple[Kind, ...]:
    """Return what each column of these rows looks like."""

    def kind(cells: list[str]) -> Kind:
        if not cells or not all(map(NUMBER.fullmatch, cells)):
            return "text"
        return "integer" if all(cell.lstrip("+-").isdecimal() for cell in cells) else "number"

    return tuple(kind([row[i] for row in rows if len(row) > i and row[i]]) for i in range(width))


def text_format(lines: list[str], suffix: str) -> str:
    """Return the format that a file's first lines, or else its suffix, show."""
    filled = [line.strip() for line in lines if line.strip()]
    first_row = next((line for line in filled if line[0] not in "#%"), "")
    if re.match("(?i)%+ ?matrixmarket", filled[0]) or suffix == ".mtx":
        return "mtx"
    if re.fullmatch(r"p\s+[a-z]+\s+\d+\s+\d+", next((line for line in filled if line.split()[0] != "c"), "")):
        return "dimacs"
    if re.match(r'\[?\s*\{\s*"', first_row) or suffix in (".jsonl", ".ndjson", ".json"):
        return "jsonl"
    return "adjacency" if suffix in (".adj", ".adjlist") else "delimited"


def matrix_market(lines: list[str], place: str) -> Layout:
    """Return the layout that a Matrix Market banner and size line declare."""
    banner = next(line for line in lines if line.strip()).lower().lstrip("% ").split()
    if banner[:3] != ["matrixmarket", "matrix", "coordinate"] or len(banner) < 5:
        raise ValueError(
            f"{place} does not begin '%%MatrixMarket matrix coordinate'; for a plain list pass --format delimited."
        )
    if banner[3] not in ("real", "double", "integer", "pattern") or banner[4] not in ("general", "symmetric"):
        raise ValueError(
            f"{place} is a {banner[3]} {banner[4]} matrix; a graph needs a real one, general or symmetric."
        )
    size_line = next((line for line in lines if line.strip() and not line.lstrip().startswith("%")), "")
    if not re.fullmatch(r"\s*\d{1,18}\s+\d{1,18}\s+\d{1,18}\s*", size_line):
        raise ValueError(f"{place}: expected a size line of rows, columns and entries, not {size_line[:80]!r}.")
    rows, columns, entries = map(int, size_line.split())
    if rows != columns:
        raise ValueError(
            f"{place} is a {rows} by {columns} matrix, whose rows and columns are not the same "
            "vertices; a graph's is square."
        )
    _require_likely(rows, entries, place)
    layout = Layout(
        "mtx", ("src", "dst"), comments="%", skipped=(size_line,), declared_vertices=rows, declared_rows=entries
    )
    layout = replace(layout, has_size_line=True, is_undirected=banner[4] == "symmetric")
    return layout if banner[3] == "pattern" else replace(layout, names=("src", "dst", "weight"), weight=2)


def dimacs(lines: list[str], place: str) -> Layout:
    """Return the layout that a DIMACS problem line declares: arcs for ``p sp``, edges for ``p edge``."""
    problem = next((line for line in lines if line.split()[:1] == ["p"]), "")
    found = re.fullmatch(r"\s*p\s+(sp|edge|col)\s+(\d{1,18})\s+(\d{1,18})\s*", problem)
    if not found:
        raise ValueError(
            f"{place}: expected a DIMACS line 'p sp VERTICES ARCS' or 'p edge VERTICES EDGES', not {problem[:80]!r}."
        )
    _require_likely(int(found[2]), int(found[3]), place)
    layout = Layout(
        "dimacs",
        ("src", "dst"),
        comments="c",
        skipped=(problem,),
        declared_vertices=int(found[2]),
        declared_rows=int(found[3]),
    )
    if found[1] == "sp":
        return replace(layout, names=("src", "dst", "weight"), weight=2, row_mark="a")
    return replace(layout, is_undirected=True, row_mark="e")


def _require_likely(vertices: int, edges: int, place: str) -> None:
    if vertices - 2 * edges > _MOST_UNTOUCHED:
        raise ValueError(
            f"{place} declares {vertices:,} vertices for {edges:,} edges, and at most {_MOST_UNTOUCHED:,} may be "
            "without one. Correct that line; or save the edges alone, as CSV."
        )


def refuse_multiline(lines: list[str], place: str) -> None:
    """Raise if each vertex of an adjacency list may be followed by its degree, and so many lines of neighbours."""
    rows, place_of_head, heads = [line.split() for line in lines if line.strip() and line[0] != "#"], 0, 0
    while place_of_head < len(rows):
        head = rows[place_of_head]
        if len(head) != 2 or not re.fullmatch("[0-9]{1,9}", head[1]):
            return
        block = rows[place_of_head + 1 : place_of_head + 1 + int(head[1])]
        if any(len(row) > 1 for row in block) or (len(block) < int(head[1]) and not heads):
            return
        place_of_head, heads = place_of_head + 1 + int(head[1]), heads + bool(block)
    if heads and len(rows) > 2:
        raise ValueError(
            f"{place} may be a multiline adjacency list, where {' '.join(rows[0])[:80]!r} is a vertex and its degree. "
            "Pass --format multiline to read it so, or --format adjacency."
        )


def json_lines(lines: list[str], place: str) -> Layout:
    """Return a layout whose columns are the keys of the first records."""
    records = []
    for line in (line for line in lines if line.strip(" \t\x1a\0") and line.lstrip()[0] not in "#%"):
        try:
            records.append(json.loads(line))
        except (ValueError, RecursionError):
            records.append(None)
        if not isinstance(records[-1], dict):
            raise ValueError(
                f"{place}: each line must be one whole JSON object, as in JSON Lines, but one is {line[:120]!r}."
            )
    names = tuple(dict.fromkeys(key for record in records for key in record))
    cells = [["" if record.get(name) is None else str(record[name]) for name in names] for record in records]
    return Layout("jsonl", names, has_header=True, kinds=kinds_of(cells, len(names)))
