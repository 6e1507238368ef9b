"""A stage task: one state machine, fed in event-time order from one partition of the stage's topic."""

from collections import deque

import msgspec

from schemas.events import Event
from schemas.status import TaskStatus
from schemas.times import NEVER
from streams.records import Fetch, Partition
from streams.runtime.changelog import Commit, Publication
from streams.runtime.deferred import DEFERRED, store_events, stored_events
from streams.runtime.leaps import LeapGuard
from streams.runtime.merger import LIVE_SLACK, EventTimeMerger
from streams.runtime.quarantine import GuardedDriver
from streams.runtime.status import Progress
from streams.runtime.tables import State
from streams.runtime.task import MAX_COMMIT_BYTES, CheckpointMetadata, Environment, Task
from streams.runtime.upgrade import RetiredTables
from streams.runtime.watermarks import MAX_SKEW, MAX_WAIT, Watermark

_PAUSE = 30
_RUN = 100
"""Events at a time, so that a backlog's decisions wait as bytes, and never all as objects."""

_encode = msgspec.json.Encoder().encode  # orjson would keep 4 KiB for each decision


class StageTask(Task):
    def __init__(
        self, environment: Environment, partition: Partition, position: int, metadata: CheckpointMetadata, state: State
    ) -> None:
        super().__init__(environment, partition, position, metadata)
        plan = environment.plan
        settings, node = plan.settings, plan.stages[partition.topic]
        self.slow, self._stage = node.stage.slow, node.stage
        self._owner = owner = node.replies_to.ownership if node.replies_to else None
        self._merger = EventTimeMerger(
            *(plan.senders(node), node.event_types, metadata.marks, metadata.received),
            *(settings.max_hold, metadata.live_at, owner.is_order if owner else None, metadata.orders_from),
        )
        listeners = filter(None, [node.replies_to, *node.reports_to])
        self._replies = [(stage.also_receives, self._sender(plan.destination(stage))) for stage in listeners]
        self.state, self._retired = state, RetiredTables(environment, node, state)
        self._guarded = GuardedDriver(node.stage, node.event_types, settings, self.state, self.counts)
        self._guarded.context.bad_model, self._guarded.context.start = metadata.bad_model, plan.binding.start
        self._guarded.context.partition = partition.partition
        self._leaps = LeapGuard(self._guarded.context) if node.stage.only_expires and not environment.lockstep else None
        self._topics = {output: settings.output_topic(output) for output in node.stage.outputs}
        self._decisions: list[Publication] = []
        # Heartbeats from before this moment may be from before a reset.
        self._heartbeats, self._applied = environment.status.heartbeats, dict(environment.status.progress)
        self._target = Watermark()
        """What the watermark will be, once the merged events and the timers before it are handled."""
        self._due_before = 0
        """Timers before this time are due, though the watermark may be behind it: mostly, that of the last event."""
        self._has_more = self._has_deferred_changed = self._has_urgent_reply = False
        self._guarded.context.pauses_from = 0  # a task, unlike a back-test, waits for replies that are due
        self._paused = NEVER, 0
        """The event time at which it last waited for a reply, and since when."""
        self._runs = _in_runs(stored_events(state.rows, DEFERRED, node.event_types))

    def step(self, fetch: Fetch | None) -> None:
        if fetch is not None:
            self._merger.add(fetch)
            self.position = fetch.end
        self._apply_heartbeats()
        self._has_more = True
        if not self.is_full:
            self._uncommitted += self._retired.delete_some()
        if self._stage.system:
            self._guarded.use(self._environment.status.models.current(self._stage.system))
        if not (self._is_busy or self.is_full):
            self._take()
        while self._is_busy and not self.is_full:
            if self._is_paused:
                self._wait_for_reply()
            if self._is_paused:
                break
            self._run()
        if self._is_busy:
            time = min(self._target.time, self._next_due, self._guarded.context.paused_after)
            self.watermark = self._target._replace(time=time, caught_up=False)
        else:
            self.watermark = self._target

    @property
    def has_work(self) -> bool:
        if self._is_paused:
            return False
        is_new = self._has_more or self._heartbeats != self._environment.status.heartbeats
        return (is_new or self._is_busy) and not self.is_full

    @property
    def is_dirty(self) -> bool:
        return super().is_dirty or self.state.is_dirty

    @property
    def is_full(self) -> bool:
        return super().is_full or self._uncommitted_bytes + self.state.unflushed_bytes >= MAX_COMMIT_BYTES

    @property
    def prefers_fuller_commit(self) -> bool:
        return super().prefers_fuller_commit and not (self._is_paused or self._has_urgent_reply)

    @property
    def resume_at(self) -> int:
        return self._merger.resume_at(self.position)

    @property
    def merged_bytes(self) -> int:
        return sum(self._merger.merged().values())

    def drain(self) -> Commit:
        metadata, merger, environment = self._metadata, self._merger, self._environment
        metadata.marks, metadata.received, metadata.live_at = merger.marks(), merger.received(), merger.live_at
        metadata.bad_model = self._guarded.context.bad_model
        if self._has_deferred_changed:
            self._has_deferred_changed = False
            store_events(self.state, DEFERRED, [event for run in self._runs for event in run])
        commit, self._has_urgent_reply = super().drain(), False
        commit.batches += [batch for _, sender in self._replies for batch in sender.drain_unawaited()]
        commit.changes, commit.rows = self.state.flush(), len(self.state)
        commit.decisions, self._decisions = self._decisions, []
        quarantined, self._guarded.quarantined = self._guarded.quarantined, []
        commit.dead_letters = (
            each.dead_letter(environment.log, environment.plan.settings, self._stage, self.name) for each in quarantined
        )
        return commit

    def pause_after(self, committed_at: int) -> int:
        return _PAUSE

    def status(self, now: int) -> TaskStatus:
        status, driver = super().status(now), self._guarded.driver
        status.gauges = driver.machine.gauges() | {"rows": len(self.state)}
        status.model = driver.model.name if driver.model else None
        status.merged = self._merger.merged()
        return status

    @property
    def _until(self) -> int:
        return max(self._target.time, self._due_before)

    @property
    def next_timer(self) -> int:
        context = self._guarded.context
        return context.timers[0][0] if context.timers and context.timers[0][0] < context.timers_until else NEVER

    @property
    def _is_busy(self) -> bool:
        return bool(self._runs) or self.next_timer < self._until

    @property
    def _next_due(self) -> int:
        return min(self.next_timer, self._runs[0][0].at if self._runs else NEVER)

    @property
    def _is_paused(self) -> bool:
        return self._is_busy and self._next_due > self._guarded.context.paused_after

    def _wait_for_reply(self) -> None:
        """Put the replies that have come ahead of the other events, or give up once it has waited for long enough."""
        context, elapsed = self._guarded.context, self._environment.clock.elapsed()
        if self._paused[0] != (time := context.paused_after):
            self._paused = time, elapsed
        context.reached = max(context.reached, time)
        if replies := self._merger.take_replies(time):
            self._runs.extendleft(reversed(_in_runs(replies)))
            self._has_deferred_changed = True
        elif elapsed - self._paused[1] >= MAX_WAIT:
            context.pauses_from = time + 1

    def _apply_heartbeats(self) -> None:
        status = self._environment.status
        self._heartbeats = status.heartbeats
        for sender in self._merger.senders:
            progress: Progress | None = status.progress.get(sender)
            if progress is None or progress is self._applied.get(sender):
                continue
            if self._merger.add_heartbeat(sender, progress.watermark, progress.sent.get(self.role)):
                self._applied[sender] = progress

    def _take(self) -> None:
        context = self._guarded.context
        context.reached = min(self._target.time, self._environment.clock.now())
        events, self._target, self._has_more = self._merger.take(self.next_timer)
        if not events:
            for event in (events := self._merger.take_urgent()):
                # Timers must not fire on its account, since the events before them have not been merged.
                event.at = min([event.at, *(time for time, _ in context.timers[:1])])
        now, metadata = self._environment.clock.now(), self._metadata
        self._due_before = 0
        # After the wall clock is set far back, whatever it had dated would wait until it got there again.
        if metadata.clock > now + MAX_SKEW:
            self._due_before, metadata.clock = metadata.clock + LIVE_SLACK + self._stage.max_wait, 0
        if events and events[-1].at > now + 2 * LIVE_SLACK:
            for event in events:
                event.at = min(event.at, now)
        self._runs, metadata.clock = _in_runs(events), max(metadata.clock, min(self._target.time, now))
        self._has_deferred_changed |= bool(events)
        context.unread_updates, context.watermark = frozenset(self._target.unread_updates), self._target.time
        context.is_live = self._target.caught_up
        if self._leaps:
            self._leaps.look(events, self._until, self._environment.clock.elapsed())

    def _run(self) -> None:
        context, runs = self._guarded.context, self._runs
        events = runs.popleft() if runs else []
        last, timers, set_aside = events[-1].at if events else 0, len(context.timers), len(self._guarded.quarantined)
        if left := self._guarded.run(events, 0 if events else self._until):
            runs.appendleft(left)
        elif events:
            self._due_before = max(self._due_before, last)
        self._has_deferred_changed |= len(left) < len(events)
        decisions = [(self._topics[output], key, _encode(each)) for output, key, each in context.decisions]
        self._decisions += decisions
        self._send(context.forwarded)
        if self._owner:
            for each in self._guarded.quarantined[set_aside:]:
                if isinstance(each.subject, Event):
                    self._owner.on_quarantine(context, each.subject)
        self._has_urgent_reply |= any(each.is_awaited for each in context.replies)
        for types, sender in self._replies:
            sender.add([each for each in context.replies if isinstance(each, types)])
        made = max(len(events) - len(left), len(context.forwarded), len(decisions), len(self._guarded.quarantined))
        # Stale timers do nothing, so they are no reason to commit.
        self._uncommitted += max(made, timers - len(context.timers) if self.state.unflushed_bytes else 0)
        self._uncommitted_bytes += sum([len(decision) for _, _, decision in decisions])
        context.decisions.clear()
        context.forwarded.clear()
        context.replies.clear()


def _in_runs(events: list[Event]) -> deque[list[Event]]:
    return deque(events[start : start + _RUN] for start in range(0, len(events), _RUN))
