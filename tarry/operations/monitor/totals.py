"""The tasks' totals, and the calibration drift that they show."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

from schemas.status import TaskStatus
from schemas.times import MINUTE

Totals = dict[tuple[str, str, str], float]
"""By stage, name and label: `("accept", "rejected", "no_stock")`."""

MIN_EXPECTED = 30
"""With fewer expected follow-ups than this, chance alone moves the drift by more than a fifth."""

_MINUTES_KEPT = 24 * 60


def with_monotonic_counts(before: TaskStatus | None, status: TaskStatus) -> TaskStatus:
    """Add `parcels_saved`, and keep totals from dipping.

    A crash takes back the last uncommitted batch, and Prometheus would read the dip as a restart from zero and count
    the whole total again. A total that has halved did restart.
    """
    counts = status.counts
    if "released_orders" in counts:
        counts["parcels_saved"] = counts["released_orders"] - counts.get("parcels", 0)
    for name, old in before.counts.items() if before else ():
        if old / 2 < counts.get(name, 0) < old:
            counts[name] = old
    return status


def totals_of(statuses: Iterable[TaskStatus]) -> Totals:
    totals: Totals = defaultdict(float)
    for status in statuses:
        for key, count in status.counts.items():
            name, _, label = key.partition(":")
            totals[status.stage, name, label] += count
    return dict(totals)


@dataclass(frozen=True)
class Calibration:
    expected: float = 0.0
    seen: float = 0.0
    since: int | None = None
    """None if it covers every decision ever made."""

    @property
    def drift(self) -> float | None:
        """0.25 means that a quarter more consumers ordered again than the model expected."""
        return self.seen / self.expected - 1 if self.expected >= MIN_EXPECTED else None


class CalibrationWindow:
    """Follow-ups over the last day or, until the monitor has seen enough of them, over all time."""

    def __init__(self) -> None:
        self._samples: deque[tuple[int, float, float]] = deque(maxlen=_MINUTES_KEPT)

    def update(self, now: int, expected: float, seen: float) -> Calibration:
        samples = self._samples
        if samples and expected < samples[-1][1]:
            samples.clear()
        if not samples or now - samples[-1][0] >= MINUTE:
            samples.append((now, expected, seen))
        since, expected_before, seen_before = samples[0]
        recent = Calibration(expected - expected_before, seen - seen_before, since)
        return Calibration(expected, seen) if recent.drift is None else recent
