"""What the shop sent, set against the dead letters. This checks most of the fourth promise."""

from base64 import b64decode
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import orjson

from tarry.operations.verify.activity import Activity
from tarry.operations.verify.decisions import Decisions
from tarry.operations.verify.orders import Arrival, OrderRecord, document, is_beyond_doubt, read_order
from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import Message, Topics, place
from tarry.operations.verify.stores import SEVERAL, StockRecord, StoreReport, read_report, read_stock
from tarry.operations.verify.values import UNREADABLE, identifier

MAX_SKEW = 60_000
_JITTER = 10_000


class Inputs:
    def __init__(self, snapshot: Topics, since: int, decisions: Decisions, activity: Activity, report: Report) -> None:
        settings = snapshot.settings
        self.since = since
        self._whole_since = snapshot.whole_since(settings.source_topic("orders"))
        self._misread: set[str] = set()
        """Orders with a record that the workers could read, and the verifier cannot."""
        self.is_whole = snapshot.is_whole(settings.source_topic("orders"))
        self.orders: defaultdict[str, list[Arrival]] = defaultdict(list)
        self.unfilled: set[str] = set()
        """The orders that a store has said it could not fill."""
        self.picks: dict[str, StoreReport] = {}
        """Each order's earliest reported pick. Its place is `SEVERAL` if the reports name more than one."""
        self._snapshot, self._decisions, self._activity, self._report = snapshot, decisions, activity, report
        self._letters: dict[tuple[str | None, int | None, int | None], dict[str, Any]] = {}
        self._read_letters()
        self._read_orders(settings.source_topic("orders"))
        if settings.accept.enabled or decisions.verdicts:  # it may have been switched off since
            self._read_fulfilments(settings.source_topic("fulfilments"))
        for topic in {topic for topic, _, offset in self._letters if topic and offset != -1} - {
            settings.source_topic("orders")
        }:
            for message in snapshot.read(topic):
                self._letter_for(message)

    def can_judge(self, order_id: str) -> bool:
        """Whether the topic has all of the order's records, and the group has had to read them."""
        history = self.orders[order_id]
        if order_id in self._misread or all(each.is_quarantined for each in history):
            return False
        records = [each.record for each in history if each.record.is_whole]
        has_start = self.is_whole or any(each.is_as_placed or each.placed >= self._whole_since for each in records)
        return has_start and all(each.is_judged for each in history)

    def inventory(self) -> Iterator[tuple[StockRecord, int, bool]]:
        """Each record with its arrival, and whether the group has had to apply it. None is kept in memory."""
        read: Callable[[Message], StockRecord | None] = read_stock
        snapshot, binding = self._snapshot, self._activity.binding
        if snapshot.has(topic := snapshot.settings.source_topic("inventory")) and not self._is_plain("inventory"):
            from tarry.operations.verify.mapped import stock_reader

            read = stock_reader(snapshot.settings)
        starts = dict(enumerate(binding.get("start_offsets", {}).get("inventory", ())))
        since = 0 if starts else binding.get("start_times", {}).get("inventory", binding.get("start", 0))
        latest_stamps: defaultdict[int | None, int] = defaultdict(int)
        for message in snapshot.read(topic):
            stamp = message.timestamp()[1]
            latest_stamps[message.partition()] = latest = max(latest_stamps[message.partition()], stamp)
            try:
                record = read(message)
            except UNREADABLE:
                continue
            if record is not None:
                written, partition, offset = (
                    snapshot.written_at(message),
                    message.partition() or 0,
                    message.offset() or 0,
                )
                is_skipped = written < since or offset < starts.get(partition, 0)
                if stamp < latest - MAX_SKEW:
                    # Workers may have put it down to the earlier records' clock, and taken this one as the later.
                    record, is_skipped = record._replace(time=max(record.time, latest)), True
                yield record, written, not is_skipped and (topic, partition, offset) not in self._letters

    def _read_letters(self) -> None:
        for message in self._snapshot.read(self._snapshot.settings.output_topic("dead-letters")):
            try:
                letter = orjson.loads(message.value() or b"")
                if not letter["cause"]:
                    raise ValueError("it gives no cause")
                if (text := letter["value_base64"]) is not None:
                    letter["value"] = b64decode(text)
                self._letters[letter["topic"], letter["partition"], letter["offset"]] = letter
            except UNREADABLE as error:
                self._report.violation("wrong_dead_letter", f"{place(message)}: {error!r}")
        self._report.counts["dead_letters"] = len(self._letters)

    def _read_orders(self, topic: str) -> None:
        read: Callable[[Message], OrderRecord | None]
        read = partial(read_order, own_words=self._snapshot.settings.statuses)
        if not (is_plain := self._is_plain("orders")):
            from tarry.operations.verify.mapped import order_reader

            read = order_reader(self._snapshot.settings)
        fronts: dict[int, tuple[int, int]] = {}
        starts = dict(enumerate(self._activity.binding.get("start_offsets", {}).get("orders", ())))
        for message in self._snapshot.read(topic):
            stamp, partition, offset = (
                self._snapshot.written_at(message),
                message.partition() or 0,
                message.offset() or 0,
            )
            is_judged = stamp >= self.since and offset >= starts.get(partition, 0)
            arrived, latest = fronts.get(partition) or (0, 0 if self.is_whole else stamp)
            arrived, letter = max(arrived, min(stamp, self._snapshot.at)), self._letter_for(message)
            if is_quarantined := letter is not None and "task" in letter:
                self._report.counts["quarantined"] += 1
                latest = max(latest, arrived)
            record = None
            if letter is None or is_quarantined:
                try:
                    record = read(message)
                except UNREADABLE:
                    self._unreadable(message, arrived, is_judged and not is_quarantined)
            elif is_plain and is_beyond_doubt(message.value()):
                self._report.violation("wrong_dead_letter", f"{place(message)} is a valid order")
            if record is not None:
                time = record.version
                effective = max(latest, time) if time <= self._snapshot.at + MAX_SKEW else None
                # A date from a wrong clock is replaced by the time of arrival.
                is_redated = self._activity.totals["redated"]
                latest = max(latest, arrived + _JITTER if is_redated else min(time, arrived + MAX_SKEW))
                arrival = Arrival(record, partition, offset, stamp, arrived, effective, is_judged, is_quarantined)
                self.orders[record.order_id].append(arrival)
            fronts[partition] = arrived, latest

    def _read_fulfilments(self, topic: str) -> None:
        read: Callable[[Message], StoreReport | None] = read_report
        if self._snapshot.has(topic) and not self._is_plain("fulfilments"):
            from tarry.operations.verify.mapped import report_reader

            read = report_reader(self._snapshot.settings)
        for message in self._snapshot.read(topic):
            with suppress(*UNREADABLE):
                if (report := read(message)) is None:
                    continue
                if not report.is_pick:
                    self.unfilled.add(report.order_id)
                    continue
                other = self.picks.get(report.order_id, report)
                place = (
                    SEVERAL if other.place and report.place not in (None, other.place) else other.place or report.place
                )
                time = min(report.time, other.time, self._snapshot.written_at(message))
                self.picks[report.order_id] = report._replace(
                    time=time, place=place, has_left=report.has_left or other.has_left
                )

    def _is_plain(self, source: str) -> bool:
        settings = self._snapshot.settings
        if getattr(settings.sources, source).is_plain and settings.security.registry is None:
            return True
        note = f"Records on {source} are mapped or framed, so the workers' decoder read them, unchecked."
        if note not in self._report.notes:
            self._report.notes.append(note)
        return False

    def _letter_for(self, message: Message) -> dict[str, Any] | None:
        if (letter := self._letters.get((message.topic(), message.partition(), message.offset()))) is None:
            return None
        kept, value = letter.get("value"), message.value()
        if kept != (value[: len(kept)] if value and kept is not None and letter.get("truncated") else value):
            self._report.violation("wrong_dead_letter", f"the letter for {place(message)} holds other bytes")
        return letter

    def _unreadable(self, message: Message, arrived: int, is_judged: bool) -> None:
        """It needs a dead letter, unless the workers made sense of a spelling that the verifier does not know."""
        try:
            order_id = identifier(document(message)["order_id"])
        except UNREADABLE:
            order_id = ""
        decisions = self._decisions
        if order_id in decisions.departures or order_id in decisions.held or order_id in decisions.verdicts:
            self.orders.setdefault(order_id, [])
            self._misread.add(order_id)
            self._report.counts["records_not_judged"] += 1
        elif is_judged and self._activity.should_be_done(arrived):
            self._report.violation("missing_dead_letter", f"{place(message)} cannot be read, and has no dead letter")
