"""Compiles functions of text."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gf_pregel._executors.arrays._kinds import INTEGERS, Kind, ListKind
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.compiler._expressions import Compiler, Function
from gf_pregel._executors.arrays.compiler._ops import constant, or_else
from gf_pregel._syntax import Node

_WORDS = ListKind("string")
#: A regular expression that matches one text: its signs stand for themselves, or are escaped.
_PLAIN_PATTERN = re.compile(r"(?s)(?:[^\\.^$*+?{}\[\]|()]|\\[^\w\s])+")
_WHOLE_REST = 2**31 - 1


def _on_text(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op, kinds = compiler.op, [compiler.kind(node) for node in args]

    def text(node: Node) -> Op:
        return op(node, "string")

    if compiler.setting.dialect.is_sail and {"timestamp", "timestamp_ntz"} & set(kinds):
        return None
    match name, args:
        case "concat", [_, *_] if kind == "string":
            return Op(name, kind, tuple(map(text, args)))
        case "concat_ws", [separator, *parts] if parts:
            lists = (
                or_else(op(part, _WORDS), []) if isinstance(own, ListKind) else Op("array", _WORDS, (text(part),))
                for part, own in zip(parts, kinds[1:], strict=True)
            )
            return Op("array_join", kind, (Op("chain", _WORDS, tuple(lists)), text(separator)))
        case "array_join", [parts_node, separator, *blank]:
            words = compiler.items(parts_node, _WORDS)
            for stand_in in blank:
                with compiler.inside(None, "string") as (word, _):
                    words = Op("transform", _WORDS, (words, Op("coalesce", "string", (word, text(stand_in)))))
                if text(stand_in).name != "constant":
                    return None
            return Op(name, kind, (words, text(separator)))
        case ("length" | "trim" | "ltrim" | "rtrim", [_]) | (
            "instr" | "like" | "startswith" | "endswith" | "contains",
            [_, _],
        ):
            return Op(name, "int32" if kind in INTEGERS else kind, tuple(map(text, args)))
        case "locate", [part, whole, *start] if all(own.value == 1 for own in start):
            return Op("instr", "int32", (text(whole), text(part)))
        case "substring", [whole, start, *length] if all(own in INTEGERS for own in kinds[1:]):
            count = op(length[0], "int32") if length else constant(_WHOLE_REST, "int32")
            return Op(name, kind, (text(whole), *(Op("cast", "int64", (own,)) for own in (op(start, "int32"), count))))
        case "split", [whole, pattern, *limit] if all(own.value == -1 for own in limit):
            if text(pattern).name == "constant" and _PLAIN_PATTERN.fullmatch(text(pattern).value):
                return Op(name, kind, (text(whole),), re.sub(r"(?s)\\(.)", r"\1", text(pattern).value))
    return None


TEXT_FUNCTIONS: dict[Function, str] = {
    _on_text: "concat concat_ws array_join length trim ltrim rtrim instr locate like startswith endswith contains "
    "substring split"
}
#: These operations make text that was not there before, as do casts.
MAKING_TEXT = ("concat", "array_join", "trim", "ltrim", "rtrim", "substring", "split")
