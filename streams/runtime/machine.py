"""What a decision is made of: a keyed state machine that reads no clock and does no I/O.

The live worker and the back-test both drive machines through `Driver`, so a back-test is evidence about production.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import chain
from typing import Any, NamedTuple, Protocol, runtime_checkable

from msgspec import Struct, to_builtins

from schemas.events import EVERY_ORDER, Event, Source
from schemas.models import Model
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.tables import Rows, State

log = logging.getLogger(__name__)

Published = tuple[str, str, Mapping[str, Any]]
"""An output's name, such as `holds`, a record key, and a decision."""

_LOOK_AGAIN_AFTER = 500


@dataclass
class Context:
    """All that a machine can touch."""

    settings: Settings
    state: State = field(default_factory=State)
    decisions: list[tuple[str, str, Mapping[str, Any] | Struct]] = field(default_factory=list)
    forwarded: list[Event] = field(default_factory=list)
    replies: list[Event] = field(default_factory=list)
    """For the first stage, and those in `reports_to`. They may reach them after later events."""
    counts: defaultdict[str, float] = field(default_factory=lambda: defaultdict(int))
    """Durable totals, named `what` or `what:label`. A label is one of a fixed set of words, never a user's text."""
    timers: list[tuple[int, str]] = field(default_factory=list)
    timers_until: int = NEVER
    """Timers from this time on are held back: see `leaps.py`."""
    reply_due: int = NEVER
    """Set by a machine that has asked a later stage something. In a backlog, its task waits here for the reply."""
    pauses_from: int = NEVER
    """Set by the task: it waits for a reply only if that is due from this time on."""
    totals_only: bool = False
    """Nobody will read the decisions, so a machine may count them without writing them out."""
    on_release: Callable[..., None] | None = None
    """Set by a back-test, which prices each parcel from more than its decision shows."""
    unread_updates: frozenset[str] = frozenset()
    """The orders that have an edit or a cancellation behind a producer's open transaction. See `Watermark`."""
    watermark: int = 0
    is_live: bool = True
    """False in a backlog, where later stages may be days behind in event time."""
    reached: int = 0
    """The watermark before the events in hand. One that is dated earlier is late."""
    partition: int = 0
    """Of the stage. Each has its own counts, so ids that end in a count need it too."""
    start: int = 0
    """From when the group reads its sources. 0 is from their start."""
    bad_model: str | None = None
    """The last model that was counted as unusable, so that a restart does not count it again."""

    def publish(self, output: str, key: str, decision: Mapping[str, Any] | Struct) -> None:
        self.decisions.append((output, key, decision))

    def take_decisions(self) -> list[Published]:
        """Those published since the last call, as plain data."""
        taken, self.decisions = self.decisions, []
        return [(output, key, to_builtins(each) if isinstance(each, Struct) else each) for output, key, each in taken]

    def forward(self, event: Event) -> None:
        """Pass an event to the next stage, which then owns it. Its `at` must be the present time."""
        self.forwarded.append(event)

    @property
    def paused_after(self) -> int:
        """No later event or timer is handled until a reply has come."""
        return self.reply_due if self.reply_due >= self.pauses_from else NEVER

    def policy_failed(self, policy: str) -> None:
        """Count the exception being handled, and log one in many, since a bad model can fail on every event."""
        if not self.counts["policy_failures"] % 10_000:
            log.exception("The %s policy failed, so the fallback rule decides.", policy)
        self.counts["policy_failures"] += 1

    def postponed(self, order_ids: Iterable[str], now: int, deadline: int) -> int | None:
        """When to look again at a release that is due, if it must wait for an update that cannot be read yet."""
        unread = self.unread_updates
        if unread and now < deadline and (EVERY_ORDER in unread or not unread.isdisjoint(order_ids)):
            return min(max(now, self.watermark) + _LOOK_AGAIN_AFTER, deadline)
        return None

    def wake_at(self, time: int, key: str) -> None:
        """Ask for `on_timer(time, key)`, after every event up to and at that time.

        Timers cannot be cancelled and are not stored: a machine ignores stale ones, and sets them again from its tables
        when it is built. A worker can commit between any two timers, so a machine that has many decisions to make at
        one instant makes a few hundred, and sets another timer for the same instant.
        """
        heappush(self.timers, (time, key))


class Machine(Protocol):
    """Time mostly runs forwards, but an event may be dated before a timer that the wall clock has already fired."""

    def on_event(self, event: Any) -> None: ...

    def on_timer(self, now: int, key: str) -> None: ...

    def use(self, model: Model | None) -> None:
        """Decide by this model from now on, or by the fallback rule. Raises `ValueError` if the model is unusable."""

    def gauges(self) -> dict[str, float]:
        """Present levels, such as the number of open holds."""


@runtime_checkable
class Recalls(Protocol):
    """A machine that keeps long memories, which a back-test must give it before the scored part begins."""

    def recall(self, event: Event) -> None:
        """Take note of a past event, and decide nothing."""


class History(Protocol):
    """A bounded window of the past. The lists are shared, and must not be changed."""

    def events(self, *sources: Source) -> list[Event]:
        """In time order."""

    def decisions(self, output: str) -> list[Mapping[str, Any]]:
        """What Tarry published, such as its `acceptances`."""


@dataclass(frozen=True)
class Proposal:
    parameters: dict[str, Any]
    trained_until: int
    summary: str


class Learner(Protocol):
    def fit(self, history: History) -> dict[str, Any] | None:
        """A model's parameters from all of the history, or None if there is too little."""

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        """A model that beats the current one on later, held-out data, or else a line that says why there is none."""


class EarlierStage(NamedTuple):
    """What one task of a stage kept before there was an order table."""

    name: str
    rows: Rows
    unhandled: list[Event]
    """The orders that had been sent to it, and which it has left for the order table."""


@dataclass(frozen=True)
class Ownership:
    """How the first stage, which owns the orders, and the stages after it work together."""

    on_quarantine: Callable[[Context, Event], None]
    """Called in a later stage that sets an event aside, to reply in its place."""
    take_over: Callable[[Context, Iterable[EarlierStage], Callable[[str], bool]], list[Event]]
    """Builds one partition's state for a group that is upgraded, from the ids that pass the test.

    It returns the events to handle first.
    """
    retired_tables: tuple[str, ...]
    """The later stages' tables that this replaces. They are deleted once every partition has taken over."""
    earlier_stages: Mapping[str, tuple[type[Event], ...]]
    """By the name of each stage that an upgraded group may have run, the kinds of event in its topic."""
    is_order: Callable[[Event], bool]


@dataclass(frozen=True)
class Stage:
    """A machine's place in the pipeline."""

    name: str
    machine: Callable[[Context], Machine]
    key: Callable[[Any], str | None]
    """Events of one key reach one machine. An event with no key reaches them all."""
    sources: tuple[Source, ...]
    """What it reads. Orders come from intake or, if an earlier stage passes them on, from that stage."""
    outputs: tuple[str, ...] = ()
    system: str | None = None
    """The name of the model that it uses."""
    learner: Callable[[Settings], Learner] | None = None
    """Makes what fits that model. It imports its libraries when called, so that workers never load them."""
    passes_orders: bool = False
    """Whether it forwards orders, and perhaps other events, to the next stage that reads orders."""
    also_receives: tuple[type[Event], ...] = ()
    """Kinds of event, other than its sources', that other stages send it."""
    reports_to: tuple[str, ...] = ()
    """The stages, besides the first, that get those of its replies which they also receive, if they are running."""
    partitions: int | None = None
    """Set to 1 by a stage whose decisions span every key."""
    max_wait: int = 0
    """The longest that an order waits in it. If the wall clock is set back, timers within this time fire at once."""
    slow: bool = False
    """Whether a step can take long. It then runs on a thread, and other tasks go on meanwhile."""
    only_expires: bool = False
    """Whether its timers only expire rows, so that they can wait when event time leaps."""
    asks: bool = False
    """Whether its machine sets `Context.reply_due`."""
    ownership: Ownership | None = None
    """Set by the first stage."""


class Driver:
    """Runs one machine."""

    def __init__(self, stage: Stage, context: Context) -> None:
        self.stage = stage
        self.context = context
        self.machine = stage.machine(context)
        self.model: Model | None = None
        """The model in use. None while the fallback rule decides."""
        self._offered: Model | None = None

    def use(self, model: Model | None) -> None:
        if model is self._offered:
            return
        self._offered = self.model = model
        try:
            self.machine.use(model)
        except Exception as error:
            name = model.name if model else None
            log.error("%s is unusable, so the fallback rule decides: %r", name, str(error)[:500])
            self.context.counts["bad_models"] += self.context.bad_model != name
            self.context.bad_model, self.model = name, None
            self.machine.use(None)

    def run(self, events: Iterable[Event], until: int, max_timers: int = sys.maxsize) -> int:
        """Handle events that are in time order, with the timers between them, then the timers before `until`.

        It stops early at a pause, or after `max_timers` timers. One that makes several decisions counts as that many.
        Returns how many events it has handled.
        """
        timers, on_event, on_timer = self.context.timers, self.machine.on_event, self.machine.on_timer
        context, asks = self.context, self.stage.asks
        decisions, timers_until, handled = context.decisions, context.timers_until, 0
        for event in chain(events, [None]):
            while timers and timers[0][0] < (until if event is None else event.at) and timers[0][0] < timers_until:
                if max_timers <= 0 or (asks and timers[0][0] > context.paused_after):
                    return handled
                before = len(decisions)
                on_timer(*heappop(timers))
                max_timers -= len(decisions) - before or 1
            if event is not None:
                if asks and event.at > context.paused_after:
                    return handled
                on_event(event)
                handled += 1
        return handled
