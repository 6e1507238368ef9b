"""All that the monitor knows at one moment. The page, the JSON and the metrics are three views of it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import get_args

from schemas.notices import Reason
from schemas.status import TaskStatus
from schemas.times import HOUR, SECOND
from streams.kafka.lag import GroupLag
from tarry.operations.monitor.feed import DeadLetterSummary, ModelSummary, is_holding, is_intake
from tarry.operations.monitor.notices import NoticeSummary
from tarry.operations.monitor.overdue import Overdue
from tarry.operations.monitor.totals import Calibration, Totals

SILENT_AFTER = 15 * SECOND
"""A task reports at least every 2 s, so one that has been silent for this long has no worker."""

STALE_AFTER = 60 * SECOND
MAX_DRIFT = 0.3
MAX_SKEW_SECONDS = 60


@dataclass(frozen=True)
class Snapshot:
    group: str
    now: int
    seen_at: int | None = None
    """When a poll of Kafka last succeeded."""
    error: str | None = None
    """Why the latest poll failed. The other fields then keep their last values."""
    loaded: bool = False
    """Whether the topics have been read up to the present once. Until then, totals would be too low."""
    lag: GroupLag | None = None
    lag_history: list[int] = field(default_factory=list)
    tasks: list[TaskStatus] = field(default_factory=list)
    totals: Totals = field(default_factory=dict)
    overdue: Overdue = field(default_factory=lambda: Overdue(0, []))
    models: list[ModelSummary] = field(default_factory=list)
    """The models that tasks are using."""
    calibration: Calibration = field(default_factory=Calibration)
    letters: list[DeadLetterSummary] = field(default_factory=list)
    notices: list[NoticeSummary] = field(default_factory=list)

    @property
    def kafka_up(self) -> bool:
        return self.error is None and self.seen_at is not None and self.now - self.seen_at < STALE_AFTER

    @property
    def silent_tasks(self) -> list[str]:
        return [task.task for task in self.tasks if (self.seen_at or self.now) - task.reported_at > SILENT_AFTER]

    @property
    def open_holds(self) -> int:
        """By the tasks' latest statuses, which after a crash can be a second behind their holds."""
        return max(int(sum(task.gauges["open_holds"] for task in self.tasks if is_holding(task))), self.overdue.count)

    @property
    def waiting_orders(self) -> int:
        return int(sum(task.gauges.get("waiting_orders", 0) for task in self.tasks))

    @property
    def clock_skews(self) -> dict[str, float]:
        """By source, the seconds that its clock is ahead, on the partition where it is furthest off."""
        skews: dict[str, float] = {}
        for task in filter(is_intake, self.tasks):
            if (skew := task.gauges.get("clock_skew_seconds")) is not None:
                skews[task.stage] = max(skew, skews.get(task.stage, 0.0), key=abs)
        return skews

    @property
    def lost_records(self) -> dict[str, int]:
        """By topic, the records that were deleted unread and that no operator has acknowledged."""
        lost: Counter[str] = Counter()
        for partition in self.lag.partitions if self.lag else ():
            lost[partition.topic] += partition.lost
        return dict(+lost)

    @property
    def has_new_letters(self) -> bool:
        return any(self.now - letter.written < HOUR for letter in self.letters)

    @property
    def has_new_urgent_notice(self) -> bool:
        return any(notice.is_urgent and self.now - notice.written < HOUR for notice in self.notices)

    @property
    def notice_counts(self) -> dict[str, float]:
        """By reason, with those that have not come up yet."""
        return dict.fromkeys(get_args(Reason), 0.0) | self.by_label("notices")

    def total(self, name: str) -> float:
        return sum(count for (_, each, _), count in self.totals.items() if each == name)

    def by_label(self, name: str) -> dict[str, float]:
        """One total by its labels, the largest first."""
        counts: dict[str, float] = {}
        for (_, each, label), count in self.totals.items():
            if each == name:
                counts[label] = counts.get(label, 0) + count
        return dict(sorted(counts.items(), key=lambda item: -item[1]))

    def is_on(self, switch: str) -> bool:
        return any(task.gauges.get(switch) for task in self.tasks)

    def faults(self) -> list[str]:
        """What an operator must act on now."""
        if not self.kafka_up and (self.error or self.seen_at):
            return [self.error or "Kafka has not answered for a minute.", *self._overdue()]
        faults = self._overdue()
        if silent := len(self.silent_tasks):
            everyone = silent == len(self.tasks)
            faults.append("No worker is reporting." if everyone else f"{silent} of {len(self.tasks)} tasks are silent.")
        faults += [_loss(topic, count) for topic, count in self.lost_records.items()]
        if self.lag and self.lag.status == "ERR":
            statuses = {p.status for p in self.lag.partitions if not (p.lost and p.status == "ERR")}
            if stuck := sorted(statuses - {"OK", "WARN", "UNKNOWN"}):
                faults.append(f"Some partitions are not being read as they should: {', '.join(stuck)}.")
        return faults

    def warnings(self) -> list[str]:
        drift, lag = self.calibration.drift, self.lag.status if self.lag else None
        checks = {
            "In the last hour, an order was cancelled after its release.": self.has_new_urgent_notice,
            "No worker has run in this group yet.": lag == "NOTFOUND",
            "Lag is growing, or a partition has no commit.": lag == "WARN",
            "A record became a dead letter in the last hour.": self.has_new_letters,
            'The kill switch is on, so nothing is held until "tarry resume".': self.is_on("kill_switch"),
            "The fallback rule decides, for want of a usable model.": self.is_on("fallback"),
            "The model's forecasts have drifted from what consumers do.": abs(drift or 0) > MAX_DRIFT,
        }
        skews = [_skew(source, skew) for source, skew in self.clock_skews.items() if abs(skew) > MAX_SKEW_SECONDS]
        return [text for text, applies in checks.items() if applies] + skews

    def _overdue(self) -> list[str]:
        count = self.overdue.count
        return [f"{count:,} {'order is' if count == 1 else 'orders are'} overdue for release."] if count else []


def _loss(topic: str, count: int) -> str:
    records, them = ("1 record", "it") if count == 1 else (f"{count:,} records", "them")
    fix = f'Send {them} again and run "tarry acknowledge --yes". A longer retention prevents this.'
    return f"Kafka deleted {records} of {topic} before Tarry read {them}. {fix}"


def _skew(source: str, seconds: float) -> str:
    side = "ahead" if seconds > 0 else "behind"
    return f"The clock that dates {source} is {abs(seconds):,.0f} s {side}. Check the producer's clock and timezone."
