"""JSON as the console and the broker send it."""

import json
from typing import Any


def encoded(document: Any) -> bytes:
    return json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
