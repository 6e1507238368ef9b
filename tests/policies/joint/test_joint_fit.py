import numpy as np
import pytest

from benchmarks.joint.shops import simulated
from policies.joint.examples import collect_waits
from policies.joint.fit import fit_joint
from policies.joint.traffic import weekly_traffic
from schemas.clicks import Click
from schemas.events import in_time_order
from schemas.orders import Order
from schemas.times import DAY, HOUR, MINUTE


def fit(events):
    return fit_joint(collect_waits(sorted(events, key=in_time_order), 90 * DAY))


def steady_orders(consumers, days, a_day):
    random = np.random.default_rng(0)
    count = round(consumers * days * a_day)
    rows = zip(random.integers(0, days * DAY, count).tolist(), random.integers(0, consumers, count), strict=True)
    return [Order(at, f"o{number}", f"c{who}", at, at) for number, (at, who) in enumerate(rows)]


def test_a_steady_rate_is_found_in_every_band_with_no_effects_though_most_waits_are_cut_short():
    model = fit(steady_orders(consumers=4000, days=4, a_day=0.5))
    for band in model.bands:
        assert 1440 * np.median(band.rates) == pytest.approx(0.5, rel=0.2)
        assert (band.score.effects, band.recent_visits.slope) == ({}, 0)


def test_consumers_who_came_often_are_expected_back_sooner():
    model = fit(simulated("regulars", 5000))
    assert model.days.recent_visits.slope + model.days.score.effects["log_earlier_orders"].slope > 0.5
    assert model.minutes.rates[0] > 20 * model.hours.rates[-1]
    assert np.mean(model.traffic[19::24]) > 5 * np.mean(model.traffic[3::24])


def test_clicks_are_learned_within_a_visit_and_after_it():
    assert fit(simulated("one-off", 5000)).clicks.quiet[0] > 0
    orders = steady_orders(consumers=300, days=20, a_day=0.3)
    clicks = [Click(order.at - 150_000, order.consumer) for order in orders]
    rates = fit([*orders, *clicks]).after_late_click
    assert rates[2] > 1 > 10 * rates[0]


def test_a_shop_where_nobody_orders_twice_has_rates_of_nothing():
    model = fit([Order(n * MINUTE, f"o{n}", f"c{n}", n * MINUTE, 0) for n in range(100)])
    assert not any(rate for band in model.bands for rate in band.rates)


def test_hours_of_the_week_that_were_never_seen_take_after_other_days():
    times = np.array([hour * HOUR for hour in range(48) for _ in range(100 if hour % 24 >= 12 else 10)])
    traffic = weekly_traffic(times)
    assert traffic[5 * 24 + 15] == pytest.approx(traffic[15], rel=0.02)
    assert (traffic.mean(), traffic[15] / traffic[3]) == pytest.approx((1, 10), rel=0.2)
