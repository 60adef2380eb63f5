"""What is known of functions by their names."""

from __future__ import annotations

from gf_pregel._syntax._nodes import Node, call, cast, constant

_AGGREGATES = frozenset(
    """any any_value approx_count_distinct approx_percentile array_agg avg bit_and bit_or bit_xor bool_and bool_or
    collect_list collect_set corr count count_if covar_pop covar_samp every first first_value kurtosis last last_value
    max max_by mean median min min_by mode percentile percentile_approx skewness some std stddev stddev_pop stddev_samp
    sum try_avg try_sum var_pop var_samp variance""".split()  # noqa: SIM905
)
#: These give the same value for the same arguments, in any row and at any time. Others may or may not.
_PURE = frozenset(
    """+ - * / % = <=> < <= > >= & | ^ ~ and or not in if div negative positive isnull isnotnull isnan nanvl coalesce
    nvl nvl2 ifnull nullif least greatest abs sign signum sqrt cbrt pow power exp expm1 ln log log2 log10 log1p floor
    ceil ceiling rint round bround pmod mod sin cos tan asin acos atan atan2 sinh cosh tanh hypot pi e degrees radians
    shiftleft shiftright shiftrightunsigned try_divide hash xxhash64 boolean tinyint smallint int bigint float double
    string struct named_struct array map get element_at size cardinality array_min array_max array_contains
    array_distinct array_sort sort_array slice flatten map_keys map_values transform filter aggregate reduce zip_with
    concat length lower upper concat_ws substring trim ltrim rtrim instr split like startswith endswith contains
    array_append array_union array_intersect array_except array_join exists forall map_entries map_concat sequence
    map_from_entries map_from_arrays array_repeat datediff date_add date_sub add_months make_date make_dt_interval
    make_ym_interval to_date to_timestamp to_timestamp_ntz timestamp_seconds timestamp_micros date timestamp repeat
    chr""".split()  # noqa: SIM905
)
#: The ``value`` of a call that is an aggregate of our own.
OURS = object()
#: Where each random function takes its seed.
_SEED_PLACES = {"rand": 0, "randn": 0, "random": 0, "uuid": 0, "shuffle": 1, "randstr": 1, "uniform": 2}
# Odd, and far from the small numbers that the engine adds to a seed for each partition.
_SEED_STRIDE = 0x4F1BBCDCBFA53E0B


def is_aggregate(node: Node) -> bool:
    """Say whether the node itself is a call of a built-in aggregate."""
    return node.kind == "call" and (node.text in _AGGREGATES or node.text == "count distinct" or node.value is OURS)


def is_pure(tree: Node) -> bool:
    """Say whether the value surely depends on nothing but the row: no draw, clock, window or Python."""
    return all(
        node.kind not in ("opaque", "foreign") and (node.kind != "call" or node.text in _PURE) for node in tree.walk()
    )


def is_repeatable(tree: Node) -> bool:
    """Say whether the tree may be written twice in one expression, as far as is known: it draws nothing."""
    return not any(
        node.is_call(*_SEED_PLACES) or (node.kind == "opaque" and _names_a_draw(node)) for node in tree.walk()
    )


def _names_a_draw(node: Node) -> bool:
    return any(map(node.mentions, _SEED_PLACES))


def reseeded(tree: Node, superstep: int) -> Node:
    """Return the tree with each random function's seed moved on for this superstep, so that it draws anew."""
    offset = superstep * _SEED_STRIDE % (1 << 63)

    def change(node: Node) -> Node:
        place = _SEED_PLACES.get(node.text, len(node.args)) if node.kind == "call" else len(node.args)
        if place >= len(node.args):
            return node
        seed = node.args[place]
        is_number = seed.kind == "literal" and isinstance(seed.value, int | None)
        moved = constant((seed.value or 0) ^ offset) if is_number else call("^", cast(seed, "bigint"), constant(offset))
        return node.with_args([moved if index == place else old for index, old in enumerate(node.args)])

    return tree.rewritten(change) if superstep else tree
