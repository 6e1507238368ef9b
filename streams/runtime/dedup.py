"""A memory of recent ids, by which a redelivered event counts once."""

from collections import deque
from typing import Generic, TypeVar

from msgspec import msgpack

from streams.runtime.tables import State

Value = TypeVar("Value")

_PAGE_BYTES = 16 << 10
_MAX_DELETIONS = 250
"""Rows deleted for each new entry. Many pages can expire at once, too many for one commit."""


class DedupStore(Generic[Value]):
    """Remembers a value for each id for at least `span` of event time. Values must not be changed in place.

    Each row holds `page` entries, since a row for each would double the changelog. Large values need a page of 1.

    Entries expire by the times of later entries, never by the wall clock, so an order with an old date is remembered
    too. A gap between two entries counts as a quarter of the span at most, so a clock that jumps erases nothing.
    """

    def __init__(self, state: State, name: str, value_type: type[Value], span: int, page: int = 64) -> None:
        self._pages = state.table(name, tuple[int, dict[str, value_type]])  # type: ignore[valid-type]
        self._span, self._page_size = span, page
        self._values: dict[str, Value] = {}
        self._closed: deque[tuple[int, str]] = deque()
        self._expired: deque[str] = deque()
        """Pages whose ids are forgotten, and whose rows have yet to be deleted."""
        self._renewed: dict[str, int] = {}
        """For each id that is on several pages, the number of those pages less one."""
        self._now = self._age = number = 0
        """`_age` follows `_now`, but without the excess of long gaps. Closed pages are dated by it."""
        for number in sorted(map(int, self._pages.keys())):
            time, entries = self._pages.get(str(number)) or (0, {})
            for repeated in entries.keys() & self._values.keys():
                self._renewed[repeated] = self._renewed.get(repeated, 0) + 1
            self._values |= entries
            self._advance(time)
            self._closed.append((self._age, str(number)))
        self._open_page(number + 1)
        self.get = self._values.get

    def __len__(self) -> int:
        return len(self._values)

    def remember(self, key: str, value: Value, now: int) -> None:
        if len(self._page) >= self._page_size or now > self._turn_at:
            self._turn_page(now)
        if self._expired:
            for _ in range(min(len(self._expired), _MAX_DELETIONS)):
                self._pages.delete(self._expired.popleft())
        if now > self._now:
            self._age += now - self._now  # a longer gap has turned the page
            self._now = now
        if key in self._values and key not in self._page:
            self._renewed[key] = self._renewed.get(key, 0) + 1
        self._values[key] = self._page[key] = value
        self._pages.put(self._page_key, (self._now, self._page))

    def end_page(self) -> None:
        self._turn_at = -1

    def _advance(self, now: int) -> None:
        if now > self._now:
            self._age, self._now = self._age + min(now - self._now, self._span // 4), now

    def _open_page(self, number: int) -> None:
        self._page: dict[str, Value] = {}
        self._page_key = str(number)
        self._turn_at = 0

    def _turn_page(self, now: int) -> None:
        if self._page:
            self._closed.append((self._age, self._page_key))
            self._open_page(int(self._page_key) + 1)
        self._advance(now)
        self._turn_at = self._now + self._span // 8
        while self._closed and self._closed[0][0] + self._span < self._age:
            _, page_key = self._closed.popleft()
            _, entries = self._pages.get(page_key) or (0, {})
            self._expired.append(page_key)
            for key in entries:
                if key not in self._renewed:
                    del self._values[key]
                elif (others := self._renewed.pop(key) - 1) > 0:
                    self._renewed[key] = others


class EncodedDedupStore(Generic[Value]):
    """A `DedupStore` for many values of any size.

    Values are kept encoded, so a restart decodes none. A page also ends when it reaches a size in bytes.
    """

    def __init__(self, state: State, name: str, value_type: type[Value], span: int) -> None:
        self._store = DedupStore(state, name, bytes, span)
        self._decode = msgpack.Decoder(value_type).decode
        self._room = _PAGE_BYTES

    def get(self, key: str) -> Value | None:
        encoded = self._store.get(key)
        return None if encoded is None else self._decode(encoded)

    def remember(self, key: str, value: Value, now: int) -> None:
        self._store.remember(key, encoded := msgpack.encode(value), now)
        self._room -= len(encoded)
        if self._room <= 0:
            self._store.end_page()
            self._room = _PAGE_BYTES
