"""The table of shelves, with an index by SKU. The index is not stored, so that a shelf's change writes one row."""

from collections import OrderedDict, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from sys import intern

from agents.shop.inventory.rows import SHELVES, Shelf, shelf_key, sku_and_location
from streams.runtime.tables import State

MAX_DECODED = 100_000
"""So many shelves, of the SKUs that were last read whole, are kept as objects. The others rest encoded."""


@dataclass(slots=True)
class Sku:
    """Where one SKU is stocked, and its totals over those shelves."""

    keys: dict[str, str] = field(default_factory=dict)
    """The key of each location's row."""
    reserved: int = 0
    owed: int = 0
    shown: int = 0
    shown_at: set[str] | None = None

    def note_shown(self, location: str, shelf: Shelf, change: int) -> None:
        self.shown += change
        self.shown_at = self.shown_at or set()
        (self.shown_at.add if shelf.shown else self.shown_at.discard)(location)


class Shelves:
    def __init__(self, state: State) -> None:
        self._table = state.table(SHELVES, Shelf)
        self._decoded: OrderedDict[str, dict[str, Shelf]] = OrderedDict()
        self._room = MAX_DECODED
        skus: defaultdict[str, Sku] = defaultdict(Sku)
        for key, shelf in self._table.items():
            name, location = sku_and_location(key)
            (sku := skus[name]).keys[location := intern(location)] = key
            if shelf.reserved or shelf.taken:
                sku.reserved, sku.owed = sku.reserved + shelf.reserved, sku.owed + shelf.owed
            if shelf.shown:
                sku.note_shown(location, shelf, shelf.shown)
        self.skus = dict(skus)

    def get(self, sku: str, location: str) -> Shelf | None:
        if (decoded := self._decoded.get(sku)) is not None:
            return decoded.get(location)
        return self._table.get(key) if (known := self.skus.get(sku)) and (key := known.keys.get(location)) else None

    def of(self, sku: str) -> Mapping[str, Shelf]:
        """Sorted by location, so that their order is the same after a restart."""
        if (decoded := self._decoded.get(sku)) is not None:
            self._decoded.move_to_end(sku)
            return decoded
        if sku not in self.skus:
            return {}
        decoded = {name: shelf for name, key in sorted(self.skus[sku].keys.items()) if (shelf := self._table.get(key))}
        self._room -= len(decoded)
        while self._room < 0 and self._decoded:
            self._room += len(self._decoded.popitem(last=False)[1])
        self._decoded[sku] = decoded
        return decoded

    def put(self, sku: str, location: str, shelf: Shelf) -> None:
        """Store the changes to a shelf that `get` has just returned."""
        self._table.put(self.skus[sku].keys[location], shelf)

    def add(self, sku: str, location: str) -> Shelf:
        known = self.skus.get(sku) or self.skus.setdefault(sku, Sku())
        key = known.keys[intern(location)] = shelf_key(sku, location)
        if sku in self._decoded:
            self._room += len(self._decoded.pop(sku))
        self._table.put(key, shelf := Shelf())
        return shelf
