"""The benchmark's graphs: seeded, with sparse long ids, and written once as Parquet in a work folder."""

from __future__ import annotations

import lzma
import shutil
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy
import pandas
import pyarrow
import pyarrow.csv
import pyarrow.parquet

Edges = tuple[numpy.ndarray, numpy.ndarray]

#: Graph500's chances of the four quarters of the matrix.
QUARTERS = (0.57, 0.19, 0.19, 0.05)
_ID_BITS, _ID_FACTOR = 40, 0x9E3779B97F
_EDGES_A_FILE = 1 << 22
_LEVELS_A_DRAW = 4
# Parquet, our copies and Spark's shuffle files together.
_DISK_BYTES_AN_EDGE = 55


def sparse(numbers: numpy.ndarray) -> numpy.ndarray:
    """Return the id of each vertex number: one to one, and spread over 40 bits."""
    return (numbers.astype("int64") * _ID_FACTOR) & ((1 << _ID_BITS) - 1)


def dense(ids: numpy.ndarray) -> numpy.ndarray:
    """Undo ``sparse``."""
    return (ids * pow(_ID_FACTOR, -1, 1 << _ID_BITS)) & ((1 << _ID_BITS) - 1)


def rmat_draws(scale: int, count: int, seed: int) -> Edges:
    """Return so many of R-MAT's edges. One draw from a table settles four bits of each end."""
    random, ends = numpy.random.default_rng(seed), numpy.zeros(count, "int64")
    for done in range(0, scale, _LEVELS_A_DRAW):
        levels = min(_LEVELS_A_DRAW, scale - done)
        ends <<= levels
        ends |= _outcomes(levels).take(random.integers(0, 1 << 16, count, "uint16"))
    return ends >> 32, ends & 0xFFFFFFFF


@cache
def _outcomes(levels: int) -> numpy.ndarray:
    chances, bits = numpy.ones(1), numpy.zeros(1, "int64")
    for _ in range(levels):
        chances = numpy.outer(chances, QUARTERS).ravel()
        bits = (bits[:, None] << 1 | numpy.array([0, 1, 1 << 32, 1 << 32 | 1])).ravel()
    return bits[numpy.searchsorted(chances.cumsum(), (numpy.arange(1 << 16) + 0.5) / (1 << 16))]


def rmat(scale: int, edge_factor: int = 16) -> Edges:
    """Return R-MAT with repeats dropped, and its rows in random order."""
    src, dst = rmat_draws(scale, edge_factor << scale, seed=1)
    pairs = numpy.sort(src << 32 | dst)
    pairs = pairs[numpy.concatenate([[True], pairs[1:] != pairs[:-1]])]
    numpy.random.default_rng(1).shuffle(pairs)
    return pairs >> 32, pairs & 0xFFFFFFFF


def grid(side: int) -> Edges:
    """Return a lattice whose edges run right and down."""
    cells = numpy.arange(side * side).reshape(side, side)
    src, dst = [cells[:, :-1], cells[:-1]], [cells[:, 1:], cells[1:]]
    return numpy.concatenate(src, axis=None), numpy.concatenate(dst, axis=None)


def ratings(users: int) -> Edges:
    """Return twenty ratings a user on average, of a fifth as many items."""
    random = numpy.random.default_rng(1)
    return random.integers(0, users, 20 * users), users + random.integers(0, users // 5, 20 * users)


def matches(records: int) -> Edges:
    """Return six links for five records, at random within groups of eight, as matching rules find them."""
    random = numpy.random.default_rng(1)
    src = random.integers(0, records, records * 6 // 5, "int32")
    return src, numpy.minimum(src ^ random.integers(1, 8, len(src), "int32"), records - 1)


def roads(path: Path) -> Edges:
    """Return each road of a file in PACE's format, in both directions."""
    with lzma.open(path) as file:
        pairs = pandas.read_csv(file, sep=" ", skiprows=1, header=None).to_numpy().T
    return pairs.ravel(), pairs[::-1].ravel()


def stored(name: str, folder: Path, cnr: Path) -> Path:
    """Return the folder with ``vertices`` and ``edges`` of a graph.

    It is "cnr", "roads", "gridSIDE", "rmatSCALE", "rateUSERS", "sameRECORDS", or "drawsSCALExFACTOR", which keeps
    R-MAT's repeats and is never held whole. After "-strings" the ids are their digits, after "-uuids" they have 36
    characters in the same order, and after "-text" there is also ``edges.tsv``.
    """
    path, unfinished = folder / name, folder / "unfinished"
    if path.exists():
        return path
    shutil.rmtree(unfinished, ignore_errors=True)
    for part in ("vertices", "edges"):
        (unfinished / part).mkdir(parents=True)
    kind, _, form = name.partition("-")
    if kind.startswith("draws"):
        numbers = _write_draws(unfinished, *map(int, kind[5:].split("x")))
    else:
        makers = {"grid": grid, "rmat": rmat, "rate": ratings, "same": matches}
        files = {"cnr": partial(text_edges, cnr), "roads": partial(roads, cnr.with_name("roads-NW.gr.xz"))}
        src, dst = files[kind]() if kind in files else makers[kind[:4]](int(kind[4:]))
        is_used = numpy.full(int(kind[4:]) if kind[:4] == "same" else max(src.max(), dst.max()) + 1, kind[:4] == "same")
        is_used[src] = is_used[dst] = True
        numbers = numpy.flatnonzero(is_used)
        _write(unfinished / "edges", {"src": src, "dst": dst}, "weighted" if kind == "roads" else form)
        if form == "text":
            options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
            pyarrow.csv.write_csv(_table({"src": src, "dst": dst}, form), unfinished / "edges.tsv", options)
    _write(unfinished / "vertices", {"id": numbers[numpy.argsort(sparse(numbers))]}, form)
    return unfinished.rename(path)


def edge_files(path: Path) -> Iterator[Edges]:
    """Yield a stored graph's edges as vertex numbers, a file at a time."""
    for file in sorted((path / "edges").iterdir()):
        table = pyarrow.parquet.read_table(file)
        src, dst = (dense(table[end].cast("int64").to_numpy()) for end in ("src", "dst"))
        yield src, dst


def text_edges(path: Path) -> Edges:
    """Return the edges of a file with two numbers a line."""
    names, tabs = pyarrow.csv.ReadOptions(column_names=["src", "dst"]), pyarrow.csv.ParseOptions(delimiter="\t")
    table = pyarrow.csv.read_csv(path, names, tabs)
    return table["src"].to_numpy(), table["dst"].to_numpy()


def _table(columns: dict[str, numpy.ndarray], form: str) -> pyarrow.Table:
    if form == "uuids":
        return pyarrow.table({name: _uuids(sparse(numbers)) for name, numbers in columns.items()})
    kind = "string" if form == "strings" else "int64"
    table = pyarrow.table({name: pyarrow.array(sparse(numbers)).cast(kind) for name, numbers in columns.items()})
    weights = numpy.random.default_rng(1).uniform(0.1, 10, len(table) * (form == "weighted"))
    return table.append_column("weight", [weights]) if form == "weighted" else table


def _uuids(ids: numpy.ndarray) -> pyarrow.Array:
    """The first ten digits are the id, and the others follow from it."""
    words = numpy.stack([ids << 24 | (ids * 0x5DEECE66D >> 17) & 0xFFFFFF, ids * 0x2545F4914F6CDD1D], axis=1)
    digits = numpy.frombuffer(words.astype(">i8").tobytes().hex().encode(), "uint8").reshape(-1, 32)
    text = numpy.insert(digits, [8, 12, 16, 20], ord("-"), axis=1)
    offsets = numpy.arange(len(ids) + 1, dtype="int32") * 36
    return pyarrow.Array.from_buffers(
        pyarrow.string(), len(ids), [None, *map(pyarrow.py_buffer, (offsets, text.ravel()))]
    )


def _write(folder: Path, columns: dict[str, numpy.ndarray], form: str, first: int = 0) -> None:
    for number, start in enumerate(range(0, max(map(len, columns.values())), _EDGES_A_FILE), first):
        part = _table({name: numbers[start : start + _EDGES_A_FILE] for name, numbers in columns.items()}, form)
        pyarrow.parquet.write_table(part, folder / f"{number:05d}.parquet", row_group_size=1 << 19)


def _write_draws(folder: Path, scale: int, edge_factor: int) -> numpy.ndarray:
    needed, free = _DISK_BYTES_AN_EDGE * edge_factor << scale, shutil.disk_usage(folder).free
    if needed > free:
        raise SystemExit(f"This graph needs {needed >> 30} GB of disk in {folder.parent}, which has {free >> 30} GB.")
    used = numpy.zeros(1 << scale >> 3, "uint8")
    with ProcessPoolExecutor() as tasks:
        for some in tasks.map(partial(_write_part, folder, scale), range((edge_factor << scale) // _EDGES_A_FILE)):
            used |= some
    return numpy.flatnonzero(numpy.unpackbits(used))


def _write_part(folder: Path, scale: int, number: int) -> numpy.ndarray:
    src, dst = rmat_draws(scale, _EDGES_A_FILE, seed=number)
    _write(folder / "edges", {"src": src, "dst": dst}, "", number)
    used = numpy.zeros(1 << scale, bool)
    used[src] = used[dst] = True
    return numpy.packbits(used)
