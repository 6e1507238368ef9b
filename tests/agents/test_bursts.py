"""Many decisions at one instant come a burst at a time, and a crash between two bursts loses and repeats nothing."""

from collections import Counter
from heapq import heappop

import pytest
from msgspec.structs import replace

from agents import bursts
from agents.bursts import MAX_STEPS
from agents.holding.pool.messages import Scored
from agents.shop.messages import RecallAnswer
from agents.topology import topology
from schemas.events import MAX_LINES
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, from_iso
from streams.runtime.machine import Context, Driver
from streams.runtime.tables import State
from tests.agents.holding.pool.models import pool_model
from tests.agents.offers.network import POST, VANS, offers

T0 = from_iso("2026-03-02T10:01:00Z")
MANY = 3 * MAX_STEPS + 10


class Worker:
    """Runs one stage, and commits after every event and timer. With `crashes`, it restarts after each full burst."""

    def __init__(self, stage, model=None, *, crashes=False, **settings):
        self.settings, self.model, self.crashes = Settings.model_validate(settings), model, crashes
        self.stage = next(node.stage for node in topology(self.settings) if node.stage.name == stage)
        self.decisions, self.forwarded, self.most_decisions, self.most_rows = [], [], 0, 0
        self._start(Context(self.settings))

    def send(self, events):
        for event in events:
            self.wait(event.at)
            self.driver.machine.on_event(replace(event))
            self._commit()

    def wait(self, until):
        while self.context.timers and self.context.timers[0][0] < until:
            self.fire()

    def fire(self):
        self.driver.machine.on_timer(*heappop(self.context.timers))
        self._commit()

    def decided(self, action):
        return [decision for decision in self.decisions if decision["action"] == action]

    def _start(self, context):
        self.context, self.driver = context, Driver(self.stage, context)
        self.driver.use(self.model)

    def _commit(self):
        context = self.context
        decisions, rows = [decision for *_, decision in context.take_decisions()], len(context.state.flush())
        self.decisions += decisions
        self.forwarded += context.forwarded
        context.forwarded = []
        self.most_decisions, self.most_rows = max(self.most_decisions, len(decisions)), max(self.most_rows, rows)
        if self.crashes and max(len(decisions), rows) >= MAX_STEPS:
            self._start(Context(self.settings, State(context.state.rows), counts=context.counts))


def order(number, at=T0, skus=("mug",), **fields):
    return Order(at, f"o{number:04}", f"c{number}", at, at, lines=[Line(sku, 1, 10) for sku in skus], **fields)


def stock(units, at=T0, sku="mug", location="north"):
    return Stock(at, sku, location, at, units)


def end_of_accept_cycle(**options):
    """Stock vanishes after acceptance, so 100 orders are cancelled. The rest are never reported as picked."""
    accept = {"enabled": True, "stores": {"north": {"daily_cap": 300}}, "shipping": {"table": {"south": {"": 1}}}}
    worker = Worker("accept", accept=accept, dwell={"enabled": False}, **options)
    worker.send([stock(MANY), stock(MANY, location="south"), *map(order, range(MANY))])
    worker.send([stock(MANY - 400, T0 + HOUR, location="south")])
    worker.wait(T0 + 3 * DAY)
    assert (len(worker.decided("assign")), len(worker.decided("cancel"))) == (MANY - 100, 100)
    stores = Counter(pick["location"] for each in worker.decided("assign") for pick in each["picks"])
    assert stores == {"north": 300, "south": MANY - 400}
    assert worker.driver.machine.gauges()["open_reservations"] == 0
    return worker


def stock_of_held_orders_goes(**options):
    """All are recalled, none can be filled, and they are cancelled together at their deadline."""
    worker = Worker("accept", accept={"enabled": True}, **options)
    worker.send([stock(MANY), *map(order, range(MANY)), stock(0, T0 + MINUTE)])
    worker.wait(T0 + HOUR)
    worker.send([RecallAnswer(T0 + HOUR, each.id, each.recall, True) for each in worker.forwarded if each.recall])
    worker.wait(T0 + DAY)
    assert len(worker.decided("cancel")) == len(worker.decided("notice")) == MANY
    return worker


def stock_never_comes(**options):
    worker = Worker("accept", accept={"enabled": True}, **options)
    worker.send(map(order, range(MANY)))
    worker.wait(T0 + MINUTE)
    assert len(worker.decided("reject")) == MANY
    return worker


def stock_comes_for_waiting_orders(**options):
    """An order of the very instant at which the stock comes still goes after all that waited."""
    worker = Worker("accept", accept={"enabled": True}, **options)
    worker.send([*map(order, range(MANY)), stock(MANY, T0 + 100), order(MANY, T0 + 100)])
    worker.wait(T0 + MINUTE)
    assert [each["order_id"] for each in worker.decided("reject")] == [order(MANY).id]
    assert {from_iso(each["time"]) for each in worker.decided("accept")} == {T0 + 100}
    assert not worker.context.state.rows["restocked"]
    return worker


def waits_end_with_the_cycle(**options):
    """The orders are accepted in part as their wait ends, and then share one assignment."""
    midnight = from_iso("2026-03-03T00:00:00Z")
    worker = Worker("accept", accept={"enabled": True, "all_or_nothing": False}, dwell={"enabled": False}, **options)
    worker.send([stock(MANY), *(order(number, midnight - 8000, ("mug", "unknown")) for number in range(MANY))])
    worker.wait(midnight + 1)
    assert len(worker.decided("accept")) == len(worker.decided("assign")) == MANY
    return worker


def end_of_offers_cycle(**options):
    carriers = [VANS | {"capacity": 300}, POST | {"capacity": 300}]
    worker = Worker("dispatch", offers=offers(carriers), dwell={"enabled": False}, **options)
    worker.send(order(number, ship_by=T0 + 2 * DAY * (number < 10), weight=1.0) for number in range(MANY))
    worker.wait(T0 + DAY)
    assert Counter(each["carrier"] for each in worker.decisions) == {"vans": 300, "post": 300, None: MANY - 610}
    worker.wait(T0 + 2 * DAY)
    assert [each["carrier"] for each in worker.decisions[MANY - 10 :]] == ["vans"] * 10
    return worker


def replenish_review(**options):
    """With no lead time, a reorder is overdue at once, and must not be written off by the review that made it."""
    worker = Worker("replenish", replenish={"enabled": True, "lead_days": 0, "overdue_days": 0}, **options)
    skus = [f"sku{number}" for number in range(MANY)]
    worker.send([*(stock(0, sku=sku) for sku in skus), Stock(T0, "uncounted", "north", T0, None, 1)])
    worker.send(order(number, skus=[sku]) for number, sku in enumerate(skus))
    worker.wait(T0 + 2 * DAY)
    counts = worker.context.counts
    assert (counts["item_reviews"], counts["reorders"], counts["reorders_written_off"]) == (2 * MANY, 2 * MANY, MANY)
    assert counts["skipped:no_stock_snapshot"] == 2
    return worker


def pool_plan(**options):
    """The warehouse can handle 400 parcels in a period."""
    worker = Worker("pool", pool_model(), policy="pool_hazard", pool={"capacity": {"default": 12 * 400}}, **options)
    worker.send(Scored(T0, each.id, each, 0.05) for each in map(order, range(MANY)))
    worker.wait(T0 + HOUR)
    assert Counter(each["time"][11:16] for each in worker.decided("release")) == {"10:05": 400, "10:10": MANY - 400}
    return worker


def dwell_histories_expire(**options):
    worker = Worker("dwell", **options)
    worker.send(map(order, range(MANY)))
    worker.wait(T0 + HOUR)
    assert len(worker.context.state.rows["dwell"]) == MANY
    worker.wait(T0 + 2 * worker.settings.dwell.history)
    assert not worker.context.state.rows["dwell"]
    return worker


STORIES = [
    end_of_accept_cycle,
    stock_of_held_orders_goes,
    stock_never_comes,
    stock_comes_for_waiting_orders,
    waits_end_with_the_cycle,
    end_of_offers_cycle,
    replenish_review,
    pool_plan,
    dwell_histories_expire,
]


@pytest.mark.parametrize("story", STORIES)
def test_bursts_are_small_and_decide_as_one_timer_would(story, monkeypatch):
    worker = story()
    assert worker.most_decisions <= MAX_STEPS
    assert worker.most_rows <= 2 * MAX_STEPS + 20
    monkeypatch.setattr(bursts, "MAX_STEPS", 10**9)
    at_once = story()
    assert (worker.decisions, worker.forwarded) == (at_once.decisions, at_once.forwarded)
    assert worker.context.counts == at_once.context.counts


@pytest.mark.parametrize("story", STORIES)
def test_a_crash_between_bursts_loses_and_repeats_nothing(story):
    def subjects(worker):
        return Counter((d["action"], d.get("order_id") or d.get("sku") or d["order_ids"][0]) for d in worker.decisions)

    assert subjects(story(crashes=True)) == subjects(story())


def test_large_orders_make_a_burst_shorter():
    worker, skus = Worker("accept", accept={"enabled": True}), [f"sku{n}" for n in range(MAX_LINES // 2)]
    worker.send(order(number, skus=skus) for number in range(5))
    worker.wait(T0 + MINUTE)
    assert (len(worker.decisions), worker.most_decisions) == (5, 2)


@pytest.mark.parametrize(
    ("stage", "action", "settings"),
    [
        ("accept", "assign", {"accept": {"enabled": True}, "dwell": {"enabled": False}}),
        ("dispatch", "dispatch", {"offers": offers(), "dwell": {"enabled": False}}),
    ],
)
def test_a_late_cancellation_between_bursts_is_obeyed(stage, action, settings):
    worker = Worker(stage, **settings)
    worker.send([*([stock(MANY)] if stage == "accept" else []), *map(order, range(MANY))])
    worker.fire()
    assert len(worker.decided(action)) == MAX_STEPS
    worker.send([order(MANY - 1, T0 + 1, status="cancelled")])
    worker.wait(T0 + DAY)
    assert [each["order_id"] for each in worker.decided(action)] == [order(n).id for n in range(MANY - 1)]
