"""Finds what an expression reads, and writes it as SQL on the columns of a match."""

from __future__ import annotations

from gf_pregel._query.gql._patterns import WHOLE, Element, Expression, Variable
from gf_pregel._query.gql._tokens import OURS, Source, Token, closer_of
from gf_pregel._syntax import quote

_PATH_FUNCTIONS = ("PATH_LENGTH", "NODES", "EDGES")
#: These give a list's items to a lambda, and return none of them.
_CONSUMERS = ("TRANSFORM", "EXISTS", "FORALL")
_NOWHERE = Token("end", "", 0)


def parameter_column(name: str) -> str:
    """Return the column that holds a parameter. Names that differ only in case get different ones."""
    return f"{OURS}parameter_{name.encode().hex()}"


def read(source: Source, expression: Expression, scope: dict[str, Variable], hop: Element | None = None) -> None:
    """Fill in what the expression reads, perhaps too much, and its SQL. It may be a condition on each ``hop``."""
    expression.scope = scope
    expression.sql = _Reader(source, expression, hop).sql()


class _Reader:
    def __init__(self, source: Source, expression: Expression, hop: Element | None) -> None:
        self._source, self._expression, self._hop, self._tokens = source, expression, hop, expression.tokens
        self._lambdas = {self._at(place).name.lower() for place in self._declarations()}

    def sql(self) -> str:
        parts, place = [], 0
        while place < len(self._tokens):
            text, following = self._rewritten(place)
            is_attached = self._tokens[place].is_attached and following == place + 1 and text == self._at(place).text
            parts.append(text if is_attached else f" {text}")
            place = following
        return "".join(parts).strip()

    def _rewritten(self, place: int) -> tuple[str, int]:
        """Return the SQL for what begins at a place, and the place after it."""
        token, expression = self._tokens[place], self._expression
        if token.kind == "parameter":
            expression.parameters.add(token.text)
            return quote(parameter_column(token.text)), place + 1
        if self._at(place - 1).key != "." and self._at(place + 1).key == "(":
            if token.key == "PREV" or (token.key == "FIRST" and self._hop):
                return self._remembered(place)
            path = self._variable(place + 2)
            if token.key in _PATH_FUNCTIONS and path and self._at(place + 3).key == ")":
                if path.kind != "path":
                    raise self._source.error(token.start, f"{token.text} takes a path's name, as in p = (a)->(b)")
                self._note(path.parts[token.key], place, place + 4)
                return quote(path.parts[token.key].name), place + 4
        if (variable := self._variable(place)) is None:
            return token.text, place + 1
        if variable.kind == "path" and token.name.lower() not in self._lambdas:
            parts = {key.lower(): variable.parts[key] for key in _PATH_FUNCTIONS[1:]}
            expression.reads.update({part: {WHOLE} for part in parts.values()})
            fields = ", ".join(f"'{key}', {quote(part.name)}" for key, part in parts.items())
            return f"IF({quote(parts['nodes'].name)} IS NULL, NULL, named_struct({fields}))", place + 1
        if found := self._identities(place):
            return found
        if variable.kind != "path":
            self._note(variable, place, place + 1)
        return token.text, place + 1

    def _note(self, variable: Variable, start: int, end: int) -> None:
        """Note the fields that are read of a value which stands between these places."""
        fields, caller = self._expression.reads.setdefault(variable, set()), self._at(start - 2).key
        is_argument = self._at(start - 1).key == "("
        if self._at(end).key == "IS" or (is_argument and caller in ("SIZE", "COUNT") and self._at(end).key == ")"):
            return
        if is_argument and caller in _CONSUMERS and [self._at(end + i).key for i in (0, 2, 3)] == [",", "-", ">"]:
            item, inside = self._at(end + 1).name.lower(), range(end + 4, closer_of(self._tokens, start - 1))
            uses = (i for i in inside if self._at(i).name.lower() == item and self._at(i - 1).key != ".")
            fields.update(self._field_after(use + 1) for use in uses)
        else:
            fields.add(self._field_after(end))

    def _field_after(self, place: int) -> str:
        return (self._at(place).key == "." and self._at(place + 1).name.lower()) or WHOLE

    def _identities(self, place: int) -> tuple[str, int] | None:
        """``a <> b`` asks who they are, which needs no column of theirs and tells parallel edges apart."""
        for signs in (("=",), ("=", "="), ("<", ">"), ("!", "=")):
            end = place + len(signs) + 1
            left, right = self._variable(place), self._variable(end)
            if tuple(token.key for token in self._tokens[place + 1 : end]) != signs or not left or not right:
                continue
            is_plain = self._at(end + 1).key not in (".", "[", ":") and not self._hop
            is_plain &= not {left.name.lower(), right.name.lower()} & self._lambdas
            if is_plain and left.kind == right.kind and left.kind in ("vertex", "edge"):
                self._expression.compares |= {left, right}
                return f"{left.id} {''.join(signs)} {right.id}", end + 1
        return None

    def _remembered(self, place: int) -> tuple[str, int]:
        token, hop, end = self._tokens[place], self._hop, closer_of(self._tokens, place + 1)
        if hop is None:
            problem = "PREV stands only in the WHERE of a repeated edge, and not inside another PREV or FIRST"
            raise self._source.error(token.start, problem)
        text = self._source.text[self._at(place + 1).start + 1 : self._at(end).start].strip()
        value = Expression(self._tokens[place + 2 : end], text, self._at(place + 2).start)
        read(self._source, value, self._expression.scope)
        if value.variables != {hop.variable} or value.compares:
            raise self._source.error(value.position, f"{token.key} takes an expression on the repeated edge alone")
        known = hop.previous if token.key == "PREV" else hop.first
        fresh = f"{OURS}{token.key.lower()}{hop.variable.number}_{len(known)}"
        name = next((name for name, other in known.items() if other.sql == value.sql), fresh)
        known[name], self._expression.remembers = value, True
        return name, end + 1

    def _variable(self, place: int) -> Variable | None:
        if self._at(place - 1).key in (".", "AS") or self._at(place + 1).key == "(":
            return None
        return self._expression.scope.get(self._at(place).name.lower())

    def _declarations(self) -> list[int]:
        """Return the places at which lambdas name their variables."""
        found = []
        for place in range(len(self._tokens)):
            if (self._at(place).key, self._at(place + 1).key) == ("-", ">"):
                before = place - 1 - (self._at(place - 1).key == ")")
                found.append(before)
                while self._at(place - 1).key == ")" and self._at(before - 1).key == ",":
                    found.append(before := before - 2)
        return found

    def _at(self, place: int) -> Token:
        return self._tokens[place] if 0 <= place < len(self._tokens) else _NOWHERE
