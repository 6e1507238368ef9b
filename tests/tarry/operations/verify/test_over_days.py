"""The verifier and the workers agree on a real shop's timescale, which the simulator's seconds do not reach."""

import random

import orjson
import pytest

from schemas.times import DAY, HOUR, MINUTE, SECOND, from_iso, iso
from streams.records import Outgoing
from tarry import Sandbox
from tests.live import Live
from tests.tarry.operations.verify.test_plan import NETWORK

OPENS = from_iso("2026-03-28T00:00:00Z")
"""The next eight days have a change of the clocks, a weekend and Good Friday."""
STORES = ("leeds", "york", "hull")
LONDON = {"timezone": "Europe/London"}
SHOP = {
    "hold": "3h",
    "max_hold": "30h",
    "warehouses": {
        "default": LONDON,
        "leeds": LONDON | {"hours": ["08:00", "18:00"], "holidays": "GB-ENG", "cutoffs": {"monday": ["12:00"]}},
        "york": LONDON | {"hours": {"monday": ["06:00", "14:00"], "thursday": ["10:00", "20:00"]}},
        "hull": LONDON | {"hours": ["16:00", "02:00"], "cutoffs": ["01:00"], "pick_time": "1h"},
    },
    "slack": {"period": "12h", "rates": [{"name": name, "fixed_cost": [9, 7, 6]} for name in STORES]},
    "accept": {"enabled": True, "policy": "safety_stock", "cycle": "12h"},
    "offers": {"enabled": True, "network": NETWORK, "cycle_ends": LONDON | {"at": "17:00"}},
}
OUTPUTS = {"hold": "holds", "release": "holds", "accept": "acceptances", "reject": "acceptances", "notice": "notices"}
OUTPUTS |= {"assign": "assignments", "cancel": "assignments", "dispatch": "offers"}

each_policy = pytest.mark.parametrize(("seed", "policy"), list(enumerate(["fixed", "joint", "slack", "pool"])))


def trade(seed):
    """Each record with its source and its time."""
    draw, records = random.Random(seed), []

    def add(source, time, **fields):
        records.append((time, source, {"time": iso(time)} | fields))

    for sku in "ab":
        for store in STORES:
            add("inventory", OPENS - HOUR, sku=sku, location=store, on_hand=draw.randrange(6))
    for number in range(60):
        time, order = OPENS + draw.randrange(8 * DAY), {"order_id": f"o{number}", "consumer_id": f"c{number % 4}"}
        lines = [{"sku": sku, "quantity": draw.randint(1, 2)} for sku in draw.sample("ab", draw.randint(1, 2))]
        add("orders", time, **order, lines=lines, **draw.choice([{}, {"window": 3}, {"ship_by": iso(time + 5 * HOUR)}]))
        later = time + draw.randrange(MINUTE, 6 * HOUR)
        if change := draw.choice([None] * 4 + [{"status": "cancelled"}, {"status": "updated", "consumer_id": "c9"}]):
            records.append((later, "orders", order | change | {"time": iso(time), "updated_at": iso(later)}))
        stock = draw.choice([{"delta": 5}, {"delta": 5}, {"on_hand": 0}, {"delta": -1, "reason": "sale"}])
        add("inventory", later + SECOND, sku=draw.choice("ab"), location=draw.choice(STORES), **stock)
    return sorted(records, key=lambda each: each[0])


def check(report):
    assert report.examples == {}
    assert (report.counts["orders"], report.counts["awaiting_dispatch"]) == (60, 0)
    assert all(report.counts[name] for name in ("released", "rejected", "dispatches", "stock_checks"))


@each_policy
def test_a_week_as_it_happens(policy, seed):
    """A Sandbox keeps no records, so they are copied to the topics of a group that never runs."""
    shop, decisions = Live(**SHOP, policy=policy).start(), []
    sandbox = Sandbox(shop.settings)
    for time, source, record in trade(seed):
        shop.clock.time = time
        shop.send(source, record)
        decisions += sandbox.send(source, record, at=iso(time))
    shop.clock.time = OPENS + 40 * DAY
    for decision in (*decisions, *sandbox.advance(shop.now()), *sandbox.notices):
        topic = shop.settings.output_topic(OUTPUTS[decision["action"]])
        shop.log.append(Outgoing(topic, None, orjson.dumps(decision), 0), timestamp=from_iso(decision["time"]))
    check(shop.verify(drained=True))


@each_policy
def test_a_week_as_a_backlog(policy, seed):
    shop = Live(**SHOP, policy=policy)
    for time, source, record in trade(seed):
        shop.clock.time = time
        shop.send(source, record)
    shop.clock.time = OPENS + 40 * DAY
    shop.start().run(60)
    shop.clock.time += 20 * DAY  # what came back from the order table, or was recalled, may wait for an opening
    check(shop.start().run(10).verify(drained=True))
