"""Splits a line into cells, in Python for a file's head and in the engine for all of it, by one grammar.

Space around a cell is dropped, unless it is inside quotes. A quote is special only at a cell's start.
The patterns use only what Python's, Java's and Rust's regular expressions share, but for ``*+`` in the engine's:
Java takes a frame of its stack for each turn of any other loop over a group, and dies when that overflows.
"""

from __future__ import annotations

import re

from pyspark.sql import Column
from pyspark.sql import functions as F

from gf_pregel.io._options import WHITESPACE

SPACES = " \t\u00a0"
#: A spreadsheet would run a cell that begins so. Our writer puts an apostrophe before it.
FORMULA = r"'*[=+\-@\t\r]"
#: A number under either decimal mark.
NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")

_QUOTED = '"[^"]*(?:""[^"]*)*"'


class Grammar:
    """The cells of lines with one delimiter."""

    def __init__(self, delimiter: str) -> None:
        self.delimiter = delimiter
        self._spaces = SPACES.replace(delimiter, "") if delimiter != WHITESPACE else SPACES
        if delimiter == WHITESPACE:
            self._gap, padding, bare = "[ \t]+", "", '[^ \t"][^ \t]*'
        else:
            sign = f"\\x{ord(delimiter):02x}"
            self._gap, padding = sign, f"[{self._spaces}]*"
            bare = f'(?:[^{sign}"{self._spaces}][^{sign}]*)?'
        cell = f"{padding}(?:{_QUOTED}{padding}|{bare})"
        self._next_cell = f"{self._gap}({cell})"
        greedy = cell.replace(_QUOTED, _QUOTED.replace(")*", ")*+"))
        self._engines_next_cell = f"{self._gap}({greedy})"
        self._whole_line = f"^(?:{greedy}{self._gap})*+{greedy}\\z"
        #: Matches a line that ends inside quotes.
        self.open_quote = f'(?:{cell}{self._gap})*{padding}"[^"]*(?:""[^"]*)*\\Z'

    def split(self, line: str) -> list[str]:
        """Return the cells of one line."""
        line = line.strip(SPACES) if self.delimiter == WHITESPACE else line
        cells = (cell.strip(self._spaces) for cell in re.findall(self._next_cell, self.delimiter + line))
        return [cell[1:-1].replace('""', '"') if cell.startswith('"') else cell for cell in cells]

    def raw_cells(self, line: Column) -> Column:
        """Return an array of cells that ``cleaned`` has yet to see; null where quotes do not pair up."""
        line = F.btrim(line, F.lit(SPACES)) if self.delimiter == WHITESPACE else line
        quoted = F.regexp_extract_all(F.concat(F.lit(self.delimiter), line), F.lit(self._engines_next_cell), 1)
        return F.when(~line.contains('"'), F.split(line, self._gap)).when(line.rlike(self._whole_line), quoted)

    def cleaned(self, cell: Column) -> Column:
        """Return a raw cell without its padding, its quotes, and our writer's apostrophe."""
        cell = F.btrim(cell, F.lit(self._spaces))
        unquoted = F.replace(cell.substr(F.lit(2), F.length(cell) - 2), F.lit('""'), F.lit('"'))
        cell = F.when(cell.startswith('"'), unquoted).otherwise(cell)
        if self.delimiter != ",":
            return cell
        return F.when(cell.startswith("'"), F.regexp_replace(cell, f"^'({FORMULA})", "$1")).otherwise(cell)

    def is_blank(self, line: Column) -> Column:
        """Say whether the line holds nothing but delimiters, space, empty quotes or an end-of-file mark."""
        return F.btrim(line, F.lit(f'{SPACES}{self.delimiter}"\x1a\0')) == ""
