"""Lets a package name its public objects without importing them: `rowe --help` must not load numpy."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_demand(package: str, public: list[str], modules: list[str]) -> Callable[[str], Any]:
    """A package's `__getattr__`, which looks for a public name in each of `modules` in turn."""

    def find(name: str) -> Any:
        for module in modules if name in public else ():
            if (found := getattr(import_module(f"{package}.{module}"), name, None)) is not None:
                return found
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
