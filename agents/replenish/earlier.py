"""Taking over the items of state formats 1 to 3, whose rows had their shelves and deltas in them."""

from msgspec import Struct

from agents.replenish.item import Delivery, Item, Move
from agents.shop.inventory.earlier import take_over_event_ids
from agents.shop.inventory.rows import HISTORIES, SHELVES, History, Shelf, shelf_key
from streams.runtime.tables import State

ITEMS = "positions"


class _Item(Struct, array_like=True):
    first_day: int
    updated_at: int
    shelves: dict[str, tuple[int, int]]
    counted_at: int
    unshipped: int
    moves: list[tuple[int, str | None, int, int]]
    deliveries: list[Delivery]
    ordered: dict[int, int]
    taken: dict[int, int]


def take_over(state: State) -> None:
    shelves, histories, items = state.table(SHELVES, Shelf), state.table(HISTORIES, History), state.table(ITEMS, Item)
    for sku, old in state.retire("items", _Item):
        for location, (units, counted_at) in old.shelves.items():
            shelves.put(shelf_key(sku, location), Shelf(units, max(counted_at, 0), counted_at))
        for time, place, delta, _ in old.moves:
            if place is not None and time > old.shelves[place][1]:
                (history := histories.get(key := shelf_key(sku, place)) or History()).add_change(time, delta)
                histories.put(key, history)
        stock = sum(units for units, _ in old.shelves.values())
        moves = [Move(time, units, place is None) for time, place, _, units in old.moves if units]
        item = Item(old.first_day, old.updated_at, stock, old.counted_at, old.unshipped, moves)
        item.deliveries, item.ordered, item.taken = old.deliveries, old.ordered, old.taken
        items.put(sku, item)
    take_over_event_ids(state, "changes", lambda key: key.split("\n", 2))
