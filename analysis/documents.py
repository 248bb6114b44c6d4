"""Typed results as JSON documents, and back.

A field's name is its key. A Value becomes its bare value, and its note goes under the same key in the `notes`
of the Result that holds it. A Caveat becomes its sentence.
"""

from collections.abc import Mapping, Sequence
from dataclasses import Field, asdict, field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from .values import Caveat, CaveatKind, Result, Value

Document = dict[str, Any]
T = TypeVar("T")

_OPTIONAL, _INLINE = "optional", "inline"


def optional() -> Any:
    """A field that only some results have. Its key is left out when it is None."""
    return field(default=None, metadata={_OPTIONAL: True})


def inline(*, known_by: str) -> Any:
    """A field that only some results have, whose own keys stand among its holder's.

    `known_by` is a key which shows that a document has it.
    """
    return field(default=None, metadata={_OPTIONAL: True, _INLINE: known_by})


def is_inline(item: Field[Any]) -> bool:
    return _INLINE in item.metadata


def to_document(result: object, *, lossless: bool = False) -> Document:
    """The public document. A `lossless` one, for the program's own files, also keeps each warning's kind."""
    return _Writer(lossless).dataclass(result, {})


def from_document(kind: type[T], document: Mapping[str, Any]) -> T:
    """Reads either form. A key that an earlier release did not write is taken as null or empty."""
    return _read_dataclass(kind, document, {})


class _Writer:
    def __init__(self, lossless: bool) -> None:
        self._lossless = lossless

    def dataclass(self, result: Any, notes: Document) -> Document:
        if isinstance(result, Result):
            notes = {}
        document: Document = {}
        for each in fields(result):
            item = getattr(result, each.name)
            if item is None and _OPTIONAL in each.metadata:
                continue
            if is_inline(each):
                document |= self._item(item, notes)
            elif isinstance(item, Value):
                document[each.name] = self._item(item.value, notes)
                if item.note:
                    notes[each.name] = self._note(item)
            else:
                document[each.name] = self._item(item, notes)
        if isinstance(result, Result):
            document["notes"] = notes
            document["warnings"] = document.pop("warnings")  # to the end, where a reader looks for them
        return document

    def _note(self, value: Value[Any]) -> object:
        if self._lossless:
            return {"note": value.note, "advice": value.advice}
        return value.explanation

    def _item(self, item: Any, notes: Document) -> Any:
        if item is None or isinstance(item, float | int | str):
            return item
        if isinstance(item, list | tuple):
            return [self._item(each, notes) for each in item]
        if isinstance(item, Mapping):
            return {key: self._item(each, notes) for key, each in item.items()}
        if isinstance(item, Caveat):
            return self._item(asdict(item), notes) if self._lossless else item.text
        if is_dataclass(item):
            return self.dataclass(item, notes)
        return item.model_dump(mode="json")  # a table of a rig or test file


@cache
def field_types(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def without_none(hint: Any) -> Any:
    """X, of `X | None`."""
    if get_origin(hint) in (Union, UnionType):
        return next(each for each in get_args(hint) if each is not NoneType)
    return hint


def _read_dataclass(kind: Any, document: Mapping[str, Any], notes: Mapping[str, Any]) -> Any:
    if issubclass(kind, Result):
        notes = document.get("notes") or {}
    arguments = {each.name: _read_field(kind, each, document, notes) for each in fields(kind)}
    return kind(**arguments)


def _read_field(kind: Any, each: Field[Any], document: Mapping[str, Any], notes: Mapping[str, Any]) -> Any:
    hint = field_types(kind)[each.name]
    present = each.metadata.get(_INLINE, each.name) in document
    if _OPTIONAL in each.metadata and not present:
        return None
    if is_inline(each):
        own = {other.name for other in fields(kind)}
        is_free_form = get_origin(without_none(hint)) is dict
        keys = [key for key in document if not (is_free_form and key in own)]
        return _read(hint, {key: document[key] for key in keys}, notes)
    data = document.get(each.name)
    if get_origin(without_none(hint)) is not Value:
        return _read(hint, data, notes)
    (inner,) = get_args(without_none(hint))
    value = None if data is None else _read(inner, data, notes)
    note = notes.get(each.name)
    if isinstance(note, Mapping):
        return Value(value, note["note"], note["advice"])
    return Value(value, note)


def _read(hint: Any, data: Any, notes: Mapping[str, Any]) -> Any:
    if isinstance(data, float | int) or (data is None and NoneType in get_args(hint)):
        return data
    hint = without_none(hint)
    container, arguments = get_origin(hint), get_args(hint)
    if container in (list, tuple, Sequence):
        items = [_read(arguments[0], each, notes) for each in data or ()]
        return items if container is list else tuple(items)
    if container in (dict, Mapping):
        return {key: _read(arguments[1], each, notes) for key, each in (data or {}).items()}
    if hint is Caveat:
        return _read_caveat(data or "")
    if is_dataclass(hint):
        return _read_dataclass(hint, data or {}, notes)
    if hasattr(hint, "model_fields"):
        return hint.model_construct(**(data or {}))  # which passes over keys that are not its own
    return data


def _read_caveat(data: str | Mapping[str, Any]) -> Caveat:
    if isinstance(data, str):
        return Caveat(data)
    return Caveat(data["text"], CaveatKind(data["kind"]), tuple(data["about"]))
