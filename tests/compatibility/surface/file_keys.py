"""The keys of rig, test and soil files, with their defaults and choices."""

import sys
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel

from rowecell.config import RigFile, SoilFile, TestFile
from rowecell.drivers import open_devices
from tests.compatibility.surface.python_api import plain_default


def file_keys() -> dict[str, Any]:
    # The registry is not public and has moved, but whatever opens a rig's devices has to import it.
    registry = sys.modules[open_devices.__module__]
    drivers = {name: _table(registry.load_driver(name).Settings) for name in registry.driver_names()}
    return {"rig": _table(RigFile), "test": _table(TestFile), "soil": _table(SoilFile), "drivers": drivers}


def _table(model: type[BaseModel]) -> dict[str, Any]:
    model.model_rebuild()
    keys = {}
    for name, field in model.model_fields.items():
        entry = _contents(field.annotation)
        if not field.is_required():
            entry["default"] = plain_default(field.get_default(call_default_factory=True))
        keys[field.alias or name] = entry
    return {"parameters": keys}


def _contents(annotation: Any) -> dict[str, Any]:
    """The fixed choices and the tables that a key takes, however deep in lists and unions they lie."""
    contents: dict[str, Any] = {}
    for leaf in _leaves(annotation):
        if get_origin(leaf) is Literal:
            contents.setdefault("choices", {}).update({str(choice): {} for choice in get_args(leaf)})
        elif isinstance(leaf, type) and issubclass(leaf, BaseModel):
            contents[_table_name(leaf)] = _table(leaf)
    return contents


def _leaves(annotation: Any) -> list[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _leaves(arguments[0])
    if origin is Literal or not arguments:
        return [annotation]
    return [leaf for argument in arguments for leaf in _leaves(argument)]


def _table_name(model: type[BaseModel]) -> str:
    """Stages share one list, and are told apart by their type."""
    field = model.model_fields.get("type")
    if field and get_origin(field.annotation) is Literal:
        return f"table of type {field.default}"
    return "table"
