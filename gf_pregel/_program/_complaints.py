"""Words for an expression that cannot run."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping

from pyspark.sql import types as T

from gf_pregel._program._phases import Part
from gf_pregel._program._program import MESSAGE, VOTES, Program
from gf_pregel._program._scope import VERTEX_COUNT
from gf_pregel._syntax import quote
from gf_pregel.engine import IN_DEGREE, OUT_DEGREE, cause, text_of

#: The kinds of expression that are evaluated once, and on no vertex.
ON_NO_ROW = ("stop_condition", "variables", "rules")

_ROLES = {
    "init": "the initial expression of {!r}",
    "update": "the update expression of {!r}",
    "aggregators": "the aggregator {!r}",
    "variables": "the variable {!r}",
    "rules": "the condition of rule {}",
    "results": "the result column {!r}",
    "send_to_dst": "the message of sendMsgToDst",
    "send_to_src": "the message of sendMsgToSrc",
    "send_to.target": "the target of sendMsgTo",
    "send_to.message": "the message of sendMsgTo",
    "aggregate": "the aggregate of aggMsgs",
    "initial_message": "the initial message",
    "initial_active": "the initial active expression",
    "update_active": "the update active expression",
    "stop_condition": "the stop condition",
}


def place_of(program: Program, part: Part) -> str:
    """Return the start of a sentence on the expression."""
    role = "T" + _ROLES[part.kind].format(part.name)[1:]
    role += f" in the phase {part.phase!r}" if part.phase else ""
    return f"{f'{program.origin}: the key {part.key}' if program.origin else role} ({text_of(part.tree)[:200]})"


def cannot_run(
    program: Program, part: Part, error: Exception, columns: Mapping[str, T.DataType], globals: Mapping[str, T.DataType]
) -> ValueError:
    """Return the error for an expression that the engine could not plan on these columns."""
    names = _names_in(part.kind, columns)
    names += ["superstep", VERTEX_COUNT, *(f"param.{_spelled(name)}" for name in program.parameters)]
    for owner, kind in globals.items():
        names += [f"{owner}.{_spelled(name)}" for name in getattr(kind, "names", [])] or [owner]
    names = list(dict.fromkeys(names))
    said = engines_words(error)
    return ValueError(
        f"{place_of(program, part)} cannot run: {said}."
        f"{_nearest(text_of(part.tree), said, names)} It can read: {', '.join(names)}."
    )


def engines_words(error: Exception) -> str:
    """Return why the engine could not plan an expression, without its guesses, which are columns of ours."""
    said = re.sub(r"\s*Did you mean one of the following.*", "", cause(error))
    if "ObjectName(" in said:  # Sail's words for an unknown column.
        return "there is no column `" + "`.`".join(re.findall(r'Identifier\("(.*?)"\)', said)) + "`"
    return said.rstrip(".")


def _spelled(name: str) -> str:
    return name if name.isidentifier() else quote(name)


def _names_in(key: str, columns: Mapping[str, T.DataType]) -> list[str]:
    degrees = [OUT_DEGREE, IN_DEGREE]
    if key.startswith("send_to_"):
        fields = {part: getattr(kind, "names", []) + degrees * (part != "edge") for part, kind in columns.items()}
        return [f"{part}.{_spelled(name)}" for part in fields for name in fields[part]]
    spelt = {"msg" if name == MESSAGE else _spelled(name): kind for name, kind in columns.items() if name != VOTES}
    names = [
        *spelt,
        *(f"{name}.{_spelled(part)}" for name, kind in spelt.items() for part in getattr(kind, "names", [])),
    ]
    return names + ([] if key in ("aggregate", *ON_NO_ROW) else degrees)


def _nearest(text: str, said: str, names: list[str]) -> str:
    """Suggest a name for the word of the expression that the engine's error points at."""
    for word in re.findall(r"[A-Za-z_][\w.]*", text):
        if word not in names and re.search(rf"[`\"']{re.escape(word.split('.')[-1])}[`\"']", said):
            for close in difflib.get_close_matches(word, names, 1):
                return f" Did you mean {close}?"
    return ""
