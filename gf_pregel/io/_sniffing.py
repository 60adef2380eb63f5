"""Finds the delimiter, the header and any title of delimited text, from its first lines."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from gf_pregel.io import _doubts as doubts
from gf_pregel.io._cells import NUMBER, SPACES, Grammar
from gf_pregel.io._layouts import Layout, kinds_of
from gf_pregel.io._options import WHITESPACE, Options
from gf_pregel.io._roles import has_twins, names_every_key, positions

_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
#: A comment sign with no space after it, as a row's first cell might begin.
GLUED = "^[ \t]*[#%][^ \t#%]"
_SAMPLE_ROWS = 200
_MOST_TITLE_LINES = 10
_SAYS_UNDIRECTED = re.compile(r"(?i)[#%\s]+undirected( graph\b|\s*$)")

Row = list[str]


def delimited(lines: list[str], options: Options, place: str) -> Layout:
    """Return the layout of delimited text, which SNAP, KONECT and LDBC files are too."""
    marks = "#%" if options.comments is None else options.comments
    filled = [line for line in lines if line.strip(SPACES + ',;|"\x1a\0')]
    is_comment = [line.lstrip(SPACES)[0] in marks for line in filled]
    leading_comments = filled[: is_comment.index(False) if False in is_comment else len(filled)]
    texts = [line for line, skip in zip(filled, is_comment, strict=True) if not skip][:_SAMPLE_ROWS]
    hint = re.fullmatch(r'"?sep=(.)"?\s*', texts[0]) if texts else None
    skipped = [texts.pop(0)] if hint else []
    grammar = Grammar(options.delimiter or (hint[1] if hint else _delimiter(texts, options)))
    rows = [grammar.split(text) for text in texts]

    is_edges, counted = len(options.keys) == 2, doubts.counted_edges(rows)
    if is_edges and options.format is None and not any(options.keys.values()):
        doubts.refuse_matrix(rows, place)
    counts = (doubts.count_lines(rows) or int(bool(options.header and counted))) if is_edges else 0
    if counts and options.header is None:
        raise doubts.counts_complaint(texts[0], place)
    has_counts = bool(counts and options.header)
    marked = _marked_header(leading_comments, rows, grammar, options)
    titles, has_header = (counts, False) if has_counts or marked else _preamble(rows, options, grammar.delimiter)
    skipped += texts[: titles + has_header]
    body = rows[titles + has_header :]
    width = _width(body) if body else len(options.keys)
    header = (
        _without_trailing_blanks(rows[titles]) if has_header else _commented_header(leading_comments, options, width)
    )
    if marked and not header:
        header, skipped = marked, [*skipped, leading_comments[-1]]
    if not header and options.header is None:
        _warn_of_possible_header(body, texts[titles] if body else "", options, place)
    if is_edges and not (header or hint or options.delimiter):
        doubts.refuse_second_delimiter(texts[titles:], grammar.delimiter, place)
    is_konect = re.match(r"%\s*(sym|asym|bip)\s+\w+", filled[0]) if filled and options.format is None else None
    if is_konect and is_konect[1] == "bip":
        raise ValueError(
            f"{place} is a bipartite KONECT file, which numbers its two sides from 1 each. Give one side other ids, "
            "or pass --format delimited to read equal numbers as one vertex."
        )
    third_is_number = (
        len(options.keys) == 2 and not header and any(len(r) > 2 and NUMBER.fullmatch(r[2]) for r in body[:1])
    )
    return Layout(
        "delimited",
        tuple(header or (f"column{index + 1}" for index in range(width))),
        grammar.delimiter,
        bool(header),
        marks,
        tuple(skipped),
        weight=2 if third_is_number else None,
        is_undirected=bool(is_konect and is_konect[1] == "sym") or any(map(_SAYS_UNDIRECTED.match, leading_comments)),
        kinds=kinds_of(body, len(header) or width),
        has_size_line=has_counts,
        possible_counts=(texts[0], counted) if counted and is_edges and options.header is None else None,
    )


def _delimiter(texts: Sequence[str], options: Options) -> str:
    split = {delimiter: [Grammar(delimiter).split(text) for text in texts] for delimiter in _DELIMITERS}

    def splits_most(delimiter: str) -> bool:
        return 2 * sum(len(row) > 1 for row in split[delimiter]) > len(texts) - 1 and any(
            len(r) > 1 for r in split[delimiter]
        )

    def is_even(delimiter: str) -> bool:
        return len({len(row) for row in split[delimiter]}) == 1

    candidates = [delimiter for delimiter in _DELIMITERS if splits_most(delimiter)]
    with_header = [
        d for d in _DELIMITERS if any(len(r) > 1 and names_every_key(options, r) for r in split[d][:_MOST_TITLE_LINES])
    ]
    if "\t" in candidates and not is_even("\t") and is_even(WHITESPACE):
        return WHITESPACE  # Tabs on some rows and spaces on others, or tabs that line columns up.
    if with_header:
        return next((delimiter for delimiter in with_header if delimiter in candidates), with_header[0])
    words = split[WHITESPACE]
    has_decimal_commas = all(len(r) > 2 and NUMBER.fullmatch(r[-1]) and "," not in "".join(r[:2]) for r in words)
    if candidates[:1] == [","] and is_even(WHITESPACE) and has_decimal_commas:
        return WHITESPACE
    if len(options.keys) == 1 and candidates == [WHITESPACE] and not all(NUMBER.fullmatch(row[0]) for row in words[1:]):
        return "\t"  # A list of names, which may hold spaces.
    signs = [delimiter for delimiter in candidates if delimiter != WHITESPACE]
    fallback = WHITESPACE if len(options.keys) > 1 or candidates else ","
    return next((delimiter for delimiter in signs if is_even(delimiter)), signs[0] if signs else fallback)


def _preamble(rows: list[Row], options: Options, delimiter: str) -> tuple[int, bool]:
    """Return how many rows are a title, and whether a header follows them."""
    if options.header is False or not rows:
        return 0, False

    def are_titles(count: int, width: int) -> bool:
        widths = [sum(map(bool, row)) for row in rows[:count]]
        is_prose = all(not all(map(NUMBER.fullmatch, filter(None, row))) for row in rows[:count])
        return is_prose and all(found != width or (delimiter == WHITESPACE and count == 1) for found in widths)

    for index, row in enumerate(rows[:_MOST_TITLE_LINES]):
        if names_every_key(options, row) and are_titles(index, sum(map(bool, row))):
            return index, True
    if options.header:
        return 0, True
    # Failing names, a header is a row of words over a column that holds numbers alone.
    for start in range(1, min(_MOST_TITLE_LINES, len(rows))):
        body, above = rows[start:], _without_trailing_blanks(rows[start - 1])
        width = _width(body)
        numeric = [i for i in range(width) if all(len(row) <= i or NUMBER.fullmatch(row[i]) for row in body)]
        if numeric and len(above) == width and not any(map(NUMBER.fullmatch, above)) and are_titles(start - 1, width):
            return start - 1, True
        if (
            len(numeric) == width
            and len(above) != width
            and are_titles(start, width)
            and not NUMBER.fullmatch(above[0])
        ):
            return start, False
    return 0, False


def _commented_header(comments: Sequence[str], options: Options, width: int) -> Row:
    for delimiter in _DELIMITERS if comments and options.header is not False else ():
        cells = Grammar(delimiter).split(comments[-1].lstrip("#%" + SPACES))
        if len(cells) == width and names_every_key(options, cells):
            return cells
    return []


def _marked_header(comments: Sequence[str], rows: list[Row], grammar: Grammar, options: Options) -> Row:
    """Return the last comment as a header with unusual names, where the file could not be read without one."""
    if not comments or not rows or options.header is False or any(names_every_key(options, row) for row in rows[:1]):
        return []
    cells, width = grammar.split(comments[-1].lstrip("#%" + SPACES)), _width(rows)
    kinds, is_glued = kinds_of(rows, width), bool(re.match(GLUED, comments[-1]))
    if (
        len(cells) != width
        or any(map(NUMBER.fullmatch, cells))
        or _preamble(rows, replace(options, header=None), grammar.delimiter)[1]
    ):
        return []
    if options.header:
        return cells if is_glued else []
    # Words above numbers are no row, and neither are node1 and node2.
    is_header = has_twins(cells) or (is_glued and set(kinds) != {"text"})
    try:
        ends = positions(replace(options, weight=False), [""] * width, kinds, False, "").values()
    except ValueError:
        return cells if is_header else []
    return (
        cells if is_header and is_glued and options.comments is None and "text" in (kinds[end] for end in ends) else []
    )


def _warn_of_possible_header(body: list[Row], text: str, options: Options, place: str) -> None:
    if len(body) < 3 or any(map(NUMBER.fullmatch, body[0])):
        return
    later = Counter(cell for row in body[1:] for cell in row)
    others_recur = 2 * sum(count > 1 for count in later.values()) >= len(later)
    if len(options.keys) == 2 and others_recur and not any(cell in later for cell in body[0]):
        warnings.warn(
            f"{place}: the first row, {text[:80]!r}, is read as an edge. If it is a header, pass --header.",
            stacklevel=2,
        )


def _width(rows: list[Row]) -> int:
    commonest = Counter(map(len, rows)).most_common(1)[0][0]
    return max(len(_without_trailing_blanks(row)) for row in rows if len(row) == commonest)


def _without_trailing_blanks(row: Row) -> Row:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]
