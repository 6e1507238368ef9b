"""When something that recurs, such as a shipping cycle or a review of stock, falls due."""

from datetime import time
from typing import Literal

from schemas.base import Strict
from schemas.settings.shop import LocalTime, TimeZone

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Timetable(Strict):
    at: LocalTime = time()
    on: Weekday = "monday"
    """The weekday matters only for periods of whole weeks."""
    timezone: TimeZone = "UTC"
