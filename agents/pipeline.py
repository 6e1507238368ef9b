"""The whole topology in memory, with no broker and a clock moved by hand: the driver of back-tests and most tests."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby
from operator import attrgetter

from msgspec.structs import replace

from agents.orders.table import ORDER_TABLE, OrderTable
from agents.topology import topology
from schemas.events import Event, in_time_order
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.batches import in_sequence
from streams.runtime.machine import Context, Driver, Published, Recalls
from streams.runtime.tables import Rows, State


def chunks(events: Iterable[Event], size: int = 5000) -> Iterator[list[Event]]:
    """Events in time order, in runs of about `size`. No instant is split between two runs."""
    chunk: list[Event] = []
    for event in events:
        if len(chunk) >= size and event.at > chunk[-1].at:
            yield chunk
            chunk = []
        chunk.append(event)
    if chunk:
        yield chunk


class Pipeline:
    def __init__(
        self,
        settings: Settings,
        *,
        totals_only: bool = False,
        on_release: Callable[..., None] | None = None,
        rows: Mapping[str, Rows] | None = None,
    ) -> None:
        """`rows` has, by stage, the stored state to start from. It is copied."""
        self.settings = settings
        self.nodes = topology(settings)
        self.drivers: dict[str, Driver] = {}
        for stage in (node.stage for node in self.nodes):
            state = State({name: dict(table) for name, table in (rows or {}).get(stage.name, {}).items()})
            context = Context(settings, state, totals_only=totals_only, on_release=on_release)
            self.drivers[stage.name] = Driver(stage, context)
        self._inputs = {node.stage.name: {source.event_type for source in node.sources} for node in self.nodes}
        """By stage, the kinds of event that it gets from intake."""
        self._has_reports = any(node.reports_to for node in self.nodes)

    def use(self, model: Model) -> None:
        for driver in self.drivers.values():
            if driver.stage.system == model.system:
                driver.use(model)

    def recall(self, events: Sequence[Event]) -> None:
        """Give the machines that keep long memories the events from before a back-test begins."""
        for driver in self.drivers.values():
            if isinstance(driver.machine, Recalls):
                for event in events:
                    driver.machine.recall(event)

    def step(self, events: Sequence[Event], until: int) -> list[Published]:
        """Run events that are in time order through every stage, then the timers before `until`.

        Machines get copies, as they would from a topic, so the same events can be run again.
        """
        decisions: list[Published] = []
        for part, reached in (self._instants if self._has_reports else self._parts)(events, until):
            decisions += self._through_stages(part, {}, reached)
            while replies := self._take_replies():
                decisions += self._through_stages([], replies, reached)
        return decisions

    def _instants(self, events: Sequence[Event], until: int) -> Iterator[tuple[Sequence[Event], int]]:
        """Cut at every event and timer, so that a stage hears the others' reports as soon as it would live."""
        for at, instant in chain(groupby(events, attrgetter("at")), [(until, None)]):
            while (due := self._next_timer()) < min(at, until):
                yield [], due + 1
            yield list(instant or ()), min(at, until)

    def _next_timer(self) -> int:
        timers = (driver.context.timers for driver in self.drivers.values())
        return min((each[0][0] for each in timers if each), default=NEVER)

    def _parts(self, events: Sequence[Event], until: int) -> Iterator[tuple[Sequence[Event], int]]:
        """Cut after each instant at which the order table may ask for an order back, so that it hears in time."""
        table = self.drivers[ORDER_TABLE].machine
        assert isinstance(table, OrderTable)
        is_known, seen, start, asked_at = table.rows.get, set[str](), 0, NEVER
        for index, event in enumerate(events):
            if event.at > asked_at:
                yield events[start:index], min(asked_at, until)
                start, asked_at = index, NEVER
            if type(event) is Order:
                if event.id in seen or is_known(event.id):
                    asked_at = event.at
                seen.add(event.id)
        if asked_at < until:
            yield events[start:], asked_at
            start = len(events)
        yield events[start:], until

    def _through_stages(
        self, events: Sequence[Event], replies: Mapping[str, list[Event]], until: int
    ) -> list[Published]:
        decisions: list[Published] = []
        passed: dict[str | None, list[Event]] = defaultdict(list)
        for node in self.nodes:
            wanted, forwarded = self._inputs[node.stage.name], passed[node.after]
            received = [replace(event) for event in events if type(event) in wanted]
            if node.replies_to is None:  # it runs beside the others, which get the same orders
                forwarded = list(map(replace, forwarded))
            if forwarded or replies:
                received = sorted(
                    received + replies.get(node.stage.name, []) + in_sequence(forwarded), key=in_time_order
                )
            driver = self.drivers[node.stage.name]
            driver.run(received, until)
            context = driver.context
            decisions += context.take_decisions()
            passed[node.stage.name], context.forwarded = context.forwarded, []
        return decisions

    def _take_replies(self) -> dict[str, list[Event]]:
        """By the stage that gets them."""
        replies: dict[str, list[Event]] = defaultdict(list)
        for node in self.nodes:
            sent = self.drivers[node.stage.name].context.replies
            for reply in sent:
                for stage in filter(None, [node.replies_to, *node.reports_to]):
                    if isinstance(reply, stage.also_receives):
                        replies[stage.name].append(reply)
            sent.clear()
        return replies

    def restart(self) -> None:
        """Rebuild every machine from its stored rows alone, as a worker does after a crash."""
        for name, old in self.drivers.items():
            old.context.state.flush()
            context = Context(self.settings, State(old.context.state.rows), counts=old.context.counts)
            self.drivers[name] = Driver(old.stage, context)
            self.drivers[name].use(old.model)

    def counts(self) -> dict[str, float]:
        """The stages' totals, summed by name."""
        totals: defaultdict[str, float] = defaultdict(int)
        for driver in self.drivers.values():
            for name, count in driver.context.counts.items():
                totals[name] += count
        return dict(totals)
