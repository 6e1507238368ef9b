"""Taking over the stock that a stage kept by itself, with one row for each SKU, in state formats 1 to 3."""

from ast import literal_eval
from collections.abc import Callable, Sequence

from agents.shop.inventory.rows import APPLIED, SHELVES, Shelf, event_key, shelf_key
from streams.runtime.tables import State


def take_over_from_slack(state: State) -> None:
    shelves = state.table(SHELVES, Shelf)
    for sku, levels in state.retire("stock", dict[str, tuple[int, int]]):
        for location, (on_hand, counted_at) in levels.items():
            shelves.put(shelf_key(sku, location), Shelf(on_hand, max(counted_at, 0), counted_at))
    take_over_event_ids(state, "stock_changes", literal_eval)


def take_over_event_ids(state: State, table: str, parts: Callable[[str], Sequence[str]]) -> None:
    """`parts` gives the SKU, location and `event_id` in one of the old `DedupStore`'s keys."""
    applied = state.table(APPLIED, tuple[int, dict[str, bool]])
    for number, (time, keys) in state.retire(table, tuple[int, dict[str, bool]]):
        applied.put(number, (time, {event_key(*parts(key)): True for key in keys}))
