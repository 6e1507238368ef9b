"""The learned policies follow the shop's recent rate of follow-ups."""

from itertools import count

import pytest

from agents.pipeline import Pipeline, chunks
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import DAY, MINUTE, iso
from tarry import backtest
from tarry.simulate.shop import START, Change, Habits
from tests.agents.holding.dwell.test_models import MODEL, logit
from tests.histories import simulated
from tests.shop import model_of

# One visit in 200 has a follow-up, which is too few to hold an order for.
CAUGHT = [0.005 * (1 - 0.85**minutes) for minutes in range(31)]
FIXED = {"parcels": [1 - share for share in CAUGHT], "periods_held": list(range(31))}
QUIET = MODEL | {
    "winner": "fixed",
    "fixed": FIXED | {"visits_followed_up": 0.005},
    "personal": MODEL["personal"] | {"log_odds": {"intercept": logit(0.005), "effects": {}}},
    "hazard": MODEL["hazard"] | {"shape": [-7.2 - 0.16 * minute for minute in range(30)], "clicks": None},
}
LEARNED = ["auto", "personal", "hazard"]
_ids = count()


def order(consumer, minute, **fields):
    record = {"order_id": f"o{next(_ids)}", "consumer_id": consumer, "time": iso(START + minute * MINUTE)}
    return ORDERS.parse(record | fields)


def sale(visits=400, **second_order):
    """A visit every 5 minutes, of which one in 20 has a second order 3 minutes later."""
    again = [order(f"c{n}", 5 * n + 3, **second_order) for n in range(0, visits, 20)]
    return sorted([order(f"c{n}", 5 * n) for n in range(visits)] + again, key=lambda each: each.at)


def pipeline_of(policy, model=QUIET):
    pipeline = Pipeline(Settings(policy=policy))
    pipeline.use(model_of("dwell", model))
    return pipeline


def minutes_held(pipeline, events):
    """By order, in the order of release."""
    decisions = pipeline.step(events, events[-1].at + 31 * MINUTE)
    return [round(each["held_seconds"][-1] / 60) for _, _, each in decisions if each["action"] == "release"]


def factor(pipeline):
    return pipeline.drivers["dwell"].machine.gauges().get("follow_up_rate_factor")


@pytest.mark.parametrize("policy", LEARNED)
def test_follow_ups_that_come_after_the_release_lengthen_later_holds_until_the_sale_is_long_over(policy):
    pipeline = pipeline_of(policy)
    held = minutes_held(pipeline, sale())
    assert held[:20] == [0] * 20
    assert held[-1] >= 9
    assert 5 < factor(pipeline) <= 8
    assert minutes_held(pipeline, [order("later", 100 * DAY // MINUTE)]) == [0]


def test_fixed_keeps_its_hold_and_stores_no_rate():
    pipeline = pipeline_of("fixed")
    assert set(minutes_held(pipeline, sale())) == {0}
    assert factor(pipeline) is None
    assert not [row for row, _ in pipeline.drivers["dwell"].context.state.flush() if row.startswith("recent_rate")]


def test_a_model_from_before_the_rate_was_followed_follows_it_too():
    assert minutes_held(pipeline_of("auto", QUIET | {"fixed": FIXED}), sale())[-1] >= 9


def test_a_new_model_keeps_what_was_learned():
    pipeline = pipeline_of("auto")
    minutes_held(pipeline, sale())
    pipeline.use(model_of("dwell", QUIET | {"winner": "hazard"}, version=2))
    assert minutes_held(pipeline, [order("next", 2100)])[0] >= 9


@pytest.mark.parametrize("policy", LEARNED)
def test_restarts_change_no_decision(policy):
    steady, restarted = pipeline_of(policy), pipeline_of(policy)
    for events in chunks(sale(200), 1):
        assert restarted.step(events, events[-1].at) == steady.step(events, events[-1].at)
        restarted.restart()
    assert factor(restarted) == factor(steady) > 2


def test_second_orders_that_could_not_share_the_parcel_are_no_reason_to_wait():
    assert set(minutes_held(pipeline_of("auto"), sale(address_id="office"))) == {0}


@pytest.mark.parametrize("minutes_apart", [(1, 2), (1, 40)])
def test_a_bot_changes_no_one_elses_hold(minutes_apart):
    follow_up, visit = minutes_apart
    bot = [order("bot", n * visit + later) for n in range(200) for later in (0, follow_up)]
    pipeline = pipeline_of("auto")
    assert set(minutes_held(pipeline, bot)) == {0}


def test_history_that_comes_late_does_not_count_as_a_rush():
    pipeline, history = pipeline_of("auto"), sale()
    for each in history:
        each.at = START + 2 * DAY
    minutes_held(pipeline, history)
    assert factor(pipeline) == 1


def test_a_hold_gives_the_raised_chance_and_the_calibration_counts_give_the_models_own():
    pipeline, events = pipeline_of("personal"), sale()
    last = [each for _, _, each in pipeline.step(events, events[-1].at) if each["action"] == "hold"][-1]
    assert last["follow_up_probability"] == pytest.approx(0.005 * factor(pipeline), rel=0.05)
    counts = pipeline.counts()
    assert (counts["follow_ups_expected"], counts["follow_ups_seen"]) == (pytest.approx(0.005 * len(events)), 20)


def test_in_a_back_test_they_keep_the_fixed_holds_saving_when_everyone_begins_to_order_twice(tmp_path):
    habits = Habits(0.008, -2.3, Change(19, 26, 4, evenly=True))
    orders, _ = simulated(tmp_path, 20_000, habits=habits)
    result = backtest(orders, Settings(minute_cost=0.006), policies=["fixed", "hazard", "personal"], train_share=0.5)
    saved = {policy: score["saving_percent"] for policy, score in result["policies"].items()}
    assert min(saved["hazard"], saved["personal"]) > 0.9 * saved["fixed"] > 1
