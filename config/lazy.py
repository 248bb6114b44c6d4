"""Lets a package name its public objects without importing them: `rowe --help` must not load numpy."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_demand(package: str, public: list[str], modules: list[str]) -> Callable[[str], Any]:
    """A package's `__getattr__`, which looks for a public name in each of `modules` in turn."""

    def find(name: str) -> Any:
        if name in public:
            for module in modules:
                found = getattr(import_module(f"{package}.{module}"), name, None)
                if found is not None:
                    return found
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
