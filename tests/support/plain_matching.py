"""Random queries on random multigraphs, and a matcher that tries every path."""

import random
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count, groupby
from types import SimpleNamespace as Item

from gf_pregel import GraphFrame
from support.graphs import frame

BOUNDS = {"{1,2}": (1, 2), "{0,2}": (0, 2), "{2}": (2, 2), "{2,3}": (2, 3), "{1,4}": (1, 4), "{,1}": (0, 1)}
ENDLESS = {"+": (1, None), "*": (0, None), "{2,}": (2, None)}
_work = [0]
SELECTORS = ("ANY SHORTEST", "ALL SHORTEST", "ANY CHEAPEST")


def random_multigraph(spark, seed):
    """Return the graph, its vertices and its edges. It has loops, parallel edges, nulls and an edge to nowhere."""
    chance = random.Random(seed)
    ids = ["7", "07", "é", "x'y", ""] if seed % 2 else [-(2**63), -1, 0, 5, 2**40]
    vertices = [Item(id=id, label=chance.choice("AAB"), x=chance.choice([0, 1, 2, 3, None])) for id in ids]
    ends = [chance.sample(vertices, 2) for _ in range(5)]
    ends += [ends[0], [ends[1][0]] * 2]
    edges = [
        Item(src=a, dst=b, n=n, w=chance.randrange(4), relationship=chance.choice("rrs"))
        for n, (a, b) in enumerate(ends)
    ]
    kind, nowhere = ("string", "gone") if seed % 2 else ("long", 99)
    rows = [*((e.src.id, e.dst.id, e.n, e.w, e.relationship) for e in edges), (ids[0], nowhere, 99, 0, "r")]
    graph = GraphFrame(
        frame(spark, [(v.id, v.label, v.x) for v in vertices], f"id {kind}, label string, x int"),
        frame(spark, rows, f"src {kind}, dst {kind}, n int, w int, relationship string"),
    )
    return graph, vertices, edges


def telling_query(seed, vertices, edges):
    """Return a random query that has some rows but not too many paths to try, and those rows."""
    for attempt in count():
        query, _work[0] = RandomQuery(f"{seed} {attempt}"), 0
        with suppress(TimeoutError):
            if 2 <= len(rows := query.rows(vertices, edges)) <= 3000:
                return query, rows


def known(test):
    """SQL's unknown, which Python meets as an error on None, is not true."""

    def guarded(*arguments):
        try:
            return test(*arguments)
        except (TypeError, AttributeError):
            return False

    return guarded


@dataclass
class Place:
    name: str
    text: str
    #: Of a vertex and the path's first; or of an edge, the edges before it at this place, and that vertex.
    test: object
    arrow: str = ""
    bounds: tuple | None = None
    has_cost: bool = False


@dataclass
class Pattern:
    name: str
    selector: str
    mode: str
    places: list = field(default_factory=list)

    def __str__(self):
        return f"{self.name} = {self.selector} {self.mode} {''.join(place.text for place in self.places)}"


class RandomQuery:
    """`text` returns the `items`. If it `has_a_choice`, any one of the rows with the same two first items is right."""

    def __init__(self, seed):
        self._chance = chance = random.Random(seed)
        self._numbers, self._vertices, self._items = count(), [], []
        is_alone, self._is_sparing = chance.random() < 0.55, chance.random() < 0.25
        self.clauses = [self._clause(False, is_alone)]
        self.clauses += [
            self._clause(chance.random() < 0.6, False) for _ in range(0 if is_alone else chance.randrange(2))
        ]
        first = self.clauses[0].patterns[0]
        self.has_a_choice = is_alone and first.selector.startswith("ANY")
        ends = [(f"{p.name}.id", lambda row, name=p.name: row[name].id) for p in (first.places[0], first.places[-1])]
        self.items = ends + ([] if self._is_sparing else chance.sample(self._items, min(3, len(self._items))))
        self.is_distinct = self._is_sparing and chance.random() < 0.8
        returned = ", ".join(f"{sql} AS c{number}" for number, (sql, _) in enumerate(self.items))
        self.text = "\n".join(clause.text for clause in self.clauses)
        self.text += f"\nRETURN {'DISTINCT' * self.is_distinct} {returned}"

    def rows(self, vertices, edges):
        """Return the answer; if there is a choice, with every row that may be chosen."""
        rows = [{}]
        for clause in self.clauses:
            found = [list(self._matches(clause, row, vertices, edges)) for row in rows]
            rows = [new for row, own in zip(rows, found, strict=True) for new in own or [row] * clause.is_optional]
        values = [tuple(value(row) for _, value in self.items) for row in rows]
        return list(set(values)) if self.is_distinct else values

    def _matches(self, clause, outer, vertices, edges):
        rows = [outer]
        for pattern in clause.patterns:
            paths = chosen_paths(pattern, vertices, edges, keeps_all=self.has_a_choice)
            ends = {place.name for place in pattern.places[::2]}
            rows = [
                {**row, **path}
                for row in rows
                for path in paths
                if all(row.get(name) is path[name] for name in ends if name in row or name in clause.earlier)
            ]
        for row in rows:
            if clause.test(row) and all(
                any(self._matches(c, row, vertices, edges)) == wanted for c, wanted in clause.tests
            ):
                yield row

    def _clause(self, is_optional, is_alone, is_inner=False):
        chance, earlier = self._chance, list(self._vertices)
        patterns = [
            self._pattern(is_alone, is_inner) for _ in range(1 if is_alone or is_inner else chance.choice([1, 1, 2]))
        ]
        a, b = chance.choice(self._vertices), chance.choice(self._vertices)
        sql, test = chance.choice(
            [
                *[("true", lambda row: True)] * 3,
                (f"{a} <> {b}", lambda row: row[a].id != row[b].id),
                (f"{a}.x <= {b}.x", lambda row: row[a].x <= row[b].x),
                (f"{a}.x BETWEEN 1 AND :most AND {b}.x < 9", lambda row: 1 <= row[a].x <= 2 and row[b].x < 9),
                (f"({a}.x IS NULL OR {a}.x > 0)", lambda row: row.get(a) is None or row[a].x != 0),
            ]
        )
        tests = []
        if not is_inner and chance.random() < 0.25:
            kept = list(self._vertices), list(self._items)
            tests.append((self._clause(False, False, True), chance.random() < 0.5))
            self._vertices, self._items = kept
            sql += f" AND {'' if tests[0][1] else 'NOT '}EXISTS {{ {tests[0][0].text} }}"
        text = f"{'OPTIONAL ' * is_optional}MATCH {', '.join(map(str, patterns))} WHERE {sql}"
        test = known(lambda row, test=test: test({name: row.get(name) for name in (a, b)}))
        return Item(text=text, patterns=patterns, is_optional=is_optional, test=test, tests=tests, earlier=earlier)

    def _pattern(self, is_alone, is_inner):
        chance = self._chance
        selector = chance.choice(SELECTORS) if chance.random() < (0.7 if is_alone else 0.25) else ""
        mode = chance.choice(["WALK", "WALK", "TRAIL", "ACYCLIC", "SIMPLE"])
        pattern = Pattern(f"p{next(self._numbers)}", selector, mode)
        is_shown, legs = (
            is_alone or not selector.startswith("ANY"),
            chance.choice([1, 1, 2, 3] if is_alone else [1, 1, 2]),
        )
        pattern.places.append(self._vertex(is_reused=bool(self._vertices)))
        first = pattern.places[0].name
        endless = chance.randrange(legs + 1) if selector or mode != "WALK" else -1
        for leg in range(legs):
            quantifier = chance.choice(["", *BOUNDS] if legs == 1 else ["", "", "{1,2}", "{0,2}", "{2}"])
            quantifier = chance.choice(list(ENDLESS)) if leg == endless else quantifier
            pattern.places.append(self._edge(quantifier, first, selector == "ANY CHEAPEST" and leg < 2, is_shown))
            is_inside = leg < legs - 1 and selector
            is_reused = not is_inside and chance.random() < 0.2
            pattern.places.append(self._vertex(is_reused, first if is_inside else "", is_shown or not is_inside))
        name = pattern.name
        self._items.append((f"path_length({name})", lambda row: name in row and len(row[name].edges)))
        if is_shown:
            self._items.append(
                (f"transform(nodes({name}), v -> v.id)", lambda row: tuple(v.id for v in row[name].nodes))
            )
            self._items.append((f"transform(edges({name}), e -> e.n)", lambda row: tuple(e.n for e in row[name].edges)))
        self._items[-1 - 2 * is_shown :] = [(sql, _of(name, value)) for sql, value in self._items[-1 - 2 * is_shown :]]
        return pattern

    def _vertex(self, is_reused, first="", is_shown=True):
        chance = self._chance
        name = chance.choice(self._vertices) if is_reused else f"v{next(self._numbers)}"
        if not is_reused:
            self._vertices += [] if first else [name]
            self._items += [(f"{name}.x", _of(name, lambda row: row[name].x))] * is_shown
        options = [
            *[("", lambda v, start: True)] * 5,
            (":A", lambda v, start: v.label == "A"),
            (" IS B|C", lambda v, start: v.label == "B"),
            (" {x: 1}", lambda v, start: v.x == 1),
            (f" WHERE {name}.x < :most", lambda v, start: v.x < 2),
            *[(f" WHERE {name}.x >= {first}.x", lambda v, start: v.x >= start.x)] * (2 if first else 0),
        ]
        text, test = chance.choice(options)
        return Place(name, f"({name}{text})", known(test))

    def _edge(self, quantifier, first, has_cost, is_shown):
        chance, name = self._chance, f"e{next(self._numbers)}"
        options = [
            *[("", lambda e, before, start: True)] * 4,
            (":r", lambda e, before, start: e.relationship == "r"),
            (f" WHERE {name}.w > 0", lambda e, before, start: e.w > 0),
            (f" WHERE {name}.w <> {first}.x", lambda e, before, start: e.w - start.x != 0),
        ]
        if quantifier:
            rises = f" WHERE PREV({name}.w) IS NULL OR {name}.w >= PREV({name}.w)"
            options += [(rises, lambda e, before, start: not before or e.w >= before[-1].w)] * 2
            options += [(f" WHERE {name}.w <= FIRST({name}.w)", lambda e, before, start: e.w <= [*before, e][0].w)]
            item = f"transform({name}, hop -> hop.n)", _of(name, lambda row: tuple(e.n for e in row[name]))
        else:
            item = f"{name}.n", _of(name, lambda row: row[name][0].n)
        self._items += [item] * is_shown
        (text, test), arrow = chance.choice(options), chance.choice(["->", "->", "<-", "-"])
        inside = f"{name}{text}{f' COST {name}.w' * has_cost}"
        text = f"{'<' * (arrow == '<-')}-[{inside}]-{'>' * (arrow == '->')}{quantifier}"
        return Place(name, text, known(test), arrow, {**BOUNDS, **ENDLESS}.get(quantifier, (1, 1)), has_cost)


def _of(name, value):
    return lambda row: value(row) if name in row else None


def chosen_paths(pattern, vertices, edges, keeps_all):
    """Return the names that each path binds."""
    paths = [path for start in vertices for path in _paths(pattern, edges, 0, {}, [start], [], 0)]
    if not pattern.selector:
        return paths

    def ends(path):
        return repr((path[pattern.name].nodes[0].id, path[pattern.name].nodes[-1].id))

    def rank(path):
        return path[pattern.name].cost * (pattern.selector == "ANY CHEAPEST"), len(path[pattern.name].edges)

    groups = [list(group) for _, group in groupby(sorted(paths, key=ends), ends)]
    best = [[path for path in group if rank(path) == least] for group in groups for least in [min(map(rank, group))]]
    return [
        path for group in best for path in (group if keeps_all or pattern.selector == "ALL SHORTEST" else group[:1])
    ]


def _paths(pattern, edges, index, bound, nodes, taken, cost):
    vertex = pattern.places[index]
    if not vertex.test(nodes[-1], nodes[0]) or bound.get(vertex.name, nodes[-1]) is not nodes[-1]:
        return
    bound = {**bound, vertex.name: nodes[-1]}
    if index == len(pattern.places) - 1:
        yield {**bound, pattern.name: Item(nodes=nodes, edges=taken, cost=cost)}
        return
    place = pattern.places[index + 1]
    (least, most), pending = place.bounds, [(nodes, [], cost)]
    while pending:
        nodes, own, cost = pending.pop()
        _work[0] += 1
        if _work[0] > 20_000:
            raise TimeoutError
        if len(own) >= least:
            yield from _paths(pattern, edges, index + 2, {**bound, place.name: own}, nodes, taken + own, cost)
        for edge in edges if len(own) != most else ():
            ways = [(edge.src, edge.dst)] * (place.arrow != "<-") + [(edge.dst, edge.src)] * (place.arrow != "->")
            for near, far in ways[: 1 if edge.src is edge.dst else 2]:
                if near is nodes[-1] and place.test(edge, own, nodes[0]):
                    longer = [*nodes, far], [*own, edge], cost + (edge.w if place.has_cost else 1)
                    if _is_allowed(pattern.mode, longer[0], taken + longer[1]) and not _is_futile(place, *longer[:2]):
                        pending.append(longer)


def _is_allowed(mode, nodes, edges):
    ids = [vertex.id for vertex in nodes]
    parts = {"WALK": [], "TRAIL": [[edge.n for edge in edges]], "ACYCLIC": [ids], "SIMPLE": [ids[1:], ids[:-1]]}[mode]
    return all(len(set(part)) == len(part) for part in parts)


def _is_futile(place, nodes, own):
    """An endless repetition that takes one edge twice the same way, once it is long enough, is never the best."""
    steps = [(edge.n, vertex.id) for edge, vertex in zip(own, nodes[-len(own) :], strict=True)][
        max(place.bounds[0], 1) - 1 :
    ]
    return place.bounds[1] is None and len(set(steps)) < len(steps)
