"""Runs one program on both executors."""

import re

from gf_pregel import GraphFrame, release
from support.random_sql import plain

ARITHMETIC_ERRORS = "(?i)overflow|by.zero|out.of.(range|bounds)|INVALID_ARRAY_INDEX|can't cast value|too large"


def listed(text):
    return [part.strip() for line in text.splitlines() for part in line.split(";") if part.strip()]


def updating(vertices, expressions):
    builder = GraphFrame(vertices, vertices.selectExpr("id AS src", "id AS dst")).pregel.setMaxIter(1)
    for index, expression in enumerate(expressions):
        builder.withVertexColumn(f"x{index}", "NULL", expression)
    return builder.sendMsgToDst("1").aggMsgs("count(1)")


def outcome(builder, executor):
    """Return all that a run shows, or that it fails on its arithmetic."""
    try:
        result = builder.setExecutor(executor).run()
    except Exception as error:
        if isinstance(error, ValueError) or not re.search(ARITHMETIC_ERRORS, str(error)):
            raise
        return "fails"
    rows, types, report = sorted(map(plain, result.collect()), key=lambda row: row[0]), result.dtypes, builder.report
    release(result)
    return (
        types,
        rows,
        report.stop_reason,
        [(step.superstep, step.active, plain(step.aggregated)) for step in report.steps],
    )


def disagreements(vertices, expressions):
    """Return for each expression a row in which arrays differ from the engine. They must not give way."""
    builder, count = updating(vertices, expressions), len(expressions)
    (types, expected, *_), (found_types, found, *_) = (outcome(builder, name) for name in ("relational", "arrays"))
    assert (builder.report.executor, found_types) == ("arrays", types), builder.report.reason
    return {
        expression: (ours[0], got, wanted)
        for ours, theirs in zip(found, expected, strict=True)
        for expression, got, wanted in zip(expressions, ours[-count:], theirs[-count:], strict=True)
        if got != wanted
    }
