"""A worker with no broker and a clock moved by hand, for trying settings and for tests."""

import heapq
import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Any

import orjson
from pydantic import ValidationError

from agents.conflicts import conflicts
from agents.topology import topology
from schemas.base import TarryError, describe
from schemas.events import Event, Source
from schemas.models import Model
from schemas.settings import Settings
from schemas.settings.mapping import paths_of, steps
from schemas.times import NEVER, from_iso, millis
from streams.codecs import Decoder, decoder
from streams.memory.clock import ManualClock
from streams.memory.host import MemoryHost
from streams.memory.log import MemoryLog
from streams.records import Outgoing, Partition, PlainRecord, Record, partition_of
from streams.runtime.dead_letters import cause_of
from streams.runtime.log import TopicSpec
from streams.runtime.plan import Node, sources_of
from streams.runtime.stage import StageTask
from streams.runtime.startup import prepare
from streams.runtime.status import ClusterStatus
from streams.runtime.task import Environment

Decision = Mapping[str, Any]

_WIRE_FORMAT = ("tarry-sandbox-wire-format", None)
"""The header of a record that is to be read without the shop's mapping."""
_TIDY_EVERY = 50


class Sandbox:
    """Records pass the intake, merge and commit of a live worker, over `topics.partitions` partitions in memory."""

    def __init__(self, settings: Settings | None = None, *, model: Model | Mapping[str, Any] | None = None) -> None:
        self.dead_letters: list[Mapping[str, Any]] = []
        self.notices: list[Mapping[str, Any]] = []
        self._clock, self._calls = ManualClock(), 0
        self._log = MemoryLog(self._clock)
        self.restart(settings or Settings())
        if model is not None:
            self.use(model)

    def send(
        self,
        source: str,
        record: Mapping[str, Any] | bytes | None,
        *,
        key: bytes | str | None = None,
        headers: Mapping[str, bytes | str] | None = None,
        at: str | datetime | None = None,
    ) -> list[Decision]:
        """Write one record to a source such as `orders`, and return the decisions made up to its time.

        The clock moves on to `at`, or else to the record's own time. A dictionary that cannot be read raises
        `TarryError`. Bytes that cannot be read become one of `dead_letters`, as they would live.
        """
        if source not in self._sources:
            raise TarryError(f"No stage reads {source} under these settings. They read: {', '.join(self._sources)}.")
        arrival = self._clock.time if at is None else _instant(at)
        pairs = [(name, text.encode() if isinstance(text, str) else text) for name, text in (headers or {}).items()]
        key = key.encode() if isinstance(key, str) else key
        written = PlainRecord(self.settings.source_topic(source), 0, 0, arrival, key, None, pairs)
        event = None
        if record is None or isinstance(record, bytes):
            written = written._replace(value=record)
            with suppress(ValueError):
                event = self._decoders[source](written)
        else:
            written, event = self._from_fields(self._sources[source], record, written)
        self._move_clock(event.at if event and at is None else arrival)
        number = partition_of(key or (event.id if event else ""), self._log.topics()[written.topic])
        self._log.append(Outgoing(written.topic, key, written.value, number), written.headers)
        return self._work()

    def advance(self, until: str | datetime) -> list[Decision]:
        """Let time pass up to and including an instant, and return the decisions made meanwhile."""
        now = max(self._clock.time, _instant(until))
        self._move_clock(now + 1)  # a timer fires once its instant is over
        decisions = self._work()
        self._clock.time = now
        return decisions

    def use(self, model: Model | Mapping[str, Any]) -> None:
        """Decide by a model from now on. Give it as it stands on the models topic."""
        try:
            model = Model.model_validate(model)
        except ValidationError as error:
            raise TarryError(f"Not a model: {describe(error)}") from error
        topic = self.settings.output_topic("models")
        self._log.send(Outgoing(topic, f"{model.system}/{model.version}", model.model_dump_json().encode()))
        self._log.send(Outgoing(topic, f"{model.system}/pin", orjson.dumps({"version": model.version})))
        self._host.finish()

    def restart(self, settings: Settings | None = None) -> None:
        """Replace the worker by one that has only what was committed, as after a crash or a change of settings."""
        if settings is not None:
            self._configure(settings)
        plan = prepare(self._log, self.settings, self._nodes)
        environment = Environment(plan, self._log, self._clock, ClusterStatus(self.settings, self._log), True, _decoder)
        self._host = MemoryHost("sandbox", self._log, environment)
        self._host.worker.assign(set(plan.tasks), unbroken=False)
        self._host.finish()

    def counts(self) -> dict[str, float]:
        """The totals that `tarry monitor` would show, by name."""
        totals: Counter[str] = Counter()
        for runner in self._host.worker.runners.values():
            totals.update(runner.task.counts if runner.task else {})
        return dict(totals)

    def _configure(self, settings: Settings) -> None:
        self.settings, self._nodes = settings.model_copy(update={"start": None}), topology(settings)
        for sentence in conflicts(settings):
            logging.getLogger(__name__).warning("%s", sentence)
        self._sources = {source.name: source for source in sources_of(self._nodes)}
        self._decoders = {name: _decoder(source, settings) for name, source in self._sources.items()}
        # One partition keeps commands and decisions in the order that they were written.
        counts = {name: 1 if name == "commands" else settings.topics.partitions for name in self._sources}
        sources = [TopicSpec(settings.source_topic(name), count) for name, count in counts.items()]
        outputs = [TopicSpec(settings.output_topic(name), 1) for node in self._nodes for name in node.stage.outputs]
        self._log.create(sources + outputs)

    def _from_fields(
        self, source: Source, fields: Mapping[str, Any], written: PlainRecord
    ) -> tuple[PlainRecord, Event | None]:
        """The record as the shop's mapping reads it or, if it is not in the shop's shape, as Tarry's wire format."""
        decode, cause, section = self._decoders[source.name], None, getattr(self.settings.sources, source.name)
        paths = [*section.only, *(path for rules in section.fields.values() for path in paths_of(rules))]
        own_keys = {steps(path)[0] for path in paths} - source.record_type.__annotations__.keys()
        is_wire = own_keys and own_keys.isdisjoint(fields) and not (section.envelope or written.key or written.headers)
        if is_wire:
            with suppress(ValueError):
                return self._as_wire(source, fields, written)
        if not section.is_plain:
            try:
                mapped = written._replace(value=orjson.dumps(fields, default=_as_json))
                return mapped, decode(mapped)
            except (ValueError, orjson.JSONEncodeError) as error:
                cause = cause_of(error) if isinstance(error, ValueError) else str(error)
        try:
            return self._as_wire(source, fields, written)
        except ValueError as error:
            raise TarryError(f"Not a valid record of {source.name}: {cause or cause_of(error)}") from error

    def _as_wire(
        self, source: Source, fields: Mapping[str, Any], written: PlainRecord
    ) -> tuple[PlainRecord, Event | None]:
        try:
            value = orjson.dumps(source.adapter.validate_python(fields))
        except ValidationError as error:  # the decoder may still read it, as it does a cancellation with only an id
            try:
                value = orjson.dumps(fields, default=_as_json)
            except orjson.JSONEncodeError:
                raise error from None
        written = written._replace(value=value, headers=[_WIRE_FORMAT])
        return written, self._decoders[source.name](written)

    def _move_clock(self, time: int) -> None:
        """If stages report to each other, stop at each timer on the way, so that they hear in time."""
        if any(node.reports_to for node in self._nodes):
            while (due := self._next_timer() + 1) <= time:
                self._clock.time = due
                self._host.finish()
        self._clock.time = max(self._clock.time, time)

    def _next_timer(self) -> int:
        tasks = (runner.task for runner in self._host.worker.runners.values())
        timers = (task.next_timer for task in tasks if isinstance(task, StageTask))
        return min((time for time in timers if time >= self._clock.time), default=NEVER)

    def _work(self) -> list[Decision]:
        self._host.finish()
        self.dead_letters += [letter for _, letter in self._take("dead-letters")]
        self.notices += self._decisions(self._nodes[0])
        self._calls += 1
        if self._calls % _TIDY_EVERY == 0:
            self._tidy()
        return [decision for node in self._nodes[1:] for decision in self._decisions(node)]

    def _decisions(self, node: Node) -> Iterable[Decision]:
        """In time order, whichever task made them."""
        count = node.stage.partitions or self.settings.topics.partitions
        by_task: dict[tuple[str, int], list[tuple[str, Decision]]] = {}
        for output in node.stage.outputs:
            for key, decision in self._take(output):
                by_task.setdefault((output, partition_of(key, count)), []).append((key, decision))
        merged = heapq.merge(*by_task.values(), key=lambda each: (each[1]["time"], each[0] if count > 1 else ""))
        return (decision for _, decision in merged)

    def _take(self, output: str) -> list[tuple[str, Decision]]:
        log, at = self._log, Partition(self.settings.output_topic(output), 0)
        records = log.read(at, log.starts([at])[at], end := log.ends([at])[at])
        log.delete_before(at, end)
        return [((record.key or b"").decode(), orjson.loads(record.value or b"")) for record in records]

    def _tidy(self) -> None:
        """Forget what a broker would have, so that memory follows the state and not the number of records."""
        self._log.compact()
        for at, runner in self._host.worker.runners.items():
            self._log.delete_before(at, runner.checkpointed)


def _decoder(source: Source, settings: Settings) -> Decoder:
    decode, decode_wire = decoder(source, settings), decoder(source, Settings(statuses=settings.statuses))

    def decode_either(record: Record) -> Event | None:
        return decode_wire(record) if _WIRE_FORMAT in record.headers else decode(record)

    return decode_either


def _instant(time: str | datetime) -> int:
    return from_iso(time) if isinstance(time, str) else millis(time)


def _as_json(value: object) -> object:
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError
