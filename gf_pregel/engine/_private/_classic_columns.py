"""Reads a classic ``Column`` as a tree, from the Catalyst expression behind it."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import Column

from gf_pregel._syntax import UNKNOWN, Node, call, named_path
from gf_pregel.engine._private._parts import fingerprint, function_node

_PLAIN_TYPES = ("void", "boolean", "tinyint", "smallint", "int", "bigint", "float", "double")
#: Spark 3.5 has a class for each function. These have no setting beside their arguments that a user can choose.
_PLAIN_CLASSES = frozenset(
    """Not IsNull IsNotNull IsNaN NaNvl In If Coalesce Least Greatest Abs Signum Sqrt Cbrt Pow Exp Expm1 Log Log2 Log10
    Log1p Logarithm Floor Ceil Rint Round BRound Pmod Sin Cos Tan Asin Acos Atan Atan2 Sinh Cosh Tanh Hypot ShiftLeft
    ShiftRight UnaryMinus BitwiseNot Nvl Nvl2 NullIf CreateArray CreateMap CreateNamedStruct ElementAt Size ArrayMin
    ArrayMax transform filter aggregate zip_with Concat Rand Randn Sum Count CountIf Min Max Average
    BoolAnd BoolOr MinBy MaxBy Mode CollectList CollectSet""".split()  # noqa: SIM905
)
#: These too, by the names of their functions.
_PLAIN_FUNCTIONS = frozenset(
    """concat_ws length substring instr locate split like rlike ilike startswith endswith contains upper lower initcap
    md5 sha1 sha2 soundex regexp_extract regexp_replace hash array_append array_prepend slice flatten reverse
    array_repeat sequence array_contains array_position array_remove array_compact array_distinct array_union
    array_intersect array_except arrays_overlap sort_array array_join exists forall get map_keys map_values map_entries
    map_concat map_from_arrays map_from_entries map_filter transform_keys transform_values datediff date_add date_sub
    add_months unix_timestamp timestamp_seconds timestamp_micros year quarter month dayofmonth dayofweek dayofyear
    weekofyear hour minute second bit_count bit_and bit_or bit_xor""".split()  # noqa: SIM905
)
_OPERATORS = {
    **{"Add": "+", "Subtract": "-", "Multiply": "*", "Divide": "/", "Remainder": "%", "IntegralDivide": "div"},
    **{"EqualTo": "=", "EqualNullSafe": "<=>", "LessThan": "<", "LessThanOrEqual": "<=", "GreaterThan": ">"},
    **{"GreaterThanOrEqual": ">=", "And": "and", "Or": "or", "BitwiseAnd": "&", "BitwiseOr": "|", "BitwiseXor": "^"},
}
_NAMES = {"UnaryMinus": "negative", "BitwiseNot": "~", "Log": "ln", "CreateNamedStruct": "named_struct"}


def classic_tree(column: Column) -> Node:
    """Return the column's tree. ``frame["x"]`` is read as ``col("x")``, and then the root has no ``given``."""
    reader = _Reader()
    tree = reader.node(reader.expression(column))
    return tree if reader.met_bound_column else replace(tree, given=column)


class _Reader:
    def __init__(self) -> None:
        from pyspark import SparkContext  # pyspark-client has none.

        context: Any = SparkContext._active_spark_context
        self._jvm = context._jvm
        self._sql = self._jvm.org.apache.spark.sql
        self._converter = None
        if context.version >= "4":
            self._converter = getattr(getattr(self._sql.classic, "ColumnNodeToExpressionConverter$"), "MODULE$")
        self.met_bound_column = False

    def expression(self, column: Any) -> Any:
        return column._jc.expr() if self._converter is None else self._converter.apply(column._jc.node())

    def node(self, expression: Any) -> Node:
        kind = expression.nodeName()
        if kind == "AttributeReference":
            self.met_bound_column = True
            return Node("name", expression.name())
        args = [self.node(child) for child in _items(expression.children())]
        node = self._described(kind, expression, args)
        if node.kind in ("foreign", "opaque") and (name := _name_of(kind, expression, args)):
            is_sorting = name == "array_sort"
            node = replace(call(name, *args[: 1 if is_sorting else None]), former=node)
        # Only a node with the expression's own arguments can be put together again from them.
        if len(node.args) != len(args) or any(ours is not its for ours, its in zip(node.args, args, strict=True)):
            return node if args else replace(node, given=self._column(expression))
        return replace(node, rebuild=partial(self._rebuilt, expression))

    def _described(self, kind: str, expression: Any, args: list[Node]) -> Node:
        match kind:
            case "UnresolvedAttribute":
                return named_path(_items(expression.nameParts()))
            case "UnresolvedNamedLambdaVariable":
                return named_path(_items(expression.nameParts()), "variable")
            case "UnresolvedStar":
                target = expression.target()
                return Node("star", args=(named_path(_items(target.get())),) if target.isDefined() else ())
            case "Literal":
                sql_type = expression.dataType().simpleString()
                value = expression.value() if sql_type in _PLAIN_TYPES else UNKNOWN
                if sql_type == "string" and expression.value() is not None:
                    value = expression.value().toString()
                return Node("literal", expression.sql(), value=value)
            case "NamePlaceholder$" | "NamePlaceholder":
                return Node("foreign", "NamePlaceholder")
            case "Cast" if expression.evalMode().toString() != "TRY":
                return Node("cast", expression.dataType().catalogString(), tuple(args))
            case "Alias":
                return Node("alias", expression.name(), tuple(args))
            case "GetStructField":
                return Node("field", expression.extractFieldName(), tuple(args))
            case "UnresolvedExtractValue":
                return Node("item", args=tuple(args))
            case "CaseWhen":
                return Node("case", args=tuple(args))
            case "LambdaFunction":
                return Node("lambda", args=tuple(args))
            case "PythonUDF" | "PythonUDAF":
                code = fingerprint(bytes(expression.func().command().mkString(","), "ascii"))
                return Node("foreign", f"udf {code}", tuple(args))
            case "UnresolvedFunction" if not _has_modifier(expression):
                return function_node(".".join(_items(expression.nameParts())), args)
            case "AggregateExpression" if not expression.isDistinct() and len(args) == 1:
                return replace(args[0], rebuild=None)
            case _ if kind in _PLAIN_CLASSES and all(arg.text != "NamePlaceholder" for arg in args):
                return function_node(_NAMES.get(kind) or expression.prettyName(), args)
            case "CreateNamedStruct":
                return function_node("struct", args[1::2])
            case _ if kind in _OPERATORS:
                return function_node(_OPERATORS[kind], args)
        # Numbers that Spark draws for each column and lambda variable are no part of what is meant.
        text = re.sub(r"#\d+|(?<=lambda '[xyz])_\d+", "", expression.toString())
        return Node(
            "opaque" if re.search("Star|Regex|Subquery|Exists|ListQuery|Identifier", kind) else "foreign",
            text,
            tuple(args),
        )

    def _column(self, expression: Any) -> Column:
        wrap = self._sql.Column if self._converter is None else self._sql.classic.ExpressionUtils.column
        return Column(wrap(expression))

    def _rebuilt(self, expression: Any, args: list[Column]) -> Column:
        if args:
            expression = expression.withNewChildren(self._jvm.PythonUtils.toSeq([self.expression(a) for a in args]))
        return self._column(expression)


def _name_of(kind: str, expression: Any, args: list[Node]) -> str:
    """Return the function that one of Catalyst's classes is, if its arguments are all there is to it."""
    name: str = expression.prettyName()
    if kind == "UnresolvedFunction":
        is_count = _items(expression.nameParts()) == ["count"] and expression.arguments().size() == len(args)
        return "count distinct" * (is_count and expression.isDistinct())
    if name == "array_sort":
        return name * ([variable.text for variable in args[1].args[1:]] == ["left", "right"])
    if kind == "Like" and expression.escapeChar() != "\\":
        return ""
    is_plain = name in _PLAIN_FUNCTIONS or (name in ("trim", "ltrim", "rtrim", "to_date") and len(args) == 1)
    return name * (is_plain and "catalyst" in expression.getClass().getName())


def _has_modifier(function: Any) -> bool:
    """Say whether a call has DISTINCT, FILTER, IGNORE NULLS or WITHIN GROUP."""
    ignores_nulls = function.ignoreNulls()
    has_clause = function.children().size() != function.arguments().size()
    return bool(
        function.isDistinct()
        or has_clause
        or (ignores_nulls if isinstance(ignores_nulls, bool) else ignores_nulls.isDefined())
    )


def _items(sequence: Any) -> list[Any]:
    return [sequence.apply(index) for index in range(sequence.size())]
