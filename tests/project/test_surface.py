"""The public surface. A line may be added to fixtures/surface.txt; one that changes breaks someone's program."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import pytest

import gf_pregel
from gf_pregel._commands.arguments import parser

pytestmark = pytest.mark.once


def signature(function):
    found = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def surface():
    names = [
        module.name for module in pkgutil.walk_packages(gf_pregel.__path__, "gf_pregel.") if "._" not in module.name
    ]
    described = set()
    for module in [gf_pregel, *map(importlib.import_module, sorted(names))]:
        for name in module.__all__:
            member = getattr(module, name)
            yield f"{module.__name__}.{name}{signature(member) if inspect.isfunction(member) else ''}"
            if inspect.isclass(member) and member not in described:
                described.add(member)
                ours = [owner for owner in reversed(member.__mro__) if owner.__module__.startswith("gf_pregel")]
                parts = {name: value for owner in ours for name, value in vars(owner).items()}
                for part in sorted({*parts, *vars(member).get("__annotations__", ())}):
                    if part == "__init__" or not part.startswith("_"):
                        is_method = isinstance(parts.get(part), staticmethod | classmethod) or inspect.isfunction(
                            parts.get(part)
                        )
                        yield f"  {name}.{part}{signature(getattr(member, part)) if is_method else ''}"
    for name, command in parser()._subparsers._group_actions[0].choices.items():
        yield " ".join(
            [
                "gf-pregel",
                name,
                *(flag for action in command._actions for flag in action.option_strings or [action.dest]),
            ]
        )


def test_names_and_signatures_are_as_pinned():
    assert list(surface()) == (Path(__file__).parents[1] / "fixtures/surface.txt").read_text().splitlines()
