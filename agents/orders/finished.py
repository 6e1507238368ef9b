"""A long memory of the orders whose rows have expired, at 9 bytes each.

Without it, a late update to an order that has shipped would look like an order that was paid late.
"""

from hashlib import blake2b
from itertools import product
from typing import NamedTuple, get_args

from msgspec import Struct

from agents.orders.rows import Place
from schemas import statuses
from schemas.times import DAY
from streams.runtime.tables import State

UNKNOWN_MARKS = b"\xff\xff"


class Fate(NamedTuple):
    place: Place
    state: statuses.State
    needs_lines: bool = False
    """It may yet ship, and had lines. They are forgotten, so a payment alone must not release an empty parcel."""
    is_done: bool = False
    marks: bytes = UNKNOWN_MARKS
    """The `parcel_marks` of a released order, if they are known."""


RELEASED = Fate("released", "ready")

_FATES = [Fate(*each) for each in product(get_args(Place), get_args(statuses.State), (False, True), (False, True))]
_CODES = {fate[:4]: bytes([index]) for index, fate in enumerate(_FATES)}
"""A fate is stored as its index, so neither list of words may change, except by a new place at the end."""
_DIGEST_BYTES, _ENTRY_BYTES = 7, 9
_MAX_PAGE_BYTES = 16 << 10
_MAX_GENERATION_TIME = 28 * DAY


class Generation(Struct, array_like=True, gc=False):
    """The orders that expired in one stretch of time. Each has 256 pages, and is deleted whole."""

    number: int
    started_at: int
    age: int
    """The time since the first generation. No gap counts as more than one, so a clock that jumps erases nothing."""
    until: int = 0
    """No order in it, or in an earlier one, had a record after this time."""


def digest(order_id: str) -> bytes:
    """Its first byte chooses the page, and the others are stored."""
    return blake2b(order_id.encode(), digest_size=_DIGEST_BYTES).digest()


class FinishedOrders:
    def __init__(self, state: State, span: int) -> None:
        self._pages, self._span = state.table("finished", bytes), span
        self._generation_time = min(span // 4, _MAX_GENERATION_TIME)
        self._index = state.table("finished_index", tuple[list[Generation], int])
        self._generations, self.forgotten_until = self._index.get("") or ([], 0)
        """An order from before this time may have shipped, and be forgotten."""
        self.until = self._generations[-1].until if self._generations else 0

    def get(self, order_id: str) -> Fate | None:
        key = digest(order_id) if self._generations else b""
        for generation in reversed(self._generations):
            page = self._pages.get(f"{generation.number}/{key[0]}") or b""
            if (index := page.rfind(key[1:])) >= 0 and index % _ENTRY_BYTES == 0:
                code, *marks = page[index + _DIGEST_BYTES - 1 : index + _ENTRY_BYTES]
                return _FATES[code]._replace(marks=bytes(marks))
        return None

    def add(self, key: bytes, fate: Fate, last_record: int, now: int) -> None:
        """`key` is the `digest` of the order's id."""
        if not self._generations or abs(now - self._generations[-1].started_at) >= self._generation_time:
            self._start_generation(now)
        generation = self._generations[-1]
        page = self._pages.get(name := f"{generation.number}/{key[0]}") or b""
        page += key[1:] + _CODES[fate[:4]] + fate.marks
        self._pages.put(name, page)
        self.until = generation.until = max(self.until, last_record)
        if len(page) >= _MAX_PAGE_BYTES:
            self._start_generation(now)
        self._index.put("", (self._generations, self.forgotten_until))

    def forget_until(self, time: int) -> None:
        self.forgotten_until = time
        self._index.put("", (self._generations, time))

    def _start_generation(self, now: int) -> None:
        generations = self._generations
        last = generations[-1] if generations else Generation(0, now, 0)
        age = last.age + min(max(now - last.started_at, 0), self._generation_time)
        generations.append(Generation(last.number + 1, now, age, self.until))
        while len(generations) > 1 and generations[1].age + self._span <= age:
            oldest = generations.pop(0)
            self.forgotten_until = max(self.forgotten_until, oldest.until)
            for page in range(256):
                self._pages.delete(f"{oldest.number}/{page}")
