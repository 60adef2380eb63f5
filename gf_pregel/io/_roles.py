"""Tells which columns are the ends, the id and the weight. Where two readings are left, it refuses."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from itertools import permutations
from typing import Literal

from gf_pregel._text import nearest
from gf_pregel.io._options import ColumnChoice, Options

#: What a column's first values look like.
Kind = Literal["integer", "number", "text"]

_USUAL_NAMES = {
    "src": re.compile(r"(src|source|from|origin)(node|vertex)?(id)?|start(id|(node|vertex)(id)?)"),
    "dst": re.compile(r"(dst|dest|destination|target|to)(node|vertex)?(id)?|end(id|(node|vertex)(id)?)"),
    "id": re.compile(r"id|(node|vertex)(id)?"),
    "weight": re.compile("weight"),
}
#: Two names that differ in just these words are a source and a destination, as from_user and to_user are.
_OPPOSITES = re.compile(
    r"(src|source|from|origin) (dst|dest|destination|target|to)|start end|subject object|head tail"
    r"|sender (receiver|recipient)"
)
_TWINS = re.compile(r"1 2|a b|u v|left right")
_ROW_INDEX = re.compile(r"|unnamed\d+|index|idx|level0|indexlevel\d+|row(id|no|num|number|names?)?")
_EDGE_ID = re.compile(r"(e|edge|link|rel|relationship)?id|key")
_TIMES = r"(date|time|datetime|timestamp|ts|year|month|day|hour|valid|since)"
_MEASURES = re.compile(
    rf"{_TIMES}|weight|rating|score|count|amount|cost|price|value|total|length|dist|distance|km|miles|capacity|duration"
)
_LABELS = re.compile(r"type|label|kind|relation|relationship|predicate|interaction")
_TYPE_SUFFIX = re.compile(r":(int|long|float|double|short|byte|string|boolean|bool|date)$", re.IGNORECASE)
_NEO4J_KEY = re.compile(r".*:((?:START_|END_)?ID)(?:\((.*)\))?")


def id_space(name: str) -> str | None:
    """Return the space of a Neo4j key column, such as Person in ``:START_ID(Person)``."""
    found = _NEO4J_KEY.fullmatch(name)
    return found[2] if found else None


def names_every_key(options: Options, cells: Sequence[str]) -> bool:
    """Say whether a row holds the chosen or usual name of each key column."""
    lowered = [cell.lower() for cell in cells]
    chosen = [c.lower() for c in (*options.keys.values(), options.weight) if isinstance(c, str) and not c.isdecimal()]
    if chosen and all(name in lowered for name in chosen):
        return True
    is_paired = "src" in options.keys and bool(_pairs(cells, range(len(cells)), _OPPOSITES))
    return is_paired or all(_usual(role, cells) for role in options.keys)


def has_twins(cells: Sequence[str]) -> bool:
    """Say whether two cells differ as the names gene1 and gene2 do."""
    return bool(_pairs(cells, range(len(cells)), _TWINS))


def positions(
    options: Options, names: Sequence[str], kinds: Sequence[Kind], has_header: bool, place: str
) -> dict[str, int]:
    """Return the position of each key column, and of ``weight`` if it is chosen or named."""
    choices = {**options.keys, **({} if options.weight is False else {"weight": options.weight})}
    found = {
        role: _chosen_position(role, choice, names, has_header, place)
        for role, choice in choices.items()
        if choice is not None and choice is not True
    }
    columns = _Columns(names, kinds, has_header, place)
    for role in [role for role in choices if role not in found and has_header]:
        usual = [i for i in _usual(role, names) if i not in found.values()]
        if len(usual) > 1:
            both = " and ".join(names[i] for i in usual)
            raise ValueError(f"{place}: the columns {both} could each be {role}; choose one with {_option(role)}.")
        found.update({role: usual[0]} if usual else {})
    if missing := [role for role in options.keys if role not in found]:
        found.update(zip(missing, columns.keys(missing, found), strict=True))
    if options.weight is True and "weight" not in found:
        found["weight"] = columns.weight(found)
    if len(set(found.values())) < len(found):
        raise ValueError(f"{place}: one column was chosen for two of {', '.join(found)}; check those options.")
    return found


def attribute_names(names: Sequence[str], roles: dict[str, int]) -> dict[int, str]:
    """Return a distinct name for each column that has no role, by its position."""
    taken, result = set(roles), {}
    for index, name in enumerate(names):
        if index not in roles.values():
            name = name or f"column{index + 1}"
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            result[index] = name
    return result


class _Columns:
    """Fills the roles that no option and no usual name has."""

    def __init__(self, names: Sequence[str], kinds: Sequence[Kind], has_header: bool, place: str) -> None:
        self._names, self._has_header, self._place = names, has_header, place
        self._kinds = [*kinds, *["integer"] * (len(names) - len(kinds))]

    def keys(self, missing: list[str], found: dict[str, int]) -> Sequence[int]:
        free = self._free(missing, found)
        if len(free) == len(missing) or missing == ["id"]:
            return free[: len(missing)]
        if not self._has_header:
            first, second, third = self._kinds[:3]
            is_triple = first == third != "number" and second == "text"
            is_numbered = (first, second, third) == ("integer", "text", "text") and len(free) <= 4
            if len(missing) == 1 or not (is_triple or is_numbered):
                return free[: len(missing)]
            raise self._doubt(
                "the ends", missing, (0 if is_triple else 1, 2), " If the first row names them, add --header."
            )
        for pattern in (_OPPOSITES, _TWINS) if len(missing) == 2 else ():
            if pairs := _pairs(self._names, free, pattern):
                # In a knowledge graph an edge leaves its head, and in graph theory its tail.
                if len(pairs) > 1 or ("head" in _words(self._names[pairs[0][0]]) and pairs[0][0] > pairs[0][1]):
                    raise self._doubt("the ends", missing, pairs[0])
                return pairs[0]
        likely = [i for i in free if self._kinds[i] != "number" and not self._has_word(i, _MEASURES, _LABELS)]
        taken = [self._kinds[found[end]] for end in ("src", "dst") if end in found]
        kind = taken[0] if taken else self._kinds[likely[0]] if likely else "text"
        alike = [i for i in likely if self._kinds[i] == kind]
        picked = likely if len(likely) == len(missing) else alike
        is_sure = len(picked) == len(missing) and (taken or len(likely) < 4 or kind == "text")
        if is_sure and not any(self._is_named(i, _EDGE_ID) for i in picked):
            return picked
        raise self._doubt("the ends", missing, [i for i in likely if not self._is_named(i, _EDGE_ID)] + free)

    def weight(self, found: dict[str, int]) -> int:
        free = [i for i in self._free(["weight"], found) if not self._is_named(i, _EDGE_ID)]
        numeric = [i for i in free if self._kinds[i] != "text"]
        if not free:
            raise self._none_left("weight")
        if self._has_header and len(numeric) > 1:
            raise self._doubt("the weight", ["weight"], numeric)
        return (numeric if self._has_header and numeric else free)[0]

    def _free(self, missing: list[str], found: dict[str, int]) -> list[int]:
        free = [i for i in range(len(self._names)) if i not in found.values()]
        # A pandas series is saved with its ids as a nameless index.
        free = [i for i in free if not self._is_named(i, _ROW_INDEX)] or free * (missing == ["id"])
        if len(free) < len(missing):
            raise self._none_left(missing[len(free)])
        return free

    def _is_named(self, index: int, pattern: re.Pattern[str]) -> bool:
        return self._has_header and bool(pattern.fullmatch("".join(_words(self._names[index]))))

    def _has_word(self, index: int, *patterns: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word) for word in _words(self._names[index]) for pattern in patterns)

    def _none_left(self, role: str) -> ValueError:
        names = self._names
        return ValueError(
            f"{self._place} has {len(names)} column{'s' * (len(names) != 1)} ({', '.join(names)}) and none is left "
            f"for {role}; a row index or an edge id does not count. Add one, or check {_option(role)} and --delimiter."
        )

    def _doubt(self, what: str, roles: list[str], likely: Sequence[int], more: str = "") -> ValueError:
        def spelt(index: int) -> str:
            return shlex.quote(self._names[index]) if self._has_header else str(index + 1)

        flags = " ".join(f"{_option(role)} {spelt(i)}" for role, i in zip(roles, dict.fromkeys(likely), strict=False))
        listed = ", ".join(f"{number} {name or '(no name)'}" for number, name in enumerate(self._names, 1))
        return ValueError(
            f"{self._place}: more than one reading of {what} fits its columns: {listed}. Choose, as in {flags}.{more}"
        )


def _words(name: str) -> list[str]:
    name = key[1] if (key := _NEO4J_KEY.fullmatch(name)) else _TYPE_SUFFIX.sub("", name)
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _usual(role: str, names: Sequence[str]) -> list[int]:
    """Return the positions of the names that usually mean ``role``; an exact one hides the rest."""
    plain = ["".join(_words(name)) for name in names]
    exact = [i for i, name in enumerate(plain) if name == role]
    return exact or [i for i, name in enumerate(plain) if _USUAL_NAMES[role].fullmatch(name)]


def _pairs(names: Sequence[str], among: Sequence[int], opposites: re.Pattern[str]) -> list[tuple[int, int]]:
    found = []
    words = {i: _words(names[i]) for i in among[:100]}
    for a, b in permutations(words, 2):
        differing = [f"{x} {y}" for x, y in zip(words[a], words[b], strict=False) if x != y]
        # Alone, start and end are more often times than vertices.
        is_span = words[a] == ["start"] or any(_MEASURES.fullmatch(word) for word in words[a])
        if len(words[a]) == len(words[b]) and len(differing) == 1 and opposites.fullmatch(differing[0]) and not is_span:
            found.append((a, b))
    return found


def _chosen_position(role: str, choice: ColumnChoice, names: Sequence[str], has_header: bool, place: str) -> int:
    if has_header and isinstance(choice, str):
        for spellings, wanted in ((list(names), choice), ([name.lower() for name in names], choice.lower())):
            if wanted in spellings:
                return spellings.index(wanted)
    if str(choice).isdecimal():
        if 1 <= int(choice) <= len(names):
            return int(choice) - 1
        raise ValueError(f"{place}: {_option(role)} is {choice}, but the columns count from 1 to {len(names)}.")
    hint = (
        nearest(str(choice), names) if has_header else "No header with that name was found, so give a position from 1."
    )
    raise ValueError(f"{place} has no column {choice!r} for {_option(role)}. {hint}")


def _option(role: str) -> str:
    return "--vertex-id" if role == "id" else f"--{role}"
