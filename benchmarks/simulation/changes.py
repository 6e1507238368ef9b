"""An operator who changes the settings while the shop trades, in the way that docs/configuration.md asks."""

import random
from collections import Counter
from collections.abc import Callable, Iterator

import msgspec

from agents.topology import topology
from benchmarks.simulation.combinations import POLICIES, STORES
from benchmarks.simulation.group import Group
from benchmarks.simulation.models import draw_models
from benchmarks.simulation.shop import Shop
from schemas.settings import Settings
from schemas.status import TaskStatus
from schemas.times import SECOND
from streams.records import Outgoing, Partition
from streams.runtime.batches import EventBatch
from streams.runtime.startup import read_status


class Operator:
    def __init__(self, shop: Shop, group: Group, draw: random.Random) -> None:
        self.changes: list[tuple[int, str]] = []
        self.counts: Counter[str] = Counter()
        self.is_done = False
        self._shop, self._group, self._draw, self._clock = shop, group, draw, shop.clock
        self._work = self._run()

    def tick(self) -> None:
        next(self._work, None)

    def _run(self) -> Iterator[None]:
        if self._draw.random() < 0.5:
            yield from _until(lambda: bool(self._group.running))
            self._publish_models()
        for _ in range(self._draw.choice([0, 0, 0, 0, 1, 2]) if self._group.settings.dwell.enabled else 0):
            yield from self._pause(self._draw.randrange(2 * SECOND, 14 * SECOND))
            yield from _until(lambda: self._group.has_started and not self._shop.is_kill_switch_on)
            old = self._group.settings
            if (choice := self._draw.random()) < 0.25 and old.accept.enabled:
                accept = old.plain()["accept"]
                accept["stores"][self._draw.choice(STORES)] = {"enabled": False}
                name, new = "store_off", old.but(accept=accept)
            elif choice < 0.55:
                is_on = not old.accept.enabled
                name, new = (
                    f"accept_{'on' if is_on else 'off'}",
                    old.but(accept=old.plain()["accept"] | {"enabled": is_on}),
                )
            else:
                policy = self._draw.choice([each for each in POLICIES if each != old.policy])
                name, new = f"policy_to_{policy}", old.but(policy=policy)
            yield from self._change(new)
            self.changes.append((self._clock.time, name))
        self.is_done = True

    def _publish_models(self) -> None:
        settings, self._shop.has_models = self._shop.settings, True
        for model in draw_models(settings, self._draw):
            key, value = f"{model.system}/{model.version}", model.model_dump_json().encode()
            self._shop.log.append(Outgoing(settings.output_topic("models"), key, value))
        self.changes.append((self._clock.time, "models"))

    def _change(self, new: Settings) -> Iterator[None]:
        group, shop = self._group, self._shop
        if leaving := _stages(group.settings) - _stages(new):
            shop.release_all()
        while True:
            while leaving and not (group.is_healthy and self._is_drained(leaving)):
                yield from self._pause(SECOND // 2)
            group.halt()
            yield from _until(lambda: not group.running)
            if not leaving or self._is_drained(leaving):
                break
            self.counts["undrained_stage"] += 1  # `tarry run` refuses, so the earlier settings run again
            group.restart(group.settings)
            yield from self._pause(2 * SECOND)
        group.restart(new)
        if leaving:
            shop.resume()

    def _is_drained(self, stages: set[str]) -> bool:
        """Whether these stages have no order, waiting in their state or unread in their topics."""
        log, settings = self._shop.log, self._group.settings
        statuses: list[TaskStatus] = list(read_status(log, settings).statuses.values())
        gauges = [each.gauges for each in statuses if each.stage in stages]
        if any(each.get("open_holds") or each.get("awaiting_stock") for each in gauges):
            return False
        topics = [settings.internal_topic(stage) for stage in sorted(stages)]
        ends = log.ends(Partition(topic, number) for topic in topics for number in range(log.topics().get(topic, 0)))
        if ends != log.ends(ends, committed=False):
            return False  # a dead worker's open transaction may hide batches that others have committed
        unread = (record for at, end in ends.items() for record in log.read(at, log.group_offsets.get(at, 0), end))
        return all(msgspec.msgpack.decode(record.value or b"", type=EventBatch).is_empty for record in unread)

    def _pause(self, duration: int) -> Iterator[None]:
        end = self._clock.time + duration
        return _until(lambda: self._clock.time >= end)


def _stages(settings: Settings) -> set[str]:
    return {node.stage.name for node in topology(settings)}


def _until(condition: Callable[[], bool]) -> Iterator[None]:
    while not condition():
        yield
