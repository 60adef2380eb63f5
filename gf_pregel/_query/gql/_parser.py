"""Parses a query. Its expressions stay tokens, for the engine to judge. ``docs/queries.md`` has the grammar."""

from __future__ import annotations

from itertools import count
from typing import Literal

from gf_pregel._query.gql._patterns import Element, Expression, Item, Match, Path, Query
from gf_pregel._query.gql._tokens import OURS, Source, Token, depth_change
from gf_pregel._syntax import quote

MOST_ELEMENTS = 100
MOST_TIMES = 100_000

_MODES = ("WALK", "TRAIL", "ACYCLIC", "SIMPLE")
_SELECTORS = ("ANY SHORTEST", "ALL SHORTEST", "ANY CHEAPEST")
_WRITING = ("CREATE", "INSERT", "MERGE", "SET", "REMOVE", "DELETE", "DETACH", "DROP")
_LACKING = ("WITH", "UNWIND", "UNION", "CALL", "LET", "FOR", "FILTER", "NEXT", "USE", "YIELD", "GROUP", "HAVING")
#: After an operand, each of these ends an expression.
_ENDS = {*_WRITING, *_LACKING, "MATCH", "OPTIONAL", "RETURN", "WHERE", "COST", "ORDER", "LIMIT", "OFFSET", "SKIP"}
_ENDS |= {"AS", "ASC", "DESC", "ASCENDING", "DESCENDING", "NULLS"}
_OPERATOR_WORDS = ("AND", "OR", "NOT", "WHEN", "THEN", "ELSE", "CASE", "BETWEEN", "LIKE", "DIV")


def parse(source: Source) -> Query:
    """Return the query, or raise ``ValueError``."""
    return _Parser(source).query()


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source, self._tokens, self._at = source, source.tokens(), 0
        self._numbers, self._elements = count(), 0

    # Clauses

    def query(self) -> Query:
        matches = []
        while self._next.key in ("MATCH", "OPTIONAL"):
            start, is_optional = self._next.start, self._take("OPTIONAL")
            self._expect("MATCH")
            matches.append(self._match(start, is_optional))
        if not matches or not self._take("RETURN"):
            raise self._unexpected("RETURN" if matches else "MATCH")
        is_distinct = self._take("DISTINCT")
        items = [] if self._take("*") else [self._item()]
        while items and self._take(","):
            items.append(self._item())
        order = [self._key()] if self._take("ORDER", "BY") else []
        while order and self._take(","):
            order.append(self._key())
        offset = self._amount() if self._take("OFFSET") or self._take("SKIP") else None
        limit = self._amount() if self._take("LIMIT") else None
        offset = self._amount() if not offset and self._take("OFFSET") else offset
        self._take(";")
        if self._next.kind != "end":
            raise self._unexpected("the end of the query")
        return Query(matches, items, is_distinct, order, offset, limit)

    def _match(self, start: int, is_optional: bool) -> Match:
        paths = [self._path()]
        while self._take(","):
            paths.append(self._path())
        return Match(start, is_optional, paths, self._where())

    def _item(self) -> Item:
        expression = self._expression()
        if self._take("AS"):
            return Item(expression, self._name("a name for the column"))
        return Item(expression, (len(expression.tokens) == 1 and expression.tokens[0].name) or expression.text)

    def _key(self) -> Item:
        expression, is_descending = self._expression(), self._take("DESC") or self._take("DESCENDING")
        if not is_descending and not self._take("ASC"):
            self._take("ASCENDING")
        first = True if self._take("NULLS", "FIRST") else False if self._take("NULLS", "LAST") else None
        return Item(expression, "", is_descending, first)

    def _amount(self) -> Token:
        start = self._next.start
        if self._take(":"):
            return Token("parameter", self._name("a parameter's name"), start)
        return Token("number", str(self._number("a whole number", 2**31 - 1)), start)

    # Patterns

    def _path(self) -> Path:
        start, name = self._next.start, f"{OURS}path{next(self._numbers)}"
        if self._next.name and self._tokens[self._at + 1].key == "=":
            name = self._name("a name")
            self._expect("=")
        selector = next((words for words in _SELECTORS if self._take(*words.split())), "")
        mode = next((word for word in _MODES if self._take(word)), "WALK")
        self._take("PATH") or self._take("PATHS")
        if self._next.key in ("ANY", "ALL", "SHORTEST", "CHEAPEST", "SHORTESTPATH", "ALLSHORTESTPATHS"):
            raise self._error(f"a selector is {', '.join(_SELECTORS)}, and stands before the mode")
        vertices, edges = [self._vertex()], []
        while self._next.key in ("-", "<"):
            edges.append(self._edge())
            vertices.append(self._vertex())
        for edge in edges:
            if edge.bounds and edge.bounds[1] is None and not selector and mode == "WALK":
                problem = "this repetition has no end; give it one, as in {1,6}, or begin the pattern with TRAIL, "
                raise self._error(problem + "ACYCLIC, SIMPLE or a selector such as ANY SHORTEST", edge.position)
            if edge.cost and selector != "ANY CHEAPEST":
                raise self._error("COST needs ANY CHEAPEST before its pattern", edge.cost.position)
        if selector == "ANY CHEAPEST" and not any(edge.cost for edge in edges):
            raise self._error("ANY CHEAPEST needs an edge with a cost, as in -[e COST e.km]->+", start)
        return Path(start, name, selector, mode, vertices, edges)

    def _vertex(self) -> Element:
        start = self._next.start
        if not self._take("("):
            raise self._unexpected("a vertex, such as (a)")
        if self._next.key == "(":
            raise self._error("a pattern cannot stand in brackets; only a single edge can be repeated")
        vertex = self._inside(start)
        self._expect(")")
        return vertex

    def _edge(self) -> Element:
        start, points_left = self._next.start, self._take("<")
        self._expect("-")
        if self._take("["):
            edge = self._inside(start)
            edge.cost = self._expression() if self._take("COST") else None
            self._expect("]")
            self._expect("-")
        else:
            edge = self._element(start, "")
        points_right = self._take(">")
        arrow: Literal["->", "<-", "-"] = "-" if points_left == points_right else "<-" if points_left else "->"
        edge.arrow, edge.bounds = arrow, self._bounds()
        return edge

    def _inside(self, start: int) -> Element:
        is_named = self._next.name and self._next.key not in ("WHERE", "IS", "COST")
        element, labels = self._element(start, self._name("a name") if is_named else ""), []
        if self._take(":") or self._take("IS"):
            labels.append(self._name("a label"))
            while self._take("|"):
                labels.append(self._name("a label"))
        element.labels = tuple(labels)
        self._refuse_cyphers_range()
        if self._take("{"):
            while not self._take("}"):
                element.conditions.append(self._property(element.name))
                if self._next.key != "}":
                    self._expect(",")
        element.conditions += self._where()
        return element

    def _element(self, start: int, name: str) -> Element:
        self._elements += 1
        if self._elements > MOST_ELEMENTS:
            raise self._error(f"a query has at most {MOST_ELEMENTS} vertices and edges", start)
        return Element(start, name or f"{OURS}anonymous{next(self._numbers)}")

    def _property(self, owner: str) -> Expression:
        first = self._next
        key = self._name("a column's name")
        self._expect(":")
        value, at = self._expression(), first.start
        head = [Token("quoted", quote(owner), at), Token("sign", ".", at), Token("quoted", quote(key), at)]
        tokens = [*head, Token("sign", "=", at), Token("sign", "(", at), *value.tokens, Token("sign", ")", at)]
        return Expression(tokens, f"{first.text}: {value.text}", at, value.tests)

    def _refuse_cyphers_range(self) -> None:
        start = self._next.start
        if self._take("*"):
            least = self._number("", MOST_TIMES) if self._next.kind == "number" else None
            is_range = self._take(".", ".")
            most = (
                self._number("", MOST_TIMES) if self._next.kind == "number" else "" if is_range or not least else least
            )
            spelling = f"{{{1 if least is None else least},{most}}}"
            raise self._error(
                f"this is Cypher's range; in GQL it follows the arrow, as in -[e]->{spelling}. "
                "Cypher never takes an edge twice, so for its meaning begin the pattern with TRAIL",
                start,
            )

    def _bounds(self) -> tuple[int, int | None] | None:
        start = self._next.start
        if self._next.key in ("+", "*"):
            return int(self._take("+") or not self._take("*")), None
        if not self._take("{"):
            return None
        least = 0 if self._next.key == "," else self._number("a count", MOST_TIMES)
        most: int | None = least
        if self._take(","):
            most = None if self._next.key == "}" else self._number("a count", MOST_TIMES)
        self._expect("}")
        if most is not None and most < max(least, 1):
            raise self._error("the greatest count must be 1 or more, and no less than the least", start)
        return least, most

    # Expressions

    def _where(self) -> list[Expression]:
        """Return a condition's parts between ``AND``s, so that each can be applied by itself."""
        if not self._take("WHERE"):
            return []
        parts, joints = [self._expression(ends_at_and=True)], []
        while self._next.key in ("AND", "OR"):
            joints.append(self._next)
            self._at += 1
            parts.append(self._expression(ends_at_and=True))
        if all(joint.key == "AND" for joint in joints):
            return parts
        whole = parts[0]
        for joint, part in zip(joints, parts[1:], strict=True):
            whole.tokens += [joint, *part.tokens]
            whole.tests |= part.tests
        whole.text = self._source.text[whole.position : parts[-1].position + len(parts[-1].text)]
        return [whole]

    def _expression(self, *, ends_at_and: bool = False) -> Expression:
        tokens: list[Token] = []
        start, tests, depth, betweens = self._next.start, {}, 0, 0
        while (token := self._next).kind != "end":
            before = tokens[-1] if tokens else Token("sign", "(", start)
            follows_operand = before.key in (")", "]") or (before.kind != "sign" and before.key not in _OPERATOR_WORDS)
            key = "" if before.key == "." and token.kind == "word" else token.key
            if not depth:
                is_clause = follows_operand and key in _ENDS and not self._is_part_of_a_call()
                if is_clause or key in (",", ";") or depth_change(token) < 0 or (not tokens and key == "RETURN"):
                    break
                if ends_at_and and (key == "OR" or (key == "AND" and not betweens)):
                    break
                betweens += (key == "BETWEEN") - (key == "AND")
            if key == "EXISTS" and self._tokens[self._at + 1].key == "{":
                name = f"{OURS}exists{next(self._numbers)}"
                tests[name] = self._test()
                tokens.append(Token("exists", name, token.start))
            elif key == ":" and self._is_parameter(before):
                self._at += 1
                tokens.append(Token("parameter", self._name("a parameter's name"), token.start))
            elif key == "$" and self._tokens[self._at + 1].name:
                raise self._error(f"a parameter is written :{self._tokens[self._at + 1].text}")
            else:
                closes_case = key == "END" and depth > 0 and follows_operand
                depth += depth_change(token) + (key == "CASE") - closes_case
                tokens.append(token)
                self._at += 1
        if not tokens:
            raise self._unexpected("an expression")
        last = self._tokens[self._at - 1]
        if depth or sum(map(depth_change, tokens)):
            raise self._error("a CASE and its END do not pair up here", start)
        return Expression(tokens, self._source.text[start : last.start + len(last.text)], start, tests)

    def _is_parameter(self, before: Token) -> bool:
        """Spark has colons of its own, in ``x::int`` and ``struct<a:int>``."""
        following = self._tokens[self._at + 1]
        is_sparks = self._next.is_attached and (before.key in (":", ")", "]") or bool(before.name))
        return bool(following.name) and following.is_attached and not is_sparks

    def _is_part_of_a_call(self) -> bool:
        """As in ``count(*) FILTER (...)``, ``WITHIN GROUP (...)`` and ``IGNORE NULLS``."""
        before, after = self._tokens[self._at - 1].key, self._tokens[self._at + 1].key
        return (self._next.key in ("FILTER", "GROUP") and after == "(") or before in ("IGNORE", "RESPECT")

    def _test(self) -> Match:
        start = self._next.start
        self._take("EXISTS", "{")
        self._take("MATCH")
        match = self._match(start, False)
        self._expect("}")
        return match

    # Tokens

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self, *keys: str) -> bool:
        is_there = tuple(token.key for token in self._tokens[self._at : self._at + len(keys)]) == keys
        self._at += len(keys) * is_there
        return is_there

    def _expect(self, key: str) -> None:
        if not self._take(key):
            raise self._unexpected(key)

    def _name(self, what: str) -> str:
        if not (name := self._next.name):
            raise self._unexpected(what)
        self._at += 1
        return name

    def _number(self, what: str, most: int) -> int:
        digits = self._next.text
        if not (digits.isascii() and digits.isdigit()):
            raise self._unexpected(what or "a count")
        if len(digits) > 20 or int(digits) > most:
            raise self._error(f"this number may be at most {most:,}")
        self._at += 1
        return int(digits)

    def _unexpected(self, wanted: str) -> ValueError:
        key = self._next.key
        if key in _WRITING:
            return self._error(f"{key} would change the graph, and a query only reads it")
        if key == "GROUP":
            return self._error("there is no GROUP BY; aggregates are grouped by the other items of RETURN")
        if key in _LACKING:
            return self._error(f"there is no {key}; return the rows, and go on in SQL or on the DataFrame")
        return self._error(f"expected {wanted}")

    def _error(self, problem: str, position: int | None = None) -> ValueError:
        return self._source.error(self._next.start if position is None else position, problem)
