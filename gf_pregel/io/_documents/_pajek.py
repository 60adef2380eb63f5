"""Pajek. NetworkX's reader takes one section, merges vertices that have one label, and knows no second mode."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

from gf_pregel.io._documents._document import Attributes, Document, labelled, lines_of

_MOST_VERTICES = 5_000_000
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')

Row = list[str]


def pajek(text: str) -> Document:
    """Return the network. Beside arcs, an edge is given both directions."""
    sections: list[list[str]] = []
    for line in (line.strip(" \t") for line in lines_of(text)):
        if line.startswith("*") or (line and not sections and line[0] != "%"):
            sections.append([line])
        elif line and line[0] != "%":
            sections[-1].append(line)
    (title, *listed), *links = [section for section in sections if not section[0].lower().startswith("*network")]
    size = re.match(r"(?i)\*vertices\s+(\d{1,18})(?:\s+(\d{1,18}))?", title)
    if not size or int(size[1]) > _MOST_VERTICES:
        raise ValueError(f"it must begin with *Vertices and a count of at most {_MOST_VERTICES:,}")
    count, first_mode = int(size[1]), int(size[2] or 0)
    edges: list[tuple[int, int, Attributes, bool]] = []
    for heading, *lines in links:
        kind = heading.split()[0].lower()
        for row in _as_pairs(kind, list(map(_words, lines)), count, first_mode):
            if len(row) < 2 or not all(_is_vertex(end, count) for end in row[:2]):
                raise ValueError(f"the line {' '.join(row)[:120]!r} does not join two of its {count:,} vertices")
            edges.append((int(row[0]), int(row[1]), _edge(row[2:]), kind.startswith("*edges")))
    known = {}
    for row in map(_words, listed):
        if not _is_vertex(row[0], count) or int(row[0]) in known:
            raise ValueError(f"the line {' '.join(row)[:120]!r} is not about a new one of its {count:,} vertices")
        known[int(row[0])] = _vertex(row)
    is_undirected = bool(edges) and all(is_edge for *_, is_edge in edges)
    default = {"weight": 1.0} if any("weight" in data for _, _, data, _ in edges) else {}
    arcs = [(a, b, {**default, **data}) for a, b, data, _ in edges]
    if not is_undirected:
        arcs += [(b, a, {**default, **data}) for a, b, data, is_edge in edges if is_edge and a != b]
    vertices = [(number, known.get(number) or {"label": str(number)}) for number in range(1, count + 1)]
    return labelled(Document(vertices, arcs, is_undirected))


def _words(line: str) -> Row:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _is_vertex(word: str, count: int) -> bool:
    return bool(re.fullmatch("[0-9]{1,18}", word)) and 1 <= int(word) <= count


def _vertex(row: Row) -> Attributes:
    data: Attributes = {"label": row[1] if len(row) > 1 else row[0]}
    with suppress(ValueError, IndexError):
        data |= {"x": float(row[2]), "y": float(row[3]), "shape": row[4]}
    return data | dict(zip(row[5::2], row[6::2], strict=False))


def _edge(rest: Row) -> Attributes:
    has_weight = bool(rest) and (not rest[0][:1].isalpha() or rest[0].lower() in ("nan", "inf"))
    data: Attributes = {"weight": float(rest[0])} if has_weight else {}
    return data | dict(zip(rest[has_weight::2], rest[has_weight + 1 :: 2], strict=False))


def _as_pairs(kind: str, rows: list[Row], count: int, first_mode: int) -> Iterator[Row]:
    if kind == "*matrix":
        # With two modes, the rows are the first mode's vertices and the columns the rest.
        is_square = not first_mode or sum(map(len, rows)) == count * count
        height, offset = (count, 0) if is_square else (first_mode, first_mode)
        cells, width = [cell for row in rows for cell in row], count - offset
        if cells and len(cells) != height * width:
            raise ValueError(f"its matrix has {len(cells):,} cells, and should have {height:,} rows of {width:,}")
        for place, cell in enumerate(cells):
            if float(cell):
                yield [str(place // width + 1), str(place % width + offset + 1), cell]
    elif kind in ("*edgeslist", "*arcslist"):
        yield from ([row[0], other] for row in rows for other in row[1:])
    elif kind in ("*edges", "*arcs"):
        yield from rows
    else:
        raise ValueError(f"it has a section {kind[:40]}; save the network by itself")
