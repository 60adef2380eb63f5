"""Random programs in phases, each as SQL for the engine and as functions for a run in plain Python."""

import random
from dataclasses import dataclass, replace

from gf_pregel import Phase
from support import plain_pregel as plain
from support.plain_pregel import add, known, less

WITHOUT_MESSAGES = ["a", "coalesce(agg.top, 0L) % 7 + size", "(b + var.n) % 11", "id % 3"]
AGGREGATORS = {
    "max(a)": lambda state, n: max(known(*(v["a"] for v in state.values())), default=None),
    "count(b) + var.n": lambda state, n: len(known(*(v["b"] for v in state.values()))) + n,
}
VARIABLES = {
    "var.n + 1": lambda m: m["n"] + 1,
    "changed_count": lambda m: m["changed"],
    "coalesce(agg.top, 1L) % 4": lambda m: (1 if m["top"] is None else m["top"]) % 4,
}
CONDITIONS = {
    None: lambda m: True,
    "changed_count = 0": lambda m: m["changed"] == 0,
    "changed_count < 4": lambda m: m["changed"] < 4,
    "var.n % 2 = 1": lambda m: m["n"] % 2 == 1,
    "agg.top > 8": lambda m: less(8, m["top"]),
    "superstep % 3 = 0": lambda m: m["superstep"] % 3 == 0,
}
GATES = (
    *("setUpdateOnlyOnMessage", "setSendOnlyIfChanged", "setActiveDirection"),
    *("setUpdateActiveVertexExpression", "setSkipMessagesFromNonActiveVertices"),
)


@dataclass
class PlainPhase:
    case: plain.Case
    aggregator: str | None
    variable: str | None
    rules: list

    def built(self, name):
        phase, case = Phase(name), self.case
        case.add_messages(phase)
        for column, text in case.updates.items():
            phase.update(column, text)
        for method, value in case.options.items():
            getattr(phase, method)(value)
        if self.aggregator:
            phase.withAggregator("top", self.aggregator)
        if self.variable:
            phase.setVariable("n", self.variable)
        for target, when in self.rules:
            phase.stop(when) if target is None else phase.goTo(target, when)
        return phase


def random_phases(seed):
    """Return phases by name. Their cases share a graph."""
    chance, graph = random.Random(seed), plain.random_case(seed)
    names, phases = ["p", "q", "r"][: chance.choice([1, 2, 2, 3, 3])], {}
    for place, name in enumerate(names):
        case = plain.random_case(chance.random())
        options = {method: value for method, value in case.options.items() if method in GATES}
        updates = {column: text for column, text in case.updates.items() if chance.random() < 0.8}
        case = replace(case, ids=graph.ids, edges=graph.edges, options=options, updates=updates, max_iter=7)
        if chance.random() < 0.25:
            updates = {column: chance.choice(WITHOUT_MESSAGES) for column in updates}
            case = replace(case, to_dst=[], to_src=[], addressed=[], updates=updates, options={})
        elif chance.random() < 0.3:
            case.to_dst.append("src.a + var.n")
        rules = [(chance.choice([*names, *names, None]), chance.choice(list(CONDITIONS)[1:]))] * chance.randrange(2)
        rules.append((names[(place + 1) % len(names)], chance.choice(list(CONDITIONS))))
        aggregator = chance.choice([*AGGREGATORS, *[None] * bool(place)])
        phases[name] = PlainPhase(case, aggregator, chance.choice([*VARIABLES, None]), rules)
    return phases


def configure(builder, phases):
    builder.withVertexColumn("a", "id").withVertexColumn("b", "nullif(size, 1) + var.n").withVariable("n", "param.p")
    for name, phase in phases.items():
        builder.addPhase(phase.built(name))
    return builder.withParameter("p", 2).setMaxIter(7).setWarnAtLimit(False)


def run(phases):
    """Return the final state by id, and for each superstep its phase, `agg.top` and `var.n`."""
    name, n, steps = next(iter(phases)), 2, []
    state, edges = plain.start(phases[name].case)
    state = {v: {**row, "b": add(row["b"], n)} for v, row in state.items()}
    top = AGGREGATORS[phases[name].aggregator](state, n)
    for superstep in range(1, 8):
        phase, constants = phases[name], {"superstep": superstep, "top": top, "n": n}
        inbox = plain.inbox(phase.case, state, plain.messages(phase.case, state, edges, constants))
        state = plain.updated(phase.case, state, inbox, constants, keeps_votes=True)
        top = AGGREGATORS[phase.aggregator](state, n) if phase.aggregator else top
        master = {**constants, "top": top, "changed": sum(v["changed"] for v in state.values())}
        n = VARIABLES[phase.variable](master) if phase.variable else n
        steps.append((name, top, n))
        for target, when in phase.rules:
            if CONDITIONS[when]({**master, "n": n}):
                if target is None:
                    return state, steps
                name, state = target, {v: {**row, "changed": True, "received": True} for v, row in state.items()}
                break
    return state, steps
