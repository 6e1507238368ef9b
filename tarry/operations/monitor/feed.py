"""What the monitor keeps from the topics that it follows. Every part of it is bounded."""

import logging
from collections import deque
from dataclasses import dataclass

import msgspec
import orjson

from schemas.models import read_header, split_key
from schemas.notices import NOTICES
from schemas.settings import Settings
from schemas.settings.sources import Sources
from schemas.status import TaskStatus
from schemas.times import DAY, from_iso
from streams.records import Record
from tarry.operations.monitor.notices import LatestNotices
from tarry.operations.monitor.overdue import OpenHolds
from tarry.operations.monitor.totals import with_monotonic_counts

log = logging.getLogger(__name__)

MAX_MODELS = 10_000
MAX_LETTERS = 5

_decode_status = msgspec.json.Decoder(TaskStatus).decode


@dataclass(frozen=True)
class ModelSummary:
    name: str
    system: str
    created: int
    summary: str


@dataclass(frozen=True)
class DeadLetterSummary:
    written: int
    place: str
    cause: str


class Feed:
    def __init__(self, settings: Settings) -> None:
        self.statuses: dict[str, TaskStatus] = {}
        self.models: dict[str, ModelSummary] = {}
        self.letters: deque[DeadLetterSummary] = deque(maxlen=MAX_LETTERS)
        self.holds = OpenHolds()
        self.notices = LatestNotices()
        self.status_topic = settings.internal_topic("status")
        self._settings = settings
        self._warned_topics: set[str] = set()
        self._readers = {
            self.status_topic: self._on_status,
            settings.output_topic("models"): self._on_model,
            settings.output_topic("holds"): self._on_decision,
            settings.output_topic("dead-letters"): self._on_letter,
            settings.output_topic(NOTICES): self._on_notice,
        }

    def starts(self, now: int) -> dict[str, int]:
        """From when to read each topic: far enough back for every hold that was open when a task last reported."""
        reported = min((status.reported_at for status in self.statuses.values() if is_holding(status)), default=now)
        since = min(reported, now) - max(self._settings.max_hold, DAY)
        whole = (self.status_topic, self._settings.output_topic("models"))
        return {topic: 0 if topic in whole else since for topic in self._readers}

    def add(self, record: Record) -> None:
        try:
            self._readers[record.topic](record)
        except (ValueError, KeyError, TypeError, msgspec.DecodeError):
            if record.topic not in self._warned_topics:
                self._warned_topics.add(record.topic)
                log.warning("%s, offset %d is not Tarry's. Such records are ignored.", record.topic, record.offset)

    def _on_status(self, record: Record) -> None:
        if (record.key or b"").startswith(b"!"):  # not a task's status: a heartbeat, or the group's binding
            return
        if record.value is None:
            self.statuses.pop((record.key or b"").decode(), None)
        else:
            status = _decode_status(record.value)
            self.statuses[status.task] = with_monotonic_counts(self.statuses.get(status.task), status)

    def _on_model(self, record: Record) -> None:
        system, version = split_key(record.key)
        if record.value is None:
            self.models.pop(f"{system}-{version}", None)
        elif version != "pin":
            model = read_header(record.value)
            self.models[model.name] = ModelSummary(
                model.name, model.system, from_iso(model.created), model.summary[:300]
            )
            if len(self.models) > MAX_MODELS:
                del self.models[next(iter(self.models))]

    def _on_decision(self, record: Record) -> None:
        self.holds.on_decision(orjson.loads(record.value or b""), record.timestamp)

    def _on_letter(self, record: Record) -> None:
        letter = orjson.loads(record.value or b"")
        place = f"{letter['topic']}, partition {letter['partition']}, offset {letter['offset']}"
        self.letters.appendleft(DeadLetterSummary(record.timestamp, place, str(letter["cause"])[:300]))

    def _on_notice(self, record: Record) -> None:
        notice = orjson.loads(record.value or b"")
        self.holds.on_decision(notice, record.timestamp)
        self.notices.add(notice, record.timestamp)


def is_intake(status: TaskStatus) -> bool:
    return status.stage in Sources.model_fields


def is_holding(status: TaskStatus) -> bool:
    return "open_holds" in status.gauges
