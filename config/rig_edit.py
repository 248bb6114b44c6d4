"""Changes a rig file's values, and keeps its comments, layout, line ends and encoding."""

import codecs
import datetime
import re
from collections.abc import Mapping, MutableMapping
from itertools import takewhile
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit import TOMLDocument
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from .source import Source
from .text import unicode_encoding

Changes = Mapping[tuple[str, ...], Any]  # by place, such as ("sensors", "settlement", "calibration")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def edited(path: Path, changes: Changes) -> bytes:
    """The file as it is with these changes. Raises TOMLKitError for a layout that cannot be edited."""
    data = path.read_bytes()
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    declared = _MARKS.get(mark) or unicode_encoding(data)
    encoding = declared or "utf-8"
    ascii_only = declared is None  # a legacy code page passes through as bytes
    try:
        typed = data[len(mark) :].decode(encoding, "surrogateescape")
        text = re.sub("\r\n?", "\n", typed)
        tomlkit.parse(text)
    except (TOMLKitError, UnicodeError):  # pasted spaces or digits, which the reader forgives
        typed = data.decode(encoding, "replace")
        text = Source.read(path).text
    for place, value in changes.items():
        if not text.endswith("\n"):
            text += "\n"
        text = _changed(text, place, value, ascii_only)
    line_ends = re.findall("\r\n|\r|\n", typed)
    line_end = max(("\n", "\r\n", "\r"), key=line_ends.count)
    return mark + text.replace("\n", line_end).encode(encoding, "surrogateescape")


def as_toml(value: Any, ascii_only: bool = False) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, dict):
        keys = (f"{tomlkit.key(key).as_string()} = {as_toml(v, ascii_only)}" for key, v in value.items())
        return f"{{ {', '.join(keys)} }}"
    if isinstance(value, list):
        return f"[{', '.join(as_toml(part, ascii_only) for part in value)}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str):
        escaped = r'["\\]|[^ -~]' if ascii_only else r'["\\\x00-\x1f\x7f\ud800-\udfff]'
        return '"' + re.sub(escaped, lambda found: _escape(found[0]), value) + '"'
    return tomlkit.item(value).as_string()


def _escape(letter: str) -> str:
    if letter in '"\\':
        return "\\" + letter
    return "?" if "\ud800" <= letter <= "\udfff" else f"\\U{ord(letter):08X}"


def _changed(text: str, place: tuple[str, ...], value: Any, ascii_only: bool) -> str:
    """The text with `value` at `place`. None removes a key."""
    document = tomlkit.parse(text)
    node: Any = document
    for depth, part in enumerate(place):
        name = _key(node, part)
        child = node.get(name)
        if _is_removal(value, child, is_last=depth == len(place) - 1):
            return _without(document, node, name)
        if child is None and _needs_a_heading(node, place, value):
            header = ".".join(tomlkit.key(part).as_string() for part in _as_spelt(document, place))
            return text + _new_table(header, value, ascii_only)
        if isinstance(child, InlineTable):  # written afresh, since tomlkit leaves ragged gaps in one
            _put(node, name, as_toml(_merged(child.unwrap(), place[depth + 1 :], value), ascii_only))
            return document.as_string()
        if not isinstance(child, MutableMapping):
            if child != value:
                _put(node, name, as_toml(value, ascii_only))
            return document.as_string()
        node = child
    # One key to a parse: tomlkit loses its place among dotted keys after a removal.
    removed = {key.lower(): None for key in node if key.lower() not in value}
    for key, new in (value | removed).items():
        text = _changed(text, (*place, key), new, ascii_only)
    return text


def _is_removal(value: Any, child: Any, is_last: bool) -> bool:
    """Of this key, or of one inside a table that is not there."""
    return value is None and (is_last or child is None)


def _without(document: TOMLDocument, table: Any, key: str) -> str:
    """The comments that end a table belong to what comes after it."""
    if key not in table:
        return document.as_string()
    removed = table[key]
    body = removed.value.body if isinstance(removed, Table) else []
    trailing = takewhile(lambda entry: entry[0] is None, reversed(body))
    comments = "".join(item.as_string() for _, item in reversed(list(trailing)))
    before = document.as_string()
    del table[key]
    after = document.as_string()
    if not comments.strip():
        return after
    lines = after.splitlines(keepends=True)
    pairs = zip(before.splitlines(keepends=True), lines, strict=False)
    kept = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
    return "".join([*lines[:kept], comments.lstrip("\n"), *lines[kept:]])


def _needs_a_heading(parent: Any, place: tuple[str, ...], value: Any) -> bool:
    """A new table goes on one line only among others that do, as the devices and the valves are written."""
    is_listed = isinstance(parent, Table) and not parent.is_super_table()
    return isinstance(value, dict) and (place[0] == "corrections" or (len(place) <= 2 and not is_listed))


def _as_spelt(document: TOMLDocument, place: tuple[str, ...]) -> list[str]:
    return [_key(document, place[0]), *place[1:]]


def _new_table(header: str, table: dict[str, Any], ascii_only: bool) -> str:
    lines = [f"{key} = {as_toml(value, ascii_only)}\n" for key, value in table.items()]
    return f"\n[{header}]\n{''.join(lines)}"


def _put(table: Any, key: str, text: str) -> None:
    own = table.value.body if isinstance(table, Table) and not table.is_super_table() else []
    values = [item for name, item in own if name and not isinstance(item, Table)]
    if key in table or not values:
        table[key] = tomlkit.value(text)
    else:  # tomlkit would put it below the comments that introduce the next table
        values[-1].trivia.trail += f"{values[-1].trivia.indent}{key} = {text}\n"


def _merged(table: dict[str, Any], place: tuple[str, ...], value: Any) -> Any:
    if not place:
        return value
    key = _key(table, place[0])
    if value is None and len(place) == 1:
        return {other: kept for other, kept in table.items() if other != key}
    return table | {key: _merged(table.get(key, {}), place[1:], value)}


def _key(table: Mapping[str, Any], name: str) -> str:
    """As the file spells it."""
    return next((key for key in table if key.lower() == name.lower()), name)
