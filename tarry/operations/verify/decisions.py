"""What Tarry published, read as committed data and again with the aborted records: the second promise."""

from collections import defaultdict
from typing import Any, NamedTuple

import orjson

from tarry.operations.verify.activity import Activity
from tarry.operations.verify.packages import Part, packing_fault, parts_of, place_of
from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import OUTPUTS, Message, Topics, place
from tarry.operations.verify.values import NEVER, UNREADABLE, contents, identifier, instant, shared

_NEW_REASONS = ("released", "split", "opening", "warehouse_shut", "awaiting_stock")


class Departure(NamedTuple):
    """One order's part in a release."""

    decision_id: str
    time: int
    published: int
    """By the wall clock."""
    contents: int
    consumer: str | None
    address: str | None
    parcel: int
    """A hash of its `parcel_id`."""
    parts: tuple[Part, ...]
    is_forced: bool
    """Whether an operator released it, by a command or the kill switch."""

    @property
    def places(self) -> set[str | None]:
        return {part.place for part in self.parts}


class Held(NamedTuple):
    """An order's holds. Times are event times."""

    first: int
    time: int
    """Of the last."""
    published: int
    """The last, by the wall clock."""
    release_at: int
    """What the last one planned."""
    shut_until: int = 0
    """The latest opening that it has waited for."""
    recalled_at: int = 0
    """When it first waited for the accept stage's answer, if it has."""
    last_recall_published: int = 0


class Assignment(NamedTuple):
    ships: bool
    time: int
    published: int
    picks: tuple[tuple[str, str, float], ...]
    """Each is a SKU, a place and a quantity."""

    @property
    def places(self) -> set[str | None]:
        return {place for _, place, _ in self.picks}


class Dispatch(NamedTuple):
    decision_id: str
    time: int
    published: int
    place: str | None
    parcel: int
    first_order_id: str


class Verdict(NamedTuple):
    accepted: bool
    time: int
    is_final: bool
    """A rejection is, unless its reason is that the order was cancelled."""
    published: int


class Notice(NamedTuple):
    reason: str
    published: int


class Decisions:
    def __init__(self, snapshot: Topics, activity: Activity, report: Report) -> None:
        self.departures: dict[str, Departure] = {}
        self.held: dict[str, Held] = {}
        self.assignments: dict[str, tuple[Assignment, ...]] = {}
        self.dispatches: dict[str, tuple[Dispatch, ...]] = {}
        """By each of their orders."""
        self.first_of_one_plan = NEVER
        """When the first decision was published that no version without the seventh promise could have written."""
        self.verdicts: dict[str, list[Verdict]] = {}
        self.notices: dict[str, list[Notice]] = {}
        self.models: set[str] = set()
        self._activity, self._report = activity, report
        self._keeps_units = snapshot.settings.accept.enabled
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
                self._take_hold(decision, time, published)
        elif output == "acceptances":
            is_final = action != "accept" and decision.get("reason") != "cancelled"
            verdict = Verdict(action == "accept", instant(decision["time"]), is_final, published)
            self.verdicts.setdefault(decision["order_id"], []).append(verdict)
        elif output == "notices":
            self.notices.setdefault(decision["order_id"], []).append(Notice(decision["reason"], published))
            self._report.counts["notices"] += 1
        elif output == "assignments":
            self._take_assignment(decision, published)
        elif action == "dispatch":
            self._take_dispatch(decision, published)
        if decision.get("reason") in _NEW_REASONS or (action == "dispatch" and "order_ids" in decision):
            self.first_of_one_plan = min(self.first_of_one_plan, published)

    def _take_hold(self, hold: dict[str, Any], time: int, published: int) -> None:
        release_at, reason = instant(hold["release_at"]), hold.get("reason")
        new = Held(time, time, published, release_at)
        for order_id in hold["order_ids"]:
            held = self.held.get(order_id, new)
            if held is not new:
                last = new if (time, published) >= (held.time, held.published) else held
                held = Held(min(held.first, time), last.time, last.published, last.release_at, *held[4:])
            if reason == "warehouse_shut":
                held = held._replace(shut_until=max(held.shut_until, release_at))
            elif reason == "awaiting_stock":
                first, latest = min(held.recalled_at or time, time), max(held.last_recall_published, published)
                held = held._replace(recalled_at=first, last_recall_published=latest)
            self.held[order_id] = held

    def _take_assignment(self, decision: dict[str, Any], published: int) -> None:
        picks = tuple(shared((each["sku"], each["location"], each["quantity"])) for each in decision["picks"])
        assignment = Assignment(decision["action"] == "assign", instant(decision["time"]), published, picks)
        self.assignments[decision["order_id"]] = (*self.assignments.get(decision["order_id"], ()), assignment)
        self._report.counts["assignments"] += 1

    def _take_dispatch(self, decision: dict[str, Any], published: int) -> None:
        time, order_ids = instant(decision["time"]), decision.get("order_ids") or [decision["order_id"]]
        place = place_of(decision["warehouse"])
        dispatch = Dispatch(
            decision["decision_id"], time, published, place, hash(decision.get("parcel_id")), order_ids[0]
        )
        for order_id in order_ids:
            self.dispatches[order_id] = (*self.dispatches.get(order_id, ()), dispatch)
        self._report.counts["dispatches"] += 1

    def _take_release(self, release: dict[str, Any], time: int, published: int) -> None:
        name, lines = release["decision_id"], defaultdict(list)
        consumer, address = release.get("consumer_id"), release.get("address_id")
        for line in release["lines"]:
            lines[line["order_id"]].append(line)
        self._report.counts["parcels"] += 1
        if fault := packing_fault(release):
            self._report.violation("wrong_packages", f"{name} {fault}")
        parts = parts_of(release, lines, keeps_units=self._keeps_units)
        parcel, is_forced = hash(release.get("parcel_id")), release.get("reason") in ("command", "kill_switch")
        for order_id in release["order_ids"]:
            shipped = contents(lines.pop(order_id, ()))
            departure = Departure(name, time, published, shipped, consumer, address, parcel, parts[order_id], is_forced)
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
