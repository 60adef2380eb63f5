"""Arrow tables sent between Python tasks as binary rows, which the engine shuffles, spills and retries."""

from gf_pregel.engine._post._letters import Letter, as_cell, cells_of, tables_in
from gf_pregel.engine._post._post import Post, letters_from, rows_from, tagged

__all__ = ["Letter", "Post", "as_cell", "cells_of", "letters_from", "rows_from", "tables_in", "tagged"]
