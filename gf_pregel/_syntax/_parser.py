"""Reads SQL text into a tree with sqlglot. What it cannot read, or might misread, is opaque."""

from __future__ import annotations

import math
import re
import sys
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from gf_pregel._syntax._depth import DEEPEST, open_brackets, text_depth
from gf_pregel._syntax._nodes import UNKNOWN, Node, call, cast, named_path
from gf_pregel._syntax._printer import sql_of

_OPERATORS = {
    **{"Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Mod": "%", "IntDiv": "div", "And": "and", "Or": "or"},
    **{"EQ": "=", "NullSafeEQ": "<=>", "LT": "<", "LTE": "<=", "GT": ">", "GTE": ">="},
    **{"BitwiseAnd": "&", "BitwiseOr": "|", "BitwiseXor": "^", "DPipe": "concat"},
    **{"BitwiseLeftShift": "shiftleft", "BitwiseRightShift": "shiftright"},
}
_NEGATED = {"NEQ": "=", "NullSafeNEQ": "<=>"}
_PATTERN_TESTS = {"Like": "like", "ILike": "ilike", "RegexpLike": "rlike"}
_PREFIXES = {"Not": "not", "BitwiseNot": "~", "Neg": "negative"}
# sqlglot ranks these among the other operators differently from Spark.
_MISRANKED = ("BitwiseAnd", "BitwiseOr", "BitwiseXor", "BitwiseLeftShift", "BitwiseRightShift", "DPipe")
_SUFFIXES = {"DOUBLE": "D", "FLOAT": "F", "BIGINT": "L", "SMALLINT": "S", "TINYINT": "Y"}
_BITS = {"BIGINT": 63, "SMALLINT": 15, "TINYINT": 7}
_GREATEST_FLOAT = 3.4028234663852886e38
#: How tightly Spark binds each operator, from the loosest.
_RANKS = {
    kind: rank
    for rank, kinds in enumerate(
        [
            *("Or", "And", "Not", "Is In Between Like ILike RegexpLike NullSafeNEQ", "EQ NEQ NullSafeEQ LT LTE GT GTE"),
            *("BitwiseOr", "BitwiseXor", "BitwiseAnd", "BitwiseLeftShift BitwiseRightShift", "Add Sub DPipe"),
            *("Mul Div Mod IntDiv", "Neg BitwiseNot"),
        ]
    )
    for kind in kinds.split()
}
#: A release of sqlglot that reads one of these otherwise is not used.
_KNOWN_READINGS = {
    "a + b % 3 * -c": "(`a` + ((`b` % 3) * negative(`c`)))",
    "a - b DIV 2 - 1L": "((`a` - (`b` DIV 2)) - 1L)",
    "NOT a < 1 OR b IS NOT NULL AND c": "((NOT (`a` < 1)) OR ((NOT (`b` IS NULL)) AND `c`))",
    "a NOT IN (1, 'x')": "(NOT (`a` IN (1, 'x')))",
    "transform(a.b, x -> x.c[0] + d)": "transform(`a`.`b`, _v0 -> (_v0.`c`[0] + `d`))",
    "log(2, CAST(a AS DOUBLE))": "log(2, CAST(`a` AS DOUBLE))",
}


class _Misread(Exception):
    pass


def has_parser() -> bool:
    """Say whether SQL text can be read here."""
    return _parser_class() is not None


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """Return the tree of one expression. It never raises: the engine judges what is valid."""
    try:
        # Spark substitutes ${variables} before it parses.
        if "${" not in text and has_parser() and text_depth(text) <= DEEPEST:
            return _read(text, *_parser_class())
    except Exception:
        pass
    return Node("opaque", text, given=text)


def is_malformed_within(text: str, brackets: int) -> bool:
    """Say whether text has brackets nested deeper than so many, and is surely no expression."""
    counts = open_brackets(text)
    if max(counts) <= brackets or "${" in text or "/*" in text:
        return False
    if counts[-1] or not has_parser():
        return bool(counts[-1])
    try:
        _read(text, *_parser_class())
    except Exception as error:
        return type(error).__name__ in ("ParseError", "TokenError")
    return False


def _read(text: str, dialect: Any, parser: Any) -> Node:
    (parsed,) = parser(dialect=dialect).parse(dialect.tokenize(text), text)
    return replace(_Reader(text).node(parsed.unalias()), given=text)


@cache
def _parser_class() -> Any:
    try:
        from sqlglot.dialects.spark import Spark

        base: Any = Spark.parser_class
        # Every function stays a plain call, under the name and with the arguments that it was written with.
        settings = {
            "FUNCTIONS": {},
            "FUNCTION_PARSERS": {name: base.FUNCTION_PARSERS[name] for name in ("CAST", "TRY_CAST")},
            "NO_PAREN_FUNCTION_PARSERS": {"CASE": base.NO_PAREN_FUNCTION_PARSERS["CASE"]},
            "ARRAY_CONSTRUCTORS": {},
            "STRICT_CAST": True,
        }
        found = Spark(), type("Parser", (base,), settings)
        return found if all(sql_of(_read(text, *found)) == sql for text, sql in _KNOWN_READINGS.items()) else None
    except Exception:
        return None


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text

    def node(self, parsed: Any) -> Node:
        kind = type(parsed).__name__
        _require_sparks_ranks(parsed)
        if parsed.args.get("negate"):
            positive = parsed.copy()
            positive.set("negate", None)
            return call("not", self.node(positive))
        if kind in _OPERATORS or kind in _NEGATED:
            return self._operator(kind, parsed)
        if kind in _PREFIXES:
            return self._negative(parsed.this) if kind == "Neg" else call(_PREFIXES[kind], self.node(parsed.this))
        reader = getattr(self, f"_{kind.lower()}", None)
        found: Node | None = reader and reader(parsed)
        if found:
            return found
        text = f"({parsed.sql('spark')})"
        with suppress(_Misread):
            if found := self._rare(kind, parsed, text):
                return replace(found, former=Node("opaque", text))
        return Node("opaque", text)

    def _rare(self, kind: str, parsed: Any, text: str) -> Node | None:
        if kind == "Interval" and type(parsed.this).__name__ == "Literal":
            return Node("literal", text)
        if kind in _PATTERN_TESTS:
            return call(_PATTERN_TESTS[kind], self.node(parsed.this), self.node(parsed.expression))
        if kind == "Anonymous" and parsed.name.lower() == "count" and len(parsed.expressions) == 1:
            return call("count distinct", *map(self.node, parsed.expressions[0].expressions))
        return None

    def _negative(self, parsed: Any) -> Node:
        """Spark reads the sign as part of a number, which makes the least of each type a literal."""
        inner, is_bracketed = self.node(parsed), type(parsed).__name__ == "Paren"
        if inner.kind == "cast" and inner.args[0].value == 2 ** _BITS.get(inner.text, math.nan) and not is_bracketed:
            return Node("literal", f"-{inner.args[0].text}{_SUFFIXES[inner.text]}", value=-inner.args[0].value)
        if inner.kind != "literal" or not inner.text[0].isdigit() or (is_bracketed and inner.value in (2**31, 2**63)):
            return call("negative", inner)
        value = inner.value.copy_negate() if isinstance(inner.value, Decimal) else -inner.value
        return Node("literal", f"-{inner.text}", value=value)

    def _operator(self, kind: str, parsed: Any) -> Node:
        sides = (parsed.this, parsed.expression)
        others = {type(side).__name__ for side in sides} - {kind}
        if kind in _MISRANKED and others & {*_MISRANKED, *(("Add", "Sub") if kind == "DPipe" else ())}:
            raise _Misread
        node = call(_OPERATORS.get(kind) or _NEGATED[kind], *map(self.node, sides))
        return call("not", node) if kind in _NEGATED else node

    def _paren(self, parsed: Any) -> Node:
        return self.node(parsed.this)

    def _column(self, parsed: Any) -> Node:
        *path, last = parsed.parts
        names = [part.name for part in path]
        return Node("star", args=(named_path(names),)) if last.is_star else named_path([*names, last.name])

    def _identifier(self, parsed: Any) -> Node:
        return Node("variable", parsed.name)

    def _star(self, parsed: Any) -> Node:
        if any(parsed.args.values()):
            raise _Misread
        return Node("star")

    def _dot(self, parsed: Any) -> Node:
        if type(parsed.expression).__name__ != "Identifier":
            raise _Misread
        return Node("field", parsed.expression.name, (self.node(parsed.this),))

    def _bracket(self, parsed: Any) -> Node:
        (key,) = parsed.expressions
        return Node("item", args=(self.node(parsed.this), self.node(key)))

    def _alias(self, parsed: Any) -> Node:
        return Node("alias", parsed.alias, (self.node(parsed.this),))

    def _lambda(self, parsed: Any) -> Node:
        body, names = self.node(parsed.this), [variable.name for variable in parsed.expressions]
        for node in body.walk():
            is_alike = node.kind in ("name", "variable") and node.text.lower() in map(str.lower, names)
            # Whether another case means the variable is up to the session.
            if is_alike and (node.kind == "name" or node.text not in names):
                raise _Misread
        return Node("lambda", args=(body, *(Node("variable", name) for name in names)))

    def _anonymous(self, parsed: Any) -> Node | None:
        name = parsed.name.lower()
        if not name.isidentifier() or any(type(a).__name__ == "Distinct" for a in parsed.expressions):
            return None
        if name == "identifier":  # It names a column by a string.
            raise _Misread
        return call(name, *map(self.node, parsed.expressions))

    def _case(self, parsed: Any) -> Node:
        args: list[Node] = []
        for branch in parsed.args["ifs"]:
            test = self.node(branch.this)
            args += [call("=", self.node(parsed.this), test) if parsed.this else test, self.node(branch.args["true"])]
        default = parsed.args.get("default")
        return Node("case", args=(*args, self.node(default)) if default else tuple(args))

    def _is(self, parsed: Any) -> Node:
        left, right = self.node(parsed.this), self.node(parsed.expression)
        return call("isnull", left) if right.value is None else call("<=>", left, right)

    def _in(self, parsed: Any) -> Node | None:
        return call("in", *map(self.node, (parsed.this, *parsed.expressions))) if parsed.expressions else None

    def _between(self, parsed: Any) -> Node:
        value, low, high = (self.node(parsed.args[part]) for part in ("this", "low", "high"))
        return call("and", call(">=", value, low), call("<=", value, high))

    def _cast(self, parsed: Any) -> Node:
        inner, target = self.node(parsed.this), parsed.to.sql("spark")
        if target == "DECIMAL":  # Or the suffix BD.
            raise _Misread
        # sqlglot reads 1L and 0.5D as casts.
        is_whole = type(inner.value) is int
        if inner.kind == "literal" and re.fullmatch(r"[\d.]+(e[+-]?\d+)?", inner.text.lower()):
            if float(inner.value) <= {"DOUBLE": sys.float_info.max, "FLOAT": _GREATEST_FLOAT}.get(target, -1):
                return Node("literal", inner.text + _SUFFIXES[target], value=float(inner.value))
            if target in _BITS and is_whole and inner.value < 2 ** _BITS[target]:
                return Node("literal", inner.text + _SUFFIXES[target], value=inner.value)
        return cast(inner, target)

    def _null(self, _: Any) -> Node:
        return Node("literal", "NULL", value=None)

    def _boolean(self, parsed: Any) -> Node:
        return Node("literal", str(parsed.this).lower(), value=bool(parsed.this))

    def _literal(self, parsed: Any) -> Node:
        if parsed.is_string:
            written = self._text[parsed.meta["start"] : parsed.meta["end"] + 1]
            # Escapes, and double quotes, mean what the session's confs say.
            is_plain = written == f"'{parsed.this}'" and "\\" not in written
            return Node("literal", written, value=parsed.this if is_plain else UNKNOWN)
        text = f"0{parsed.this}" if parsed.this.startswith(".") else parsed.this
        return Node(
            "literal",
            text,
            value=int(text) if text.isdigit() else float(text) if "e" in text.lower() else Decimal(text),
        )


def _require_sparks_ranks(parsed: Any) -> None:
    """Without brackets, an operand must bind as tightly as its operator on the left, and more so on the right."""
    if (rank := _RANKS.get(type(parsed).__name__)) is None:
        return
    for side in ("this", "expression", "low", "high"):
        operand = _RANKS.get(type(parsed.args.get(side)).__name__, math.inf)
        if operand < rank or (operand == rank and side != "this"):
            raise _Misread
