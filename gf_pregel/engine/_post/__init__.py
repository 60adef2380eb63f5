"""Arrow tables sent between Python tasks as binary rows, which the engine shuffles, spills and retries."""

from gf_pregel.engine._post._cache import CACHE_MISSED, WorkerCache, local_folder
from gf_pregel.engine._post._kept import Kept, new_cache
from gf_pregel.engine._post._letters import MISSED, POISON, Letter, as_cell, as_column, cells_of, tables_in
from gf_pregel.engine._post._post import Post, letters_from, rows_from, tagged

__all__ = [
    "CACHE_MISSED",
    "MISSED",
    "POISON",
    "Kept",
    "Letter",
    "Post",
    "WorkerCache",
    "as_cell",
    "as_column",
    "cells_of",
    "letters_from",
    "local_folder",
    "new_cache",
    "rows_from",
    "tables_in",
    "tagged",
]
