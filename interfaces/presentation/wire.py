"""JSON as the console, the laboratory page and the broker send it."""

import json
from dataclasses import fields
from typing import Any

from ...config.formatting import Notation

# As 2.50e-9, like the terminal: a raised 8 and a raised 9 are too alike on a small screen.
SCREEN_NOTATION = Notation.PLAIN


def encoded(document: Any) -> bytes:
    """A dataclass in it, such as a table or a plot, becomes an object of its fields."""
    return json.dumps(document, allow_nan=False, separators=(",", ":"), default=_fields_of).encode()


def _fields_of(content: Any) -> dict[str, Any]:
    return {field.name: getattr(content, field.name) for field in fields(content)}
