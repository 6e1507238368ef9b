import numpy as np
import pytest
from msgspec import msgpack

from policies.dwell.recent_rate import RecentRate
from schemas.times import DAY, HOUR, MINUTE

DELAY = 6 * MINUTE


def visits(count, true_chance, start=0, span=10 * DAY, seed=0):
    """Events as (time, consumer, whether it is a follow-up)."""
    random = np.random.default_rng(seed)
    times = (start + random.integers(0, span, count)).tolist()
    events = [(time, f"{start}-{n}", False) for n, time in enumerate(times)]
    again = np.flatnonzero(random.random(count) < true_chance)
    return sorted(events + [(times[n] + int(random.exponential(DELAY)), f"{start}-{n}", True) for n in again])


def factors(events, rate=None):
    """The factor after each event, under a model that expects 1%."""
    rate, seen = rate or RecentRate(), []
    for time, consumer, follows in events:
        if follows:
            rate.see(consumer, time)
        else:
            rate.expect(consumer, time, 0.01, DELAY)
        seen.append(rate.factor)
    return np.array(seen)


@pytest.mark.parametrize("orders", [500, 5000, 50_000])
def test_a_shop_that_does_as_expected_stays_near_one(orders):
    seen = np.concatenate([factors(visits(orders, 0.01, seed=seed)) for seed in range(100_000 // orders)])
    assert seen.mean() == pytest.approx(1, abs=0.1)
    assert np.median(abs(seen - 1)) < 0.1


@pytest.mark.parametrize("change", [4, 0.25])
def test_it_follows_a_change_and_its_end(change):
    before, during, after = (visits(10_000, 0.01 * each, n * 10 * DAY, seed=n) for n, each in enumerate((1, change, 1)))
    seen = factors(before + during + after)
    assert np.median(seen[12_000:20_000]) == pytest.approx(change, rel=0.35)
    assert np.median(seen[23_000:]) == pytest.approx(1, abs=0.1)


def test_follow_ups_that_have_had_no_time_to_come_are_not_missed():
    rushes = [visits(20_000, 0.01, span=2 * MINUTE, seed=seed) for seed in range(8)]
    assert np.mean([factors(rush).mean() for rush in rushes]) == pytest.approx(1, abs=0.1)


def test_one_consumer_who_always_orders_twice_hardly_moves_it():
    shop = visits(2000, 0.01)
    bot = [(hour * HOUR + n * MINUTE, "bot", bool(n)) for hour in range(48, 240) for n in range(2)]
    assert factors(sorted(shop + bot)).mean() == pytest.approx(factors(shop).mean(), abs=0.1)


def test_one_follow_up_is_no_evidence():
    assert factors([(0, "c", False), (MINUTE, "c", True), (DAY, "d", False)]).tolist() == [1, 1, 1]


def test_old_evidence_fades():
    rate = RecentRate()
    assert factors(visits(3000, 0.04), rate)[-1] > 3
    assert factors([(200 * DAY, "c", False)], rate)[-1] == 1


def test_a_stored_rate_goes_on_as_if_it_had_not_been_stored():
    events, rate = visits(5000, 0.03), RecentRate()
    factors(events[:3000], rate)
    row = msgpack.encode(rate)
    assert len(row) < 350
    assert factors(events[3000:], msgpack.decode(row, type=RecentRate)).tolist() == factors(events)[3000:].tolist()


def test_extreme_evidence_leaves_it_in_range():
    none_came = [(DAY, str(n), False) for n in range(200_000)] + [(2 * DAY, "late", False)]
    all_came = [(2 * DAY, str(n), True) for n in range(2000)]
    seen = factors(none_came + all_came)
    assert (seen.min() >= 0.12, seen.max()) == (True, 8)


def test_it_goes_on_after_the_clock_is_set_back():
    seen = factors(visits(1000, 0.01, start=300 * DAY) + visits(10_000, 0.01))
    assert np.median(seen[2000:]) == pytest.approx(1, abs=0.1)
