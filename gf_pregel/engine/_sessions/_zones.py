"""The rules of a session's time zone. They are asked of the engine, since Python's may be older or newer."""

from __future__ import annotations

import re
from weakref import WeakKeyDictionary

from pyspark.sql import DataFrame, SparkSession

Rules = tuple[tuple[int, ...], tuple[int, ...]]
_DAY, _SECOND = 86400, 10**6
# The years 1900 to 2099. No zone has changed its offset and changed it back within a day.
_FIRST_DAY, _LAST_DAY = -25_567, 47_482
_found: WeakKeyDictionary[SparkSession, dict[str, Rules]] = WeakKeyDictionary()


def zone_rules(spark: SparkSession) -> Rules:
    """Return instants, and the offset that holds between each two, in microseconds. For UTC there is no instant."""
    zone, known = str(spark.conf.get("spark.sql.session.timeZone")), _found.setdefault(spark, {})
    if re.fullmatch(r"(Etc/)?(UTC|GMT)|Z|[+-]00:?00", zone):
        return (), (0,)
    if zone not in known:
        known[zone] = _asked(spark)
    return known[zone]


def _asked(spark: SparkSession) -> Rules:
    days = spark.range(_FIRST_DAY * _DAY, _LAST_DAY * _DAY, _DAY, 1)
    start = _FIRST_DAY * _DAY
    offset, changes = days.limit(1).selectExpr(_offset("id")).collect()[0][0], _changes(days, _DAY)
    # Each pass narrows down the time of every change.
    for step, count in ((3600, 24), (60, 60), (1, 60)):
        if changes:
            starts = ", ".join(f"{second}L" for second, _ in changes)
            probes = spark.range(0, step * count, step, 1).selectExpr(
                "id AS later", f"explode(array({starts})) AS since"
            )
            changes = _changes(probes.selectExpr("since + later AS id"), step)
    instants = (start, *(second + 1 for second, _ in changes), _LAST_DAY * _DAY)
    return tuple(second * _SECOND for second in instants), tuple(o * _SECOND for o in (offset, *dict(changes).values()))


def _changes(seconds: DataFrame, step: int) -> list[tuple[int, int]]:
    """Return the times at which the offset is another a step later, each with that one."""
    later = _offset(f"id + {step}")
    return sorted(
        (row[0], row[1]) for row in seconds.where(f"{_offset('id')} <> {later}").selectExpr("id", later).collect()
    )


def _offset(seconds: str) -> str:
    at = f"CAST({seconds} AS TIMESTAMP)"
    local = f"bigint(unix_date(date({at}))) * {_DAY} + hour({at}) * 3600 + minute({at}) * 60 + second({at})"
    return f"({local} - ({seconds}))"
