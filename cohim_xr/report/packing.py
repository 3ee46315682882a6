"""Data for a page's scripts, deflated and in base 64. `templates/unpacking.js` reads them."""

from __future__ import annotations

import json
import zlib
from base64 import b64encode
from typing import Any

import numpy as np
from markupsafe import Markup


def packed_json(value: Any, level: int = 1) -> Markup:
    return _packed(json.dumps(value, separators=(",", ":")).encode(), level)


def packed_numbers(numbers: np.ndarray, level: int = 1) -> Markup:
    """Pack 32-bit numbers: all lowest bytes, then all second bytes, which deflates well."""
    flat = np.ascontiguousarray(numbers, "<i4").ravel()
    return _packed(flat.view(np.uint8).reshape(-1, 4).T.tobytes(), level)


def _packed(data: bytes, level: int) -> Markup:
    return Markup(b64encode(zlib.compress(data, level)).decode())
