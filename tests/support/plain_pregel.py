"""Random programs, each as SQL for the engine and as functions for a Pregel in plain Python."""

import random
from dataclasses import dataclass, field
from types import SimpleNamespace


def known(*values):
    return [value for value in values if value is not None]


def strictly(function):
    """Return SQL's version of a function: null if any argument is."""
    return lambda *values: None if None in values else function(*values)


add, less = strictly(lambda x, y: x + y), strictly(lambda x, y: x < y)

EDGE_MESSAGES = {
    "src.a": lambda t: t.src["a"],
    "dst.b": lambda t: t.dst["b"],
    "src.a + edge.w": lambda t: add(t.src["a"], t.w),
    "bigint(src.out_degree + dst.id)": lambda t: t.src["out_degree"] + t.dst["id"],
    "CASE WHEN src.a < dst.a THEN src.a END": lambda t: t.src["a"] if less(t.src["a"], t.dst["a"]) else None,
    "CASE WHEN superstep < 3 THEN src.b + param.p END": lambda t: add(t.src["b"], 2) if t.superstep < 3 else None,
    "agg.top + edge.w": lambda t: add(t.top, t.w),
}
ADDRESSED = {
    ("bigint(a % 9)", "b"): lambda v: ([None if v["a"] is None else v["a"] % 9], v["b"]),
    ("array(id + 1, 0L, id + 1)", "a"): lambda v: ([v["id"] + 1, 0, v["id"] + 1], v["a"]),
}
AGGREGATES = {"min(msg)": min, "max(msg)": max, "sum(msg) % 50": lambda got: sum(got) % 50, "count(1)": len}
UPDATES = {
    "least(a, msg)": lambda v: min(known(v["a"], v["msg"]), default=None),
    "greatest(b, msg)": lambda v: max(known(v["b"], v["msg"]), default=None),
    "msg": lambda v: v["msg"],
    "coalesce(msg, b) + superstep": lambda v: add(v["b"] if v["msg"] is None else v["msg"], v["superstep"]),
    "a": lambda v: v["a"],
    "coalesce(agg.top, 0L) % 7 + size": lambda v: (v["top"] or 0) % 7 + v["size"],
}
#: Those of programs in phases.
WITH_VARIABLE = {
    "src.a + var.n": lambda t: add(t.src["a"], t.n),
    "(b + var.n) % 11": lambda v: None if v["b"] is None else (v["b"] + v["n"]) % 11,
    "id % 3": lambda v: v["id"] % 3,
}
VOTES = {"msg < a": lambda v: less(v["msg"], v["a"]), "msg IS NOT NULL": lambda v: v["msg"] is not None}


@dataclass
class Case:
    ids: list
    edges: list
    to_dst: list
    to_src: list
    addressed: list
    aggregate: str
    updates: dict
    max_iter: int
    options: dict = field(default_factory=dict)

    def add_messages(self, builder):
        for message in self.to_dst:
            builder.sendMsgToDst(message)
        for message in self.to_src:
            builder.sendMsgToSrc(message)
        for target, message in self.addressed:
            builder.sendMsgTo(target, message)
        builder.aggMsgs(self.aggregate)

    def configure(self, builder, messages_frame):
        builder.withVertexColumn("a", "id", self.updates["a"]).withVertexColumn(
            "b", "nullif(size, 1)", self.updates["b"]
        )
        self.add_messages(builder.setMaxIter(self.max_iter).withParameter("p", 2).withAggregator("top", "max(a)"))
        for method, value in self.options.items():
            getattr(builder, method)(messages_frame(value) if method == "setInitialMessages" else value)
        return builder


def random_case(seed):
    chance = random.Random(seed)
    ids = list(range(7))
    edges = [(chance.randrange(8), chance.randrange(8), chance.randrange(4)) for _ in range(chance.randrange(5, 16))]
    to_dst = chance.sample(sorted(EDGE_MESSAGES), chance.choice([0, 1, 1, 2]))
    to_src = chance.sample(sorted(EDGE_MESSAGES), chance.choice([0, 0, 1]) if to_dst else 1)
    choices = {
        "setEarlyStopping": True,
        "setUpdateOnlyOnMessage": True,
        "setSendOnlyIfChanged": True,
        "setActiveDirection": chance.choice(["out", "in", "either", "both"]),
        "setInitialActiveVertexExpression": "id % 2 = 0",
        "setUpdateActiveVertexExpression": chance.choice(sorted(VOTES)),
        "setSkipMessagesFromNonActiveVertices": True,
        "setStopIfAllNonActiveVertices": True,
        "setStopCondition": "agg.top > 8 OR superstep = 3",
        "setNumPartitions": 3,
        **chance.choice(
            [{"setInitialMessage": "id + 3"}, {"setInitialMessages": [(1, 4), (1, 0), (3, 2), (4, None), (99, 1)]}]
        ),
    }
    options = {method: value for method, value in choices.items() if chance.random() < 0.4}
    updates = {name: chance.choice(sorted(UPDATES)) for name in "ab"}
    addressed = chance.sample(sorted(ADDRESSED), chance.choice([0, 0, 1]))
    return Case(
        ids,
        edges,
        to_dst,
        to_src,
        addressed,
        chance.choice(sorted(AGGREGATES)),
        updates,
        chance.randrange(2, 5),
        options,
    )


def start(case):
    """Return the initial state by id, and the edges that count."""
    option = case.options.get
    edges = [edge for edge in case.edges if edge[0] in case.ids and edge[1] in case.ids]
    state = {
        v: {
            "id": v,
            "size": v % 3,
            "out_degree": sum(src == v for src, _, _ in edges),
            "a": v,
            "b": None if v % 3 == 1 else v % 3,
            "active": v % 2 == 0 if option("setInitialActiveVertexExpression") else True,
            "received": True,
            "changed": True,
        }
        for v in case.ids
    }
    return state, edges


def run(case):
    """Return the final state by id, the count of updates, and why the run stopped."""
    option, (state, edges) = case.options.get, start(case)
    if option("setInitialMessage"):
        state = updated(case, state, {v: v + 3 for v in state}, {"superstep": 0, "top": _top(state)})
    if option("setInitialMessages"):
        got = inbox(case, state, option("setInitialMessages"))
        state = updated(case, state, got, {"superstep": 0, "top": _top(state)})
    for superstep in range(1, case.max_iter + 1):
        constants = {"superstep": superstep, "top": _top(state)}
        got = inbox(case, state, messages(case, state, edges, constants))
        if option("setEarlyStopping") and not got:
            return state, superstep - 1, "no_messages"
        state = updated(case, state, got, constants)
        if option("setStopIfAllNonActiveVertices") and not any(v["active"] for v in state.values()):
            return state, superstep, "all_inactive"
        if option("setSendOnlyIfChanged") and not any(v["changed"] for v in state.values()):
            return state, superstep, "no_change"
        if option("setStopCondition") and (less(8, _top(state)) or superstep == 3):
            return state, superstep, "stop_condition"
    return state, case.max_iter, "max_iter"


def _top(state):
    return max(known(*(v["a"] for v in state.values())), default=None)


def messages(case, state, edges, constants):
    option = case.options.get
    skips = option("setSkipMessagesFromNonActiveVertices")
    reads_dst = any("dst.a" in text or "dst.b" in text for text in case.to_dst + case.to_src)
    for src_id, dst_id, weight in edges:
        src, dst = state[src_id], state[dst_id]
        if skips and not (src["active"] or (reads_dst and dst["active"])):
            continue
        got = (src["received"], dst["received"])
        if not {None: True, "out": got[0], "in": got[1], "either": any(got), "both": all(got)}[
            option("setActiveDirection")
        ]:
            continue
        triplet = SimpleNamespace(src=src, dst=dst, w=weight, **constants)
        for texts, sender, recipient in ((case.to_dst, src, dst_id), (case.to_src, dst, src_id)):
            if sender["changed"] or not option("setSendOnlyIfChanged"):
                yield from ((recipient, (EDGE_MESSAGES | WITH_VARIABLE)[text](triplet)) for text in texts)
    for vertex in state.values():
        if (vertex["active"] or not skips) and (vertex["changed"] or not option("setSendOnlyIfChanged")):
            for key in case.addressed:
                targets, message = ADDRESSED[key](vertex)
                yield from ((target, message) for target in targets)


def inbox(case, state, sent):
    lists = {}
    for recipient, message in sent:
        if message is not None and recipient in state:
            lists.setdefault(recipient, []).append(message)
    return {recipient: AGGREGATES[case.aggregate](got) for recipient, got in lists.items()}


def updated(case, state, inbox, constants, keeps_votes=False):
    following, superstep = {}, constants["superstep"]
    for vertex, old in state.items():
        seen = {**old, "msg": inbox.get(vertex), **constants}
        new = {**old, "received": vertex in inbox}
        if vertex in inbox or not case.options.get("setUpdateOnlyOnMessage"):
            new.update({name: (UPDATES | WITH_VARIABLE)[text](seen) for name, text in case.updates.items()})
        vote = case.options.get("setUpdateActiveVertexExpression")
        new["active"] = VOTES[vote](seen) if vote else old["active"] if superstep == 0 or keeps_votes else True
        new["changed"] = superstep == 0 or (new["a"], new["b"]) != (old["a"], old["b"])
        following[vertex] = new
    return following
