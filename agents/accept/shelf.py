"""One SKU's shelves as a verdict sees them, with the opening stock and the accepted units of the present cycle.

A shelf enters a new cycle only when it next changes, so that a cycle's start rewrites no shelf.
"""

from collections.abc import Mapping

from msgspec import Struct

from agents.shop.inventory import Shelf


class ItemRow(Struct, array_like=True, gc=False):
    """What is stored of a SKU besides its shelves."""

    cycle: int = 0
    category: str = ""
    accepted: int = 0
    """The units accepted in this cycle for orders of unknown origin."""


class Item(Struct, gc=False):
    """One SKU in all stores. It is good until the stock next changes."""

    shelves: Mapping[str, Shelf]
    row: ItemRow

    @property
    def category(self) -> str:
        return self.row.category

    def opening(self) -> dict[str, int]:
        """Each shelf's highest level in this cycle."""
        cycle = self.row.cycle
        return {name: s.opening if s.cycle == cycle else max(s.level, 0) for name, s in self.shelves.items()}

    def accepted(self) -> dict[str, int]:
        """The units accepted in this cycle, by origin. An unknown origin has the empty name."""
        cycle = self.row.cycle
        return {name: s.accepted for name, s in self.shelves.items() if s.cycle == cycle} | {"": self.row.accepted}
