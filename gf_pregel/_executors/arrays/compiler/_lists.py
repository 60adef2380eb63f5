"""Compiles functions of lists and maps, with their lambdas."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from gf_pregel._executors.arrays._kinds import INTEGERS, Kind, ListKind, StructKind, inner_kinds, item_of
from gf_pregel._executors.arrays._plan import Op
from gf_pregel._executors.arrays.compiler._expressions import Compiler, Function
from gf_pregel._executors.arrays.compiler._ops import cast, constant, field, is_null, negated, of_each, unless
from gf_pregel._syntax import Node


def _by_places(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op, items = compiler.op, compiler.items
    match name, args:
        case "get" | "element_at" | "try_element_at", [container, index]:
            return compiler.item(container, index, int(name != "get"), fails=name == "element_at")
        case "size" | "array_size", [array]:
            return Op("size", kind, (items(array),), compiler.setting.size_of_null if name == "size" else None)
    if not isinstance(kind, ListKind):
        return None
    match name, args:
        case "array", _:
            return Op(name, kind, tuple(op(value, kind.item) for value in args))
        case "concat", _:
            return Op("chain", kind, tuple(op(array, kind) for array in args))
        case "array_append" | "array_prepend", [array, value]:
            parts = op(array, kind), Op("array", kind, (op(value, kind.item),))
            return Op("chain", kind, parts if name == "array_append" else parts[::-1])
        case "slice", [array, start, length]:
            return Op(name, kind, (op(array, kind), op(start, "int64"), op(length, "int64")))
        case "flatten" | "reverse", [array]:
            return Op(name, kind, (items(array, ListKind(kind) if name == "flatten" else kind),))
        case "array_repeat", [value, count]:
            return Op(name, kind, (op(count, "int64"), op(value, kind.item)))
        case "sequence", [start, stop] if kind.item in INTEGERS:
            return Op(name, kind, (op(start, kind.item), op(stop, kind.item)))
    return None


def _by_values(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op, array = compiler.op, compiler.items(args[0])
    match name, args[1:]:
        case "array_min" | "array_max" | "array_distinct", []:
            return Op(name, kind, (array,))
        case "array_sort", []:
            return Op("sorted", kind, (array,), (True, False))
        case "sort_array", order if all(isinstance(own.value, bool) for own in order):
            return Op("sorted", kind, (array,), (not order or order[0].value,) * 2)
        case "array_union", [other]:
            return Op("array_distinct", kind, (Op("chain", kind, (cast(array, kind), op(other, kind))),))
        case "array_intersect" | "array_except", [other]:
            return Op("among", kind, (cast(array, kind), op(other, kind)), name == "array_intersect")
        case "array_compact", []:
            return _filtered(compiler, array, lambda item: negated(is_null(item)))
        case "arrays_overlap", [other]:
            common = compiler.wider(array.kind, compiler.items(other).kind)
            return _overlap(compiler, cast(array, common), op(other, common))
        case "array_contains" | "array_position" | "array_remove" | "map_contains_key", [wanted]:
            array = of_each(array, 0) if name == "map_contains_key" else array
            common = compiler.wider(item_of(array.kind), op(wanted).kind)
            array, value = cast(array, ListKind(common)), op(wanted, common)
            if name != "array_remove":
                return Op(name if name == "array_position" else "array_contains", kind, (array, value))
            return unless(
                is_null(value),
                _filtered(compiler, array, lambda item: negated(Op("<=>", "bool", (item, op(wanted, common))))),
            )
    return None


def _filtered(compiler: Compiler, array: Op, test: Callable[[Op], Op]) -> Op:
    with compiler.inside(None, item_of(array.kind)) as (item, _):
        return Op("filter", array.kind, (array, test(item)))


def _overlap(compiler: Compiler, left: Op, right: Op) -> Op:
    """With nothing in common, it is null if neither is empty and one holds a null."""

    def has_any(array: Op) -> Op:
        return Op(">", "bool", (Op("size", "int32", (array,)), constant(0, "int32")))

    shared = _filtered(compiler, Op("among", left.kind, (left, right), True), lambda item: negated(is_null(item)))
    has_null = has_any(_filtered(compiler, Op("chain", left.kind, (left, right)), is_null))
    neither_is_empty = () if compiler.setting.dialect.is_sail else (has_any(left), has_any(right))
    is_open = Op("and", "bool", (*neither_is_empty, has_null, Op("null", "bool")))
    return unless(Op("or", "bool", (is_null(left), is_null(right))), Op("or", "bool", (has_any(shared), is_open)))


def _with_lambda(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op, array = compiler.op, compiler.items(args[0])
    match name, args[1:]:
        case "transform" | "filter" | "exists" | "forall", [function] if function.kind == "lambda":
            with compiler.inside(function, item_of(array.kind)):
                body = op(function.args[0], item_of(kind) if name == "transform" else "bool")
            if name == "forall":
                return negated(Op("exists", kind, (array, negated(body))))
            return Op(name, kind, (array, body), len(function.args) > 2)
        case "zip_with", [right, function] if function.kind == "lambda":
            other = compiler.items(right)
            with compiler.inside(function, item_of(array.kind), item_of(other.kind)):
                return Op(name, kind, (array, other, op(function.args[0], item_of(kind))))
        case "aggregate", [start, function, *finish] if function.kind == "lambda":
            first = op(start, own := compiler.kind(function.args[0]))
            with compiler.inside(function, own, item_of(array.kind)):
                found = Op(name, own, (array, first, op(function.args[0], own)))
            for last in finish:
                with compiler.inside(last, own):
                    each = Op(
                        "transform", ListKind(kind), (Op("array", ListKind(own), (found,)), op(last.args[0], kind))
                    )
                found = unless(is_null(array), Op("item", kind, (each, constant(0, "int64")), (0, False)))
            return found
    return None


def _on_maps(compiler: Compiler, name: str, args: Sequence[Node], kind: Kind) -> Op | None:
    op, entry = compiler.op, item_of(kind)
    match name, args:
        case "map_keys" | "map_values", [entries]:
            return of_each(compiler.items(entries), int(name == "map_values"))
        case "map_entries", [entries]:
            return Op("same", kind, (compiler.items(entries),))
        case "map", _:
            pairs = (
                Op("pack", entry, tuple(map(op, args[i : i + 2], inner_kinds(entry)))) for i in range(0, len(args), 2)
            )
            return Op("as map", kind, (Op("array", kind, tuple(pairs)),))
        case "map_from_arrays", [_, _]:
            lists = (op(node, ListKind(own)) for node, own in zip(args, inner_kinds(entry), strict=True))
            return Op("as map", kind, (Op("entries", kind, tuple(lists)),))
        case "map_from_entries", [entries]:
            return Op("as map", kind, (op(entries, ListKind(entry)),))
        case "map_concat", [_, *_]:
            return Op("as map", kind, (Op("chain", kind, tuple(op(node, kind) for node in args)),))
        case "map_filter" | "transform_values" | "transform_keys", [entries, function] if function.kind == "lambda":
            return _mapped_entries(compiler, name, compiler.items(entries), function, kind)
    return None


def _mapped_entries(compiler: Compiler, name: str, entries: Op, function: Node, kind: Kind) -> Op:
    entry, place = item_of(kind), int(name == "transform_values")
    with compiler.inside(function, *inner_kinds(item_of(entries.kind))) as pair:
        body = compiler.op(function.args[0], "bool" if name == "map_filter" else inner_kinds(entry)[place])
    if name != "map_filter":
        pair[place] = body
        found = Op("zip_with", kind, (of_each(entries, 0), of_each(entries, 1), Op("pack", entry, tuple(pair))))
        return found if place else Op("as map", kind, (found,))
    marked = StructKind(("key", "value", "is_kept"), (*inner_kinds(entry), "bool"))
    every = Op(
        "zip_with", ListKind(marked), (of_each(entries, 0), of_each(entries, 1), Op("pack", marked, (*pair, body)))
    )
    with compiler.inside(None, marked) as (item, _):
        kept = Op("filter", every.kind, (every, field(item, 2)))
        return Op("transform", kind, (kept, Op("pack", entry, (field(item, 0), field(item, 1)))))


LIST_FUNCTIONS: dict[Function, str] = {
    _by_places: """get element_at try_element_at size array_size array concat array_append array_prepend slice flatten
        reverse array_repeat sequence""",
    _by_values: """array_min array_max array_distinct array_sort sort_array array_union array_intersect array_except
        array_compact arrays_overlap array_contains array_position array_remove map_contains_key""",
    _with_lambda: "transform filter exists forall zip_with aggregate",
    _on_maps: """map_keys map_values map_entries map map_from_arrays map_from_entries map_concat map_filter
        transform_values transform_keys""",
}
