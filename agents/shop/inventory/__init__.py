"""The inventory store. Each stage that needs stock holds its own `Inventory`, so they all count the same units."""

from agents.shop.inventory.rows import Shelf
from agents.shop.inventory.store import Inventory, time_of

__all__ = ["Inventory", "Shelf", "time_of"]
