"""One policy's releases, summed by group of consumers and by time, and a confidence interval for its saving."""

from collections import Counter
from collections.abc import Sequence
from zlib import crc32

import numpy as np

from agents.shop.calendar import Calendars
from policies.arrays import FloatArray
from schemas.decisions import Release
from schemas.times import MINUTE, SECOND, from_iso

GROUPS = 1024
"""Consumers are hashed into this many groups. Resampling groups gives the same spread as resampling consumers."""

MIN_GROUPS = 20
_RESAMPLES = 2000


def consumer_hash(consumer: str) -> int:
    """32 bits that are the same in every run. The product scatters ids that differ in a digit or two."""
    return crc32(consumer.encode(errors="replace")) * 0x9E3779B97F4A7C15 >> 32 & 0xFFFFFFFF


class Tally:
    def __init__(self, calendars: Calendars | None = None) -> None:
        self._calendars = calendars if calendars and calendars.any_shuts else None
        self.parcels, self.minutes = np.zeros(GROUPS), np.zeros(GROUPS)
        self.flow: Counter[str] = Counter()
        """Parcels by ten minutes of UTC, such as `2026-03-02T14:5`."""

    def add(self, releases: Sequence[Release]) -> None:
        groups = np.array([consumer_hash(r["consumer_id"] or r["order_ids"][0]) % GROUPS for r in releases], np.int64)
        self.parcels += np.bincount(groups, minlength=GROUPS)
        self.minutes += np.bincount(groups, [self._paid_minutes(release) for release in releases], GROUPS)
        self.flow.update([release["time"][:15] for release in releases])

    def costs(self, parcel_cost: float, minute_cost: float) -> FloatArray:
        return parcel_cost * self.parcels + minute_cost * self.minutes

    def _paid_minutes(self, release: Release) -> float:
        held = max(release["held_seconds"])
        if self._calendars is None:
            return held / 60
        left = from_iso(release["time"])
        return self._calendars.of(release.get("warehouse")).open_time(left - round(held * SECOND), left) / MINUTE


def saving_interval(tally: Tally, other: Tally, parcel_cost: float, minute_cost: float) -> tuple[float, float] | None:
    """A 95% bootstrap interval for the percentage saved against another policy. None for too few consumers.

    A consumer's orders are not independent, so whole consumers are resampled, with their costs under both policies.
    """
    seen = other.parcels > 0
    if (groups := int(seen.sum())) < MIN_GROUPS:
        return None
    spent, before = (each.costs(parcel_cost, minute_cost)[seen] for each in (tally, other))
    draws = np.random.default_rng(0).integers(0, groups, (_RESAMPLES, groups))
    low, high = np.percentile(100 * (1 - spent[draws].sum(axis=1) / before[draws].sum(axis=1)), (2.5, 97.5))
    return float(low), float(high)
