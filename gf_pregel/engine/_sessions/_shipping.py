"""Sends our code to workers that lack this package."""

from __future__ import annotations

import pickle
import sys
import uuid
import zlib
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

from pyspark import cloudpickle

_SHELF = "_gf_pregel_shipped"


def ship_by_value(module_name: str) -> None:
    """Pickle the functions of a module or package whole. They must refer to nothing of ours that is not."""
    cloudpickle.register_pickle_by_value(sys.modules[module_name])  # type: ignore[no-untyped-call]


@cache
def pickled_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function with much code behind it such that we pickle that once, and a worker loads it once."""
    return _Pickled(function)


class _Pickled:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._key, self._data = uuid.uuid4().hex, zlib.compress(cloudpickle.dumps(function), 1)  # type: ignore[no-untyped-call]
        # An embedded engine finds the function itself.
        self._function = _shelf()[self._key] = function

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _loaded, (self._key, self._data)


def _shelf() -> dict[str, Any]:
    return vars(sys.modules.setdefault(_SHELF, ModuleType(_SHELF)))


def _loaded(key: str, data: bytes) -> Any:
    if key not in (shelf := _shelf()):
        shelf[key] = pickle.loads(zlib.decompress(data))
    return shelf[key]


ship_by_value(__name__)
