"""When something that recurs, such as a shipping cycle or a review of stock, falls due."""

from datetime import time

from schemas.base import Strict
from schemas.settings.shop import LocalTime, TimeZone, Weekday


class Timetable(Strict):
    at: LocalTime = time()
    on: Weekday = "monday"
    """The weekday matters only for periods of whole weeks."""
    timezone: TimeZone = "UTC"
