"""Random programs over many types, as SQL alone: the relational executor gives their answers."""

import math
import random
import re

INF, NAN = math.inf, math.nan
#: Doubles are sums of a few powers of two, so that the order of adding them does not show.
MILD = {
    "long": [None, 1, -3, 7, 40, 2**33],
    "int": [None, 1, -2, 5, 9],
    "double": [None, 0.5, -1.25, 3.0, 64.0, 2.5],
    "float": [None, 1.5, -0.25, 8.0],
    "boolean": [None, True, False],
    "string": [None, "", "a", "B", "é", "😀", "\uffee", "10", "9"],
}
AWKWARD = {
    **MILD,
    "long": [*MILD["long"], 0, -1, -(2**63), 2**63 - 1, 2**53 + 1],
    "int": [*MILD["int"], 0, -1, -(2**31), 2**31 - 1],
    "double": [*MILD["double"], 0.0, -0.0, INF, -INF, NAN],
    "float": [*MILD["float"], 0.0, NAN, -INF],
}
COLUMNS = {
    "long": "l",
    "int": "i",
    "double": "d",
    "float": "f",
    "boolean": "b",
    "string": "s",
    "pair": "p",
    "vector": "v",
    "money": "m",
    "time": "t",
    "list": "a",
    "map": "h",
}
_CONSTANTS = {
    "long": ["3L", "vertex_count", "param.k", "bigint(superstep)"],
    "int": ["2", "superstep", "int(NULL)"],
    "double": ["0.5D", "param.rate", "double('inf')"],
    "float": ["float(1.5)"],
    "boolean": ["true", "superstep < 2"],
    "string": ["'a'", "'zz'", "param.word"],
    # Not all constants: Sail folds a field of those, and then fails on a list that has lost its room for nulls.
    "pair": ["named_struct('n', 1L, 'x', nullif(2D, param.rate))"],
    "vector": ["array(1D, 2D)"],
    "money": ["CAST(0.25 AS DECIMAL(20,2))", "CAST(-1.05 AS DECIMAL(20,2))"],
    "time": ["TIMESTAMP'2023-03-25 12:00:00Z'", "timestamp_seconds(1698541200)"],
    "list": ["array('😀', NULL, '')", "slice(array('a'), 1, 0)"],
    "map": ["map('a', 1L, 'é', NULL)"],
}
_ANY = [
    "IF({boolean}, {T}, {T})",
    "CASE WHEN {boolean} THEN {T} END",
    "coalesce({T}, {T})",
    "least({T}, {T})",
    "greatest({T}, {T})",
]
_FORMS = {
    "long": [
        "{long} + {int}",
        "{long} - {long}",
        "{int} * 3L",
        "{long} % 5",
        "{long} + {long} % 7",
        "{long} DIV {int}",
        "{pair}.n",
        "bigint({float})",
        "try_element_at({map}, 'a')",
        "unix_timestamp({time}) % 9",
    ],
    "int": [
        "{int} + {int}",
        "- {int}",
        "abs({int})",
        "pmod({int}, 3)",
        "int({boolean})",
        "{int} & {int}",
        "{int} * {int} % 4",
        "nullif({int}, {int})",
        "length({string})",
        "size({list})",
    ],
    "double": [
        *(
            "{double} + {int}",
            "{double} * 0.5",
            "{int} / 4",
            "{pair}.x",
            "{vector}[1]",
            "abs({double})",
            "{float} - {double}",
        ),
        *("IF({boolean}, 0, {double})", "coalesce({double}, 0.0)", "aggregate({vector}, 0D, (all, one) -> all + one)"),
    ],
    "float": ["- {float}", "nanvl({float}, {float})"],
    "boolean": [
        *("{long} < {int}", "{double} >= {double}", "{string} <= {string}", "{pair} < {pair}", "{float} <=> {double}"),
        *(
            "{boolean} AND {boolean}",
            "{boolean} OR NOT {boolean}",
            "{vector} IS NULL",
            "{int} IN (1, 5, NULL)",
            "{string} = {string}",
            "{money} > {int}",
            "{time} < {time}",
            "{string} LIKE '%a%'",
            "exists({list}, one -> one > 'a')",
        ),
    ],
    "string": [
        *("nullif({string}, {string})", "concat({string}, {string})", "substring({string}, 2)", "string({int})"),
        *("array_join({list}, '/')", "array_max({list})"),
    ],
    "money": [
        *("CAST({money} + {money} AS DECIMAL(20,2))", "CAST({money} * 0.5 AS DECIMAL(20,2))"),
        "CAST({int} AS DECIMAL(20,2))",
    ],
    "time": ["{time} + INTERVAL 36 HOURS", "timestamp_seconds({int} % 9 * 86400)"],
    "list": [
        *("array({string}, {string})", "concat({list}, {list})", "array_distinct({list})", "sort_array({list})"),
        *("slice({list}, 1, 3)", "filter({list}, one -> one < 'b')", "array_union({list}, {list})", "map_keys({map})"),
    ],
    "map": ["map('a', {long})", "map_concat(map_filter({map}, (k, x) -> k <> 'z'), map('z', {long}))"],
    "pair": ["named_struct('n', {long}, 'x', {double})"],
    "vector": ["array({double}, {double})", "transform({vector}, one -> one * 2)"],
}
_AGGREGATES = {
    "long": [
        "sum({long})",
        "count({string})",
        "count(*)",
        "max({long})",
        "count_if({boolean})",
        "sum({int}) + count(1)",
    ],
    "int": ["min({int})", "max({int})"],
    "double": ["sum({double})", "min({double})", "max({double})", "sum({float})"],
    "float": ["max({float})"],
    "boolean": ["bool_and({boolean})", "bool_or({boolean})", "avg({int}) > 1"],
    "string": ["min({string})", "max({string})", "weighted_mode({string}, {int})"],
    "pair": ["min({pair})", "max({pair})", "named_struct('n', count({int}), 'x', sum({double}))"],
    "vector": ["array(sum({double}), min({double}))", "vector_sum(array({double}, 1D))"],
    "money": ["CAST(sum({money}) AS DECIMAL(20,2))", "max({money})"],
    "time": ["min({time})", "max({time})"],
    "list": [
        *("sort_array(collect_list({string}))", "sort_array(collect_set({string}))", "least_k({string}, 2)"),
        *("sort_array(flatten(collect_list({list})))", "max({list})"),
    ],
    "map": ["map('a', count(DISTINCT {string}))"],
}


#: How tightly Spark's grammar binds each operator.
_RANKS = {
    sign: 2 * rank
    for rank, signs in enumerate(["OR", "AND", "NOT", "IS IN", "< <= >= > = <=>", "|", "^", "&", "+ -", "* / % DIV"])
    for sign in signs.split()
}
_TIGHTEST = 99


class Writer:
    """Writes expressions on `names`, a list of what can be read for each type."""

    def __init__(self, chance, names):
        self.chance, self.names = chance, names

    def sql(self, kind, depth=2):
        return self._ranked(kind, depth)[0]

    def aggregate(self, kind):
        return self._filled(self.chance.choice(_AGGREGATES[kind]), 1)[0]

    def _ranked(self, kind, depth):
        if depth == 0 or self.chance.random() < 0.25:
            own = self.names.get(kind, [])
            text = self.chance.choice(own if own and self.chance.random() < 0.85 else _CONSTANTS[kind])
            return text, _rank(text)
        return self._filled(
            self.chance.choice(_FORMS[kind] * 2 + _ANY[: 3 if kind == "map" else None]).replace(
                "{T}", "{" + kind + "}"
            ),
            depth - 1,
        )

    def _filled(self, form, depth):
        """Return the form with its operands, in the fewest brackets, and how tightly the whole binds."""

        def operand(found):
            text, rank = self._ranked(found[1], depth)
            before, after = form[: found.start()].split()[-1:], form[found.end() :].split()[:1]
            is_bare = rank > _RANKS.get(before[0], -1) - (before == ["NOT"]) if before else True
            is_bare &= rank >= _RANKS.get(after[0], _TIGHTEST * (after[0][0] in ".[")) if after else True
            is_bare &= not (after and rank == _RANKS.get(after[0]) == _RANKS["IS"])
            is_signed = before == ["-"] and form.startswith("-")
            return text if is_bare and (rank == _TIGHTEST or not is_signed) else f"({text})"

        return re.sub(r"\{(\w+)\}", operand, form), _rank(form)


def _rank(form):
    while "(" in form:
        form = re.sub(r"\([^()]*\)", "", form)
    return min((_RANKS.get(word, _TIGHTEST) for word in form.split()[form[0] == "-" :]), default=_TIGHTEST) - (
        form[0] == "-"
    )


def random_rows(chance, count, pools):
    kinds = [kind for kind in COLUMNS if kind in pools]
    return [[chance.choice(pools[kind]) for kind in kinds] for _ in range(count)], ", ".join(
        f"{COLUMNS[k]} {k}" for k in kinds
    )


def random_program(builder, seed, id_kind):
    """Fill in a builder whose vertices have a column of each plain type, and whose edges have `w` and `tag`."""
    chance = random.Random(seed)
    inputs = {kind: [COLUMNS[kind]] for kind in MILD}
    inputs[id_kind].append("id")
    state = {f"x{index}": kind for index, kind in enumerate(chance.sample(sorted(COLUMNS), 3))}
    own = {kind: [*inputs.get(kind, []), *[name for name in state if state[name] == kind] * 3] for kind in COLUMNS}
    own["long"].append("out_degree")
    ends = chance.choice([["src"], ["dst"], ["src", "dst"]])
    triplet = {kind: [f"{end}.{name}" for end in ends for name in names] for kind, names in own.items()}
    if chance.random() < 0.5:
        triplet["double"].append("edge.w")
        triplet["string"].append("edge.tag")
    sent, got = chance.choice(sorted(COLUMNS)), chance.choice(list(state.values()))
    for send in chance.sample([builder.sendMsgToDst, builder.sendMsgToSrc], chance.choice([1, 1, 2])):
        send(Writer(chance, triplet).sql(sent))
    if chance.random() < 0.25:
        builder.sendMsgTo(Writer(chance, own).sql(id_kind, 1), Writer(chance, own).sql(sent, 1))
    parts = {"pair": {"long": ["msg.n"], "double": ["msg.x"]}, "vector": {"double": ["msg[0]"]}}.get(sent, {})
    builder.aggMsgs(Writer(chance, {sent: ["msg"], **parts}).aggregate(got))
    seen = {**own, got: own[got] + ["msg"] * 6}
    if chance.random() < 0.3:
        builder.withAggregator("all", Writer(chance, own).aggregate(got))
        seen[got] = [*seen[got], "agg.all"]
    for name, kind in state.items():
        update = Writer(chance, seen).sql(kind)
        builder.withVertexColumn(
            name, Writer(chance, inputs).sql(kind, 1), f"coalesce(msg, {update})" if kind == got else update
        )
    settings = [
        lambda: builder.setEarlyStopping(True),
        lambda: builder.setUpdateOnlyOnMessage(True),
        lambda: builder.setSendOnlyIfChanged(True),
        lambda: builder.setActiveDirection(chance.choice(["out", "in", "either", "both"])),
        lambda: builder.setUpdateActiveVertexExpression(Writer(chance, seen).sql("boolean")),
        lambda: builder.setSkipMessagesFromNonActiveVertices(True),
        lambda: builder.setStopIfAllNonActiveVertices(True),
    ]
    for setting in settings:
        if chance.random() < 0.3:
            setting()
    builder.withParameter("k", 2**40).withParameter("rate", 0.25).withParameter("word", "it's")
    return builder.setMaxIter(chance.randrange(1, 5)).setWarnAtLimit(False)


def plain(value):
    """Return a collected value in a form that compares: NaN equals NaN, and doubles agree to twelve digits."""
    if isinstance(value, float):
        return "nan" if math.isnan(value) else float(f"{value:.12g}")
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value
