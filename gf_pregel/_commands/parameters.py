"""Parameters as a command line gives them."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import suppress


def named_texts(pairs: Iterable[str]) -> dict[str, str]:
    """Return the value of each ``NAME=VALUE`` by its name."""
    found = {}
    for pair in pairs:
        name, equals, found[name] = pair.partition("=")
        if not equals:
            raise ValueError(f"--param needs NAME=VALUE, not {pair!r}.")
    return found


def value_of(text: str) -> object:
    """Return a query's parameter, which declares no type: what the text means as JSON, or else the text itself."""
    with suppress(ValueError, RecursionError):
        return json.loads(text, parse_constant=lambda _: text)
    return text
