"""Whether each place had the units that left it. Part of the seventh promise.

The topics do not show exactly which inventory records Tarry had read, so this finds the most that a shelf can have
held. It starts from the *base*: the latest count that had certainly been read. A later rise counts if it may have been
read, and a later fall only if it certainly had. The inventory is read twice and not kept, so memory grows only with the
orders.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import accumulate
from typing import NamedTuple

from tarry.operations.verify.case import Finding, Findings
from tarry.operations.verify.inputs import MAX_SKEW, Inputs
from tarry.operations.verify.stores import StockRecord
from tarry.operations.verify.values import NEVER, iso

_MAX_LEAD = 2000
"""A record that is dated further than this after its timestamp may be from a fast clock."""
_KEPT_CHANGES = 32
"""Workers ignore a count that comes after more than this many later changes."""
_TOLERANCE = 1e-6


class Take(NamedTuple):
    """Units that one order takes from one shelf."""

    time: int
    """The earlier of the decision's date and its publication."""
    published: int
    order_id: str
    units: float
    is_lasting: bool
    """False if Tarry may have put the units back, as it does for an order that is cancelled after its release."""


class _Count(NamedTuple):
    time: int
    on_hand: int
    is_late: bool = False


_UNKNOWN = _Count(-2, 0)
_EMPTY = _Count(-1, 0)
"""The base of a shelf that has had no count."""

_COLUMNS = _RISES, _SALES, _FALLS, _CHANGES, _OTHER_COUNTS, _OTHERS_UNITS = range(6)
"""What is summed for each take, over the records since its base."""


class _Shelf:
    """One SKU in one place. Each list has an entry for each take, in order of time."""

    __slots__ = ("_bases", "_event_ids", "_grace", "_last_fall", "_maybe_read", "_steps", "_surely_read", "_takes")

    def __init__(self, takes: list[Take], grace: int) -> None:
        self._takes, self._grace = sorted(takes), grace
        self._surely_read = [take.time - grace for take in self._takes]
        self._maybe_read = list(accumulate((take.published + grace for take in self._takes), max))
        self._bases = [_UNKNOWN] * len(takes)
        self._steps = array("d", [0]) * ((len(takes) + 1) * len(_COLUMNS))
        """By how much each take's sums differ from those of the take before."""
        self._last_fall = 0
        self._event_ids: tuple[str, ...] = ()

    def offer_base(self, count: _Count, read_by: int) -> None:
        if (first := bisect_right(self._surely_read, read_by)) < len(self._bases):
            self._bases[first] = max(self._bases[first], count)

    def settle_bases(self) -> None:
        self._bases = list(accumulate(self._bases, max))

    def add(self, record: StockRecord, written: int, *, is_applied: bool) -> None:
        is_ahead = record.time > written + _MAX_LEAD
        # A date far in the future is replaced by the time of reading.
        latest = min(record.time, written + self._grace + MAX_SKEW)
        maybe_from = bisect_left(self._maybe_read, min(written, record.time))
        surely_from = bisect_right(self._surely_read, max(written, record.time))
        overruled_from = bisect_right(self._bases, latest, key=lambda base: base.time)
        if record.on_hand is not None:
            if is_applied and not is_ahead:  # from then on it is the base, or is overruled by it
                overruled_from = min(overruled_from, surely_from)
            self._add(_OTHER_COUNTS, maybe_from, overruled_from, 1)
            self._add(_OTHERS_UNITS, maybe_from, overruled_from, max(record.on_hand, 0))
            return
        self._add(_CHANGES, 0, overruled_from, 1)
        if record.delta > 0:
            self._add(_RISES, maybe_from, overruled_from, record.delta)
        elif is_applied and not is_ahead and record.time > written - self._grace and self._is_surely_new(record):
            counted_from = bisect_left(self._bases, record.time, key=lambda base: base.time)
            if record.reason != "pick":  # which may be of any open order, even of the one that is judged
                self._add(_FALLS if record.reason is None else _SALES, surely_from, counted_from, -record.delta)

    def shortages(self, name: str) -> Findings:
        taken, last_base = 0.0, _UNKNOWN
        columns = (accumulate(self._steps[column :: len(_COLUMNS)]) for column in _COLUMNS)
        for take, base, sums in zip(self._takes, self._bases, zip(*columns, strict=True), strict=False):
            rises, sales, falls, changes, other_counts, others_units = sums
            if base != last_base:
                taken, last_base = 0.0, base
            if base == _UNKNOWN or (base.is_late and changes > _KEPT_CHANGES):
                continue
            yield Finding("stock_checks")
            stock, by_others = base.on_hand + rises - sales, others_units + rises if other_counts else 0
            # A fall that gives no reason may be the pick of an earlier order.
            if take.units > max(stock - max(falls, taken), by_others) + _TOLERANCE:
                evidence = f"order {take.order_id} takes {take.units:g} of {name} at {iso(take.time)}"
                if take.units > stock - falls + _TOLERANCE:
                    yield Finding("not_in_stock", f"{evidence}, where there were {max(stock - falls, 0):g} at most")
                else:
                    yield Finding(
                        "unit_taken_twice", f"{evidence}, where other orders had taken {taken:g} of {stock:g}"
                    )
            taken += take.units * take.is_lasting

    def _add(self, column: int, start: int, stop: int, amount: int) -> None:
        """To a range of takes."""
        if start < stop:
            self._steps[start * len(_COLUMNS) + column] += amount
            self._steps[stop * len(_COLUMNS) + column] -= amount

    def _is_surely_new(self, record: StockRecord) -> bool:
        """A copy has its original's date, or at least follows it closely. So few ids need be kept."""
        if record.event_id is None:
            return True
        if record.time <= self._last_fall or record.event_id in self._event_ids:
            return False
        self._last_fall, self._event_ids = record.time, (record.event_id, *self._event_ids[: _KEPT_CHANGES - 1])
        return True


class Stock:
    def __init__(self) -> None:
        self._takes: defaultdict[tuple[str, str], list[Take]] = defaultdict(list)

    def take(self, sku: str, place: str, take: Take) -> None:
        self._takes[sku, place].append(take)

    def check(self, inputs: Inputs, grace: int, *, is_whole: bool) -> Findings:
        """`is_whole` says that the topic still has every record, so that a shelf with no count has begun empty."""
        if not (shelves := {key: _Shelf(takes, grace) for key, takes in self._takes.items()}):
            return
        known_from = dict.fromkeys((sku for sku, _ in shelves), NEVER)
        for record, written, is_applied in inputs.inventory():
            if is_applied and record.sku in known_from and record.time <= written + _MAX_LEAD:
                known_from[record.sku] = min(known_from[record.sku], read_by := max(written, record.time))
                if record.on_hand is not None and (shelf := shelves.get((record.sku, record.place))):
                    shelf.offer_base(_Count(record.time, record.on_hand, record.time <= written - grace), read_by)
        for (sku, _), shelf in shelves.items():
            if is_whole:
                shelf.offer_base(_EMPTY, known_from[sku])
            shelf.settle_bases()
        for record, written, is_applied in inputs.inventory():
            if shelf := shelves.get((record.sku, record.place)):
                shelf.add(record, written, is_applied=is_applied)
        for (sku, place), shelf in shelves.items():
            yield from shelf.shortages(f"{sku} from {place}")
