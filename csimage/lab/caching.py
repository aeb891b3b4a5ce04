"""What the lab has worked out, kept for the next request of any browser that may see the same picture."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache

T = TypeVar("T")

CAPACITY = 320 * 2**20  # bytes
SMALL = 2**16  # the bytes that count for a few numbers or a small picture

_cache: LRUCache = LRUCache(CAPACITY, getsizeof=lambda entry: entry[1])
_lock = threading.Lock()


def recall(key: Hashable) -> Any:
    """None if it is not kept."""
    with _lock:
        return _cache.get(key, (None, 0))[0]


def remembered(key: Hashable, make: Callable[[], T], size: Callable[[T], int] = lambda _: SMALL) -> T:
    """`size` estimates a value's bytes. Two requests that come together may both make it."""
    value = recall(key)
    if value is None:
        value = make()
        with _lock:
            _cache[key] = value, min(size(value), CAPACITY)
    return value
