"""The latest notices, for the status page."""

from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from schemas.notices import Reason

URGENT: Reason = "cancelled_after_release"
"""A parcel that should not ship is on its way, and someone may still be able to stop it."""

MAX_LISTED = 5


@dataclass(frozen=True, order=True)
class NoticeSummary:
    written: int
    order_id: str
    reason: str
    message: str
    status: str

    @property
    def is_urgent(self) -> bool:
        return self.reason == URGENT


class LatestNotices:
    """The urgent ones are kept apart, so that a run of routine notices cannot push them off the page."""

    def __init__(self) -> None:
        self._urgent: list[NoticeSummary] = []
        self._routine: list[NoticeSummary] = []

    def add(self, notice: Mapping[str, Any], written: int) -> None:
        texts = (str(notice[name] or "")[:300] for name in ("order_id", "reason", "message", "status"))
        summary = NoticeSummary(written, *texts)
        kept = self._urgent if summary.is_urgent else self._routine
        if summary not in kept:
            insort(kept, summary)  # partitions are read in no set order
            del kept[:-MAX_LISTED]

    def listed(self) -> list[NoticeSummary]:
        """The urgent ones and then the others, each with the newest first."""
        return [*reversed(self._urgent), *reversed(self._routine)]
