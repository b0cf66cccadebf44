"""Remembers the latest inputs, since every point and job of a sweep asks for the same ones."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Cache(Generic[T]):
    """Keeps the latest value, and earlier ones while all their sizes add up to at most `room`."""

    def __init__(self, size: Callable[[T], int], room: int) -> None:
        self._size, self._room = size, room
        self._kept: dict[Hashable, T] = {}
        self._used = 0
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        # The lock is held while a value is made, so that two threads never make the same one.
        with self._lock:
            if key in self._kept:
                value = self._kept.pop(key)
            else:
                value = make()
                self._used += self._size(value)
            while self._kept and self._used > self._room:
                self._used -= self._size(self._kept.pop(next(iter(self._kept))))
            self._kept[key] = value
            return value
