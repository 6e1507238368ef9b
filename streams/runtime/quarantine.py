"""Running a machine so that an event or a timer on which it keeps raising is set aside, and its neighbours go on."""

import logging
from collections import defaultdict
from dataclasses import dataclass
from heapq import heapify

import msgspec

from schemas.decisions import DeadLetter
from schemas.events import Event
from schemas.models import Model
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.records import Partition, PlainRecord
from streams.runtime.dead_letters import dead_letter
from streams.runtime.log import Log
from streams.runtime.machine import Context, Driver, Stage
from streams.runtime.merger import events_decoder
from streams.runtime.tables import State

logger = logging.getLogger(__name__)

MAX_TRIES = 3

_MAX_TIMERS = 200
_PARTITION_BITS = 16
_encode = msgspec.msgpack.Encoder().encode

Timer = tuple[int, str]


def origin_of(partition: int, offset: int) -> int:
    """A record's place in its topic as one number, which is never 0."""
    return (offset + 1) << _PARTITION_BITS | partition


@dataclass(frozen=True)
class Quarantined:
    subject: Event | Timer
    cause: str

    def dead_letter(self, log: Log, settings: Settings, stage: Stage, task: str) -> DeadLetter:
        """With the event's original record if its topic still has that, or else with the event or timer as JSON."""
        subject = self.subject
        if origin := getattr(subject, "origin", 0):
            source = next((each for each in stage.sources if isinstance(subject, each.event_type)), ORDERS).name
            after, number = divmod(origin, 1 << _PARTITION_BITS)
            at = Partition(settings.source_topic(source), number)
            if number < log.topics().get(at.topic, 0) and log.starts([at])[at] < after <= log.ends([at])[at]:
                for record in log.read(at, after - 1, after):
                    return dead_letter(source, record, self.cause, task)
        if isinstance(subject, Event):
            time, fields = subject.at, msgspec.structs.asdict(subject)
        else:
            time, fields = subject[0], {"timer": subject[1]}
        made = PlainRecord(settings.internal_topic(stage.name), -1, -1, time, None, msgspec.json.encode(fields))
        return dead_letter(stage.name, made, self.cause, task)


class GuardedDriver:
    """After an exception, a machine's memory cannot be trusted. It is built again from the last savepoint."""

    def __init__(
        self, stage: Stage, types: list[type[Event]], settings: Settings, state: State, counts: defaultdict[str, float]
    ) -> None:
        self.quarantined: list[Quarantined] = []
        self.context = Context(settings, state, counts=counts)
        self.driver = Driver(stage, self.context)
        self._decode = events_decoder(types)
        self._model: Model | None = None
        self._dropped_timers: set[Timer] = set()
        self._single_steps = 0
        """For so many calls of `run`, it takes one event or timer at a time, to find the one that raises."""
        self._failures = 0

    def use(self, model: Model | None) -> None:
        self._model = model
        self.driver.use(model)

    def run(self, events: list[Event], until: int) -> list[Event]:
        """Handle some of the events and of the timers before `until`, and return the events that are left.

        The caller empties the context's decisions, forwarded events and replies after each call.
        """
        context, timers, subject = self.context, self.context.timers, None
        chosen, rest, max_timers = events, [], _MAX_TIMERS
        if self._single_steps:
            self._single_steps -= 1
            if timers and timers[0][0] < min(events[0].at if events else until, context.timers_until):
                subject, chosen, rest, until, max_timers = timers[0], [], events, timers[0][0] + 1, 1
            else:
                chosen, rest, until = events[:1], events[1:], 0
        untouched, counts = _encode(chosen), dict(context.counts)  # machines change the events that they are given
        try:
            handled = self.driver.run(chosen, until, max_timers)
            context.state.savepoint()
        except MemoryError:
            raise
        except Exception as error:
            return self._after_failure(error, subject, self._decode(untouched), counts) + rest
        self._failures = 0
        return chosen[handled:] + rest

    def _after_failure(
        self, error: Exception, timer: Timer | None, events: list[Event], counts: dict[str, float]
    ) -> list[Event]:
        context, stage = self.context, self.driver.stage
        self._failures += 1
        self._single_steps = len(events) + _MAX_TIMERS + self._single_steps
        if self._failures >= MAX_TRIES:
            subject = timer or events.pop()
            what = "a timer" if timer else "an event"
            logger.error("The %s stage keeps failing on %s, which is quarantined.", stage.name, what, exc_info=error)
            cause = f"the {stage.name} stage failed on it {MAX_TRIES} times: {type(error).__name__}: {error}"
            self.quarantined.append(Quarantined(subject, cause[:2000]))
            self._dropped_timers.update([timer] if timer else [])
            self._failures = self._single_steps = 0
            counts |= {name: counts.get(name, 0) + 1 for name in ("quarantined", "dead_letters")}
        context.state.roll_back()
        for each in (context.timers, context.decisions, context.forwarded, context.replies):
            each.clear()
        self.driver = Driver(stage, context)
        self.driver.use(self._model)
        context.counts.clear()
        context.counts.update(counts)
        context.timers[:] = [each for each in context.timers if each not in self._dropped_timers]
        heapify(context.timers)
        return events
