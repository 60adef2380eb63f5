"""Writes a tree as SQL. The text is also a program's identity in checkpoints, so it is part of their format."""

from __future__ import annotations

from gf_pregel._syntax._nodes import Node, quote

_INFIX = frozenset(("+", "-", "*", "/", "%", "=", "<=>", "<", "<=", ">", ">=", "&", "|", "^", "and", "or", "div"))
_PATTERNS = {"not": "(NOT {})", "~": "(~ {})", "isnull": "({} IS NULL)", "isnotnull": "({} IS NOT NULL)"}


def is_printable(tree: Node) -> bool:
    """Say whether the engine can read the tree's SQL back."""
    return all(node.kind not in ("foreign", "opaque") for node in tree.walk())


def sql_of(node: Node, variables: tuple[str, ...] = ()) -> str:
    """Return the tree as SQL, with the lambdas' ``variables`` named after their places."""
    if node.kind == "lambda":
        own = tuple(variable.text for variable in node.args[1:])
        names = ", ".join(f"_v{index}" for index in range(len(variables), len(variables) + len(own)))
        return f"{f'({names})' if len(own) > 1 else names} -> {sql_of(node.args[0], variables + own)}"
    if node.kind == "variable":
        places = [index for index, name in enumerate(variables) if name.lower() == node.text.lower()]
        return f"_v{places[-1]}" if places else quote(node.text)
    args = [sql_of(argument, variables) for argument in node.args]
    match node.kind:
        case "name":
            return quote(node.text)
        case "call" if node.text == "struct":
            named = zip(args, node.args, strict=True)
            return _call(
                "struct", [f"{sql} AS {quote(own.text)}" if own.kind == "alias" else sql for sql, own in named]
            )
        case "call":
            return _call(node.text, args)
        case "cast":
            return f"CAST({args[0]} AS {node.text})"
        case "field":
            return f"{args[0]}.{quote(node.text)}"
        case "alias":
            return args[0]
        case "item":
            return f"{args[0]}[{args[1]}]"
        case "case":
            branches = "".join(f"WHEN {test} THEN {value} " for test, value in zip(args[::2], args[1::2], strict=False))
            return f"(CASE {branches}{f'ELSE {args[-1]} ' if len(args) % 2 else ''}END)"
        case "star":
            return f"{args[0]}.*" if args else "*"
        case "foreign":
            return f"<{node.text}>({', '.join(args)})"
    return node.text


def _call(name: str, args: list[str]) -> str:
    if name in _INFIX and len(args) == 2:
        return f"({args[0]} {name.upper()} {args[1]})"
    if name in _PATTERNS and len(args) == 1:
        return _PATTERNS[name].format(args[0])
    if name == "count distinct":
        return f"count(DISTINCT {', '.join(args)})"
    if name == "in":
        return f"({args[0]} IN ({', '.join(args[1:])}))"
    return f"{name}({', '.join(args)})"
