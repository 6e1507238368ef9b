"""Several workers, a shop and their faults on simulated time, all drawn from one seed, so that a run repeats exactly.

To add a kind of event, give `Shop` or `Stores` a habit or `Faults` a fault, and list it beside the others.
"""

import random
from collections import Counter
from dataclasses import dataclass
from zlib import crc32

from benchmarks.simulation.changes import Operator
from benchmarks.simulation.checks import all_decided, judge
from benchmarks.simulation.combinations import START, Combination, combination_of, draw_settings
from benchmarks.simulation.faults import Faults
from benchmarks.simulation.group import Group
from benchmarks.simulation.observer import Observer
from benchmarks.simulation.shop import Shop
from benchmarks.simulation.stores import Stores
from schemas.times import MINUTE, SECOND
from streams.memory.clock import ManualClock
from streams.memory.log import MemoryLog
from streams.records import Partition

TICK = 125

_TRADING = 30 * SECOND
_MAX_WIND_DOWN = 150 * SECOND


@dataclass(frozen=True)
class Result:
    seed: int
    combination: Combination
    orders: int
    exact: int
    """The orders for which the reference model allowed one outcome only."""
    steps: dict[str, int]
    faults: dict[str, int]
    decisions: dict[str, int]
    """By action and reason."""
    stock_checks: int
    violations: list[str]
    digest: int
    """Of every decision, and when it was published."""
    story: list[str]


def simulate(seed: int, combination: Combination | None = None) -> Result:
    """By default, consecutive seeds take each combination of stages in turn."""
    draw, clock, combination = random.Random(seed), ManualClock(START - MINUTE), combination or combination_of(seed)
    log, (settings, shut) = MemoryLog(clock), draw_settings(combination, draw)
    shop = Shop(settings, log, clock, draw)
    stores = Stores(shop, random.Random(f"stores {seed}"), random.Random(f"picks {seed}"))
    shop.deliver()
    clock.time = START
    # Draws that follow the workers' steps are kept apart, so that a change to the code leaves a seed's story alone.
    group = Group(settings, log, clock, random.Random(f"group {seed}"))
    faults, seen = Faults(shop, group, random.Random(f"faults {seed}")), Observer(shop, group, stores)
    operator = Operator(shop, group, random.Random(f"operator {seed}"))
    backlog, servers = draw.choice([0, 0, 0, 10 * SECOND]), draw.randint(1, 3)
    while clock.time < START + _TRADING + _MAX_WIND_DOWN:
        clock.time += TICK
        if is_trading := clock.time < START + _TRADING:
            shop.trade(TICK)
            stores.trade(TICK)
            faults.maybe_inflict(TICK)
        if backlog <= clock.time - START < backlog + 2 * TICK and not group.has_started:
            group.start(servers)
        operator.tick()
        shop.deliver()
        group.tick()
        seen.observe()
        if not is_trading and shop.is_done and operator.is_done and all_decided(shop, seen):
            break
    holds = Partition(settings.output_topic("holds"), 0)
    published = log.read(holds, 0, log.ends([holds])[holds], committed=False)
    digest = crc32(b"".join(b"%d%s" % (record.timestamp, record.value or b"") for record in published))
    events = sorted(faults.inflicted + operator.changes)
    counts = shop.oddities + Counter(name for _, name in events) + group.sprung + operator.counts
    story = [f"{(time - START) / SECOND:7.2f} s  {name}" for time, name in events]
    violations, exact, stock_checks = judge(shop, group, seen, shut)
    tallies = dict(shop.steps + stores.counts), dict(counts), dict(seen.counts)
    return Result(seed, combination, len(shop.orders), exact, *tallies, stock_checks, violations, digest, story)
