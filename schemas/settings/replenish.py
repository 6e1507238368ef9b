"""Settings of the replenish stage."""

from typing import Annotated

from pydantic import Field

from schemas.base import Strict
from schemas.settings.timetable import Timetable

_Days = Annotated[int, Field(ge=0, le=365)]
_ServiceLevel = Annotated[float, Field(gt=0, lt=1)]


class ItemTerms(Strict):
    """Where one SKU differs from the rest."""

    lead_days: _Days | None = None
    service_level: _ServiceLevel | None = None


class ReplenishSettings(Strict):
    enabled: bool = False
    service_level: _ServiceLevel = 0.95
    """The chance that a period ends with no unmet demand."""
    lead_days: _Days = 3
    """The days from a reorder to its arrival."""
    review_days: Annotated[int, Field(ge=1, le=365)] = 1
    review: Timetable = Timetable()
    backorders: bool = False
    """Whether the shop goes on taking orders for an item that has sold out."""
    overdue_days: _Days = 7
    """A reorder that is this late is written off, and so ordered again."""
    items: dict[str, ItemTerms] = Field(default_factory=dict)

    def terms(self, sku: str) -> tuple[int, float]:
        """An item's lead time in days, and its service level."""
        if (own := self.items.get(sku)) is None:
            return self.lead_days, self.service_level
        return self.lead_days if own.lead_days is None else own.lead_days, own.service_level or self.service_level
