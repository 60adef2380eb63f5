"""Columns of text, money, times, lists and maps, and expressions on them."""

import random
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

from support.graphs import frame

#: Its clocks went forward at 01:00 UTC on 26 March 2023, and back at that time on 29 October.
ZONE = "Europe/Berlin"
INSTANTS = ["2023-03-25 11:00", "2023-03-26 00:59:59.5", "2023-03-26 01:00", "2023-10-28 22:00", "2023-10-29 03:00"]
INSTANTS += ["2023-01-31 08:15:07", "2024-02-29 23:30", "1999-12-31 23:00:00.000001"]
#: A day later, the clock skips the first and shows the second twice. It shows the last two as the same.
AWKWARD_INSTANTS = ["2023-03-25 01:30", "2023-10-28 00:30", "2023-10-30 01:30", "2023-10-29 00:30", "2023-10-29 01:30"]


def moment(text):
    whole, _, part = text.partition(".")
    return datetime.fromisoformat(whole).replace(microsecond=int(part.ljust(6, "0")))


def instants(texts):
    return [moment(text).replace(tzinfo=timezone.utc) for text in texts]


def decimals(text):
    return list(map(Decimal, text.split()))


#: Two columns of each type, which has these values and null.
POOLS = {
    ("i", "j", "int"): [1, 2, 3, -2, 7],
    ("l", "m", "long"): [1, 3, -40, 2**40],
    ("d", "e", "double"): [0.5, -1.25, 3.0, 0.1],
    ("s", "t", "string"): ["", "a", "B", "é", "😀x", "a,b,,c", "  a b ", "100%", "a_b", "ab😀ab", "x\ny"],
    ("p", "q", "decimal(18,2)"): decimals("0.05 -0.05 1.25 2.50 -3.50 0.15 19.99 123456789.01"),
    ("r", "o", "decimal(28,4)"): decimals("0.0005 -1.0050 2.5000 3.3333 123456789012345678.0001"),
    ("w", "v", "decimal(38,20)"): decimals("0.33333333333333333333 -2.5 1E-20 12345.67890123456789012345"),
    ("day", "eve", "date"): [date(2023, 3, 26), date(2023, 1, 31), date(2024, 2, 29), date(1969, 12, 31)],
    ("at", "til", "timestamp"): instants(INSTANTS),
    ("wall", "dial", "timestamp_ntz"): [moment(text) for text in INSTANTS[3:]],
    ("span", "gap", "interval day to second"): [timedelta(hours=h) for h in (1, 24, -48, 36, 0.001)],
    ("xs", "ys", "array<long>"): [[], [1], [3, 1, 3], [None], [2, None, 1, None], [2**40, -40, 1, 3]],
    ("ws", "vs", "array<string>"): [[], ["a"], ["😀", "é", "a", "é"], [None, "B"], ["", ""]],
    ("ps", "qs", "array<struct<k: int, x: string>>"): [
        [],
        [(2, "a"), (1, "b"), (2, "a")],
        [(None, "a"), None, (1, None)],
    ],
    ("nest", "den", "array<array<int>>"): [[], [[]], [[2, 1], [2], [], [2, 1]], [[1], None], [[None, 4]]],
    ("mp", "mq", "map<string, int>"): [{}, {"a": 1}, {"B": None, "a": 2, "😀": 3}],
}


def table(spark, count=150, more_instants=()):
    chance = random.Random(4)
    pools = {names: [*pool, *instants(more_instants) * (names[0] == "at")] for names, pool in POOLS.items()}
    rows = [(n, *(chance.choice([None, *pool * 2]) for pool in pools.values() for _ in "ab")) for n in range(count)]
    return frame(spark, rows, "id long, " + ", ".join(f"{a} {kind}, {b} {kind}" for a, b, kind in pools))


EXPRESSIONS = {
    "decimals": """
        p + q; p - r; p * q; p * r; r * i; w + p; w * 0.85; 1.0 + p; 0.15 + 0.85 * p; p / q; r / i
        p / l; w / 3; 1.0 / i; p % q; - w; abs(r); p < q; p = r; w > p; w >= 0; p <=> q; p > d; p * d
        p IN (1.25, 2.5); p BETWEEN 0 AND r
        round(p, 1); round(r, 3); round(w, 2); round(p); floor(p); ceil(r); floor(w); least(p, q); greatest(p, r)
        coalesce(p, 0); IF(i > 1, p, r); nullif(p, q); CAST(p AS DECIMAL(20,1)); CAST(r AS DECIMAL(38,20))
        CAST(w AS DECIMAL(18,6)); CAST(l AS DECIMAL(20,2)); CAST(d AS DECIMAL(10,3)); bigint(r); int(p); double(p)
        double(w); string(p); sqrt(abs(p)); array(p, q); array_max(array(w, v)); l IN (1, 0.5); l > 0.5
    """,
    "times": """
        at < til; at = til; day <= eve; wall > dial; span < gap; at >= day; least(at, til); greatest(day, eve)
        at > '2023-03-26'; day = '2023-01-31'; at > TIMESTAMP'2023-10-29 00:00:00Z'; day < DATE'2023-06-01'
        at + span; at - span; at + INTERVAL 168 HOURS; at - INTERVAL 1 DAY; at + INTERVAL '90' MINUTE; at - til
        at + INTERVAL 1 MONTH; day - INTERVAL 1 YEAR; day + INTERVAL 2 DAYS; day + i; day - j; day - eve; wall + span
        wall - dial; span + gap; span - gap; span * i; at - til > INTERVAL 36 HOURS; datediff(at, til)
        datediff(day, eve); date_add(day, i); date_sub(day, 3); add_months(day, i); unix_timestamp(at)
        unix_timestamp(day); unix_micros(at); timestamp_seconds(i * 86400); date(at); to_date(at)
        CAST(wall AS TIMESTAMP); CAST(wall AS DATE); CAST(at AS BIGINT); CAST(i AS TIMESTAMP); CAST(day AS TIMESTAMP)
        CAST(string(day) AS DATE); year(at); month(day); day(at); hour(at); minute(wall); second(at); dayofweek(at)
        quarter(at); string(day); array(at, til); struct(day, span); CAST(span AS BIGINT)
    """,
    "text": r"""
        concat(s, '/', t); s || t; concat(s, l); concat_ws('-', s, t); concat_ws(t, ws, s, vs); length(s); trim(s)
        ltrim(s); rtrim(s); substring(s, 2); substring(s, id % 4, id % 3); substr(concat(s, 'ab'), -2, 1); instr(s, 'b')
        instr(s, t); locate('a', s); split(s, ','); split(s, 'b'); s LIKE 'a%'; s LIKE '%b%'; s LIKE '_x'; s LIKE 'x_y'
        s NOT LIKE '%a_'; s LIKE '%\\%'; startswith(s, 'a'); startswith(s, t)
        endswith(s, 'b'); contains(s, t); s IN ('a', '😀x'); string(l); string(i > 1); bigint(string(l)); s < t
        s LIKE IF(contains(t, '😀'), NULL, t); s LIKE concat('%', IF(contains(t, '😀'), 'b', t), '%')
        xxhash64(s); xxhash64(l, array_join(array_repeat(s, int(id)), ''), t)
        least(s || 'a', t); s || '' <=> t; array_join(ws, '+'); array_join(ws, '', '?'); size(split(s, '\\,'))
    """,
    "lists": """
        array(l, m); concat(xs, ys); concat(xs, array(l)); array_append(xs, l); array_append(ws, s); size(xs)
        array_prepend(xs, l); get(xs, abs(i)); try_element_at(ws, i); IF(size(xs) > 1, element_at(xs, -2), NULL)
        IF(size(ps) > 0, ps[0].x, NULL); slice(xs, abs(i), abs(j)); slice(concat(xs, array(1L)), -1, 1); flatten(nest)
        flatten(array(xs, ys)); reverse(xs); array_repeat(s, i); sequence(i, j); array_contains(xs, nvl(l, 1))
        array_contains(ws, 'a'); array_contains(array(1, 3), id); array_position(xs, l); array_distinct(xs)
        array_distinct(ps); array_distinct(nest); array_union(xs, ys); array_union(ws, vs); array_intersect(xs, ys)
        array_except(xs, ys); arrays_overlap(xs, ys); array_remove(xs, l); array_compact(ws); array_sort(xs)
        array_sort(ws); sort_array(xs); sort_array(ws, false); sort_array(ps); sort_array(nest)
        array_min(xs); array_max(ws); array_min(ps); array_max(nest); xs = ys; xs <=> ys; ws < vs; nest >= den
        least(xs, ys); coalesce(xs, ys); IF(i > 1, ps, qs); transform(xs, x -> x + i)
        transform(ws, (x, k) -> concat(x, k))
        transform(ps, x -> x.k); transform(nest, x -> transform(x, y -> y * size(x) + i)); filter(xs, x -> x > i)
        filter(ws, (x, k) -> k > 0); exists(xs, x -> x = l); forall(xs, x -> x > 0); aggregate(xs, 0L, (a, x) -> a + x)
        aggregate(ws, '', (a, x) -> concat_ws('/', a, x), a -> length(a)); CAST(xs AS ARRAY<STRING>)
        aggregate(xs, array(l), (a, x) -> concat(array(x), a)); ps.x
    """,
    "maps": """
        map('k', i, 'other', j); mp['a']; mp[s]; element_at(mp, s); size(mp); map_keys(mp); map_values(mp)
        map_entries(mp); map_contains_key(mp, 'B'); map_concat(mp, map('new', i)); map_from_entries(map_entries(mp))
        map_from_arrays(map_keys(mp), map_keys(mp)); map_filter(mp, (k, x) -> x > i); IF(i > 1, mp, mq)
        map(id, xs)[id]
    """,
}
#: Sail lacks these, or has a rule of its own.
SPARK_ONLY = """
    concat(xs, array(i)); get(xs, i); slice(xs, i, abs(j)); array_contains(xs, l); array_contains(ws, s); array_sort(ps)
    zip_with(xs, ws, (x, y) -> struct(x, y)); mp.a; transform_values(mp, (k, x) -> x + length(k)); substring(s, i, j)
    transform_keys(mp, (k, x) -> k || '!'); CAST(at AS TIMESTAMP_NTZ); string(at); string(wall); day + span; day - at
    CAST(string(at) AS TIMESTAMP); at < wall; - span; abs(span); span / i; CAST(span AS INTERVAL HOUR); bround(p, 1)
    CAST(i AS INTERVAL MINUTE); w * v; w / v; try_divide(p, q - q); round(p, 5); ceil(r, 2); at + i * INTERVAL 1 MONTH
"""
