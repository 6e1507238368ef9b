"""What Tarry published, read as committed data and again with the aborted records: the second promise."""

from collections import defaultdict
from typing import Any, NamedTuple

import orjson

from tarry.operations.verify.activity import Activity
from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import OUTPUTS, Message, Topics, place
from tarry.operations.verify.values import UNREADABLE, contents, identifier, instant


class Departure(NamedTuple):
    """One order's part in a release."""

    decision_id: str
    time: int
    published: int
    """By the wall clock."""
    contents: int
    consumer: str | None
    address: str | None


class Verdict(NamedTuple):
    accepted: bool
    time: int
    is_final: bool
    """A rejection is, unless its reason is that the order was cancelled."""


class Notice(NamedTuple):
    reason: str
    published: int


class Decisions:
    def __init__(self, snapshot: Topics, activity: Activity, report: Report) -> None:
        self.departures: dict[str, Departure] = {}
        self.held: dict[str, int] = {}
        """The time of each order's first hold."""
        self.verdicts: dict[str, list[Verdict]] = {}
        self.notices: dict[str, list[Notice]] = {}
        self.unfilled: set[str] = set()
        """Accepted orders that no store could fill."""
        self.models: set[str] = set()
        self._activity, self._report = activity, report
        for output in OUTPUTS:
            topic = snapshot.settings.output_topic(output)
            seen: dict[str, int] = {}
            committed: set[int] = set()
            for message in snapshot.read(topic):
                committed.add(hash(message.value()))
                report.counts["aborted_records"] -= 1  # the second reading meets it again
                self._see(output, message, seen, committed=True)
            report.counts["decisions"] += len(seen)
            for message in snapshot.read(topic, committed=False):
                report.counts["aborted_records"] += 1
                if hash(message.value()) not in committed:
                    self._see(output, message, seen, committed=False)

    def _see(self, output: str, message: Message, seen: dict[str, int], *, committed: bool) -> None:
        report, digest = self._report, hash(message.value())
        try:
            decision = orjson.loads(message.value() or b"")
            name = identifier(decision["decision_id"])
            if name not in seen:
                seen[name] = digest
                if committed:
                    self._take(output, decision, message.timestamp()[1])
                elif output == "holds" and decision["action"] == "release":
                    self._take_aborted(decision)
            elif seen[name] != digest:
                report.violation("changed_decision", f"{name} comes again with other content at {place(message)}")
            elif committed:
                report.violation("repeated_decision", f"{name} is committed again at {place(message)}")
        except UNREADABLE as error:
            report.violation("malformed_decision", f"{place(message)}: {error!r}")

    def _take(self, output: str, decision: dict[str, Any], published: int) -> None:
        action = decision.get("action")
        if model := decision.get("model"):
            self.models.add(model)
        if decision.get("policy") == "fallback":
            self._report.counts["fallback_decisions"] += 1
        if output == "holds":
            time = instant(decision["time"])
            self._activity.add(published, time)
            if action == "release":
                self._take_release(decision, time, published)
            else:
                for order_id in decision["order_ids"]:
                    self.held[order_id] = min(time, self.held.get(order_id, time))
        elif output == "acceptances":
            is_final = action != "accept" and decision.get("reason") != "cancelled"
            verdict = Verdict(action == "accept", instant(decision["time"]), is_final)
            self.verdicts.setdefault(decision["order_id"], []).append(verdict)
        elif output == "notices":
            self.notices.setdefault(decision["order_id"], []).append(Notice(decision["reason"], published))
            self._report.counts["notices"] += 1
        elif output == "assignments" and action == "cancel":
            self.unfilled.add(decision["order_id"])

    def _take_release(self, release: dict[str, Any], time: int, published: int) -> None:
        name, lines = release["decision_id"], defaultdict(list)
        consumer, address = release.get("consumer_id"), release.get("address_id")
        for line in release["lines"]:
            lines[line["order_id"]].append(line)
        self._report.counts["parcels"] += 1
        for order_id in release["order_ids"]:
            departure = Departure(name, time, published, contents(lines.pop(order_id, ())), consumer, address)
            if (first := self.departures.setdefault(order_id, departure)) is not departure:
                self._report.violation("released_twice", f"order {order_id} is in {first.decision_id} and in {name}")
        for order_id in lines:
            self._report.violation("wrong_lines", f"{name} has lines of order {order_id}, which is not in it")

    def _take_aborted(self, release: dict[str, Any]) -> None:
        """A reader of uncommitted data has shipped this parcel. It may yet be committed, but none may replace it."""
        for order_id in release["order_ids"]:
            if other := self.departures.get(order_id):
                evidence = f"order {order_id} was shown in {release['decision_id']}, then left in {other.decision_id}"
                self._report.violation("withdrawn_release", evidence)
