"""The numbers behind the report."""

import pytest

from agents.pipeline import chunks
from agents.shop.calendar import Calendars
from schemas.orders import ORDERS
from schemas.settings import Settings
from tarry import backtest
from tarry.backtesting.past import FilePast
from tarry.backtesting.report import sample as sampling
from tarry.backtesting.report.segments import MAX_LEVELS, Segment, Segments
from tarry.backtesting.report.what_if import WhatIf
from tests.histories import at, order, simulated


def release(*order_ids, consumer="c", held=0.0):
    return {"consumer_id": consumer, "order_ids": order_ids, "held_seconds": [held] * len(order_ids), "time": at(0)}


@pytest.mark.parametrize("warehouses", [{}, {"default": {"hours": ["08:00", "18:00"]}}])
def test_the_line_of_fixed_holds_passes_through_what_the_state_machines_do(tmp_path, warehouses):
    files, sample = simulated(tmp_path, 3000), sampling.Sample()
    settings = Settings(max_hold="35m", warehouses=warehouses)
    sample.add(list(FilePast(files, settings).events([ORDERS])), scored=True)
    longest = WhatIf(sample, settings, None).outcomes("fixed", 0.001)[-1]
    scored = backtest(files, settings.but(hold="30m"), policies=["fixed"], train_share=0)["policies"]["fixed"]
    assert longest.merged_share == pytest.approx(1 - scored["parcels"] / 3000)
    assert longest.mean_hold_minutes == pytest.approx(scored["mean_hold_minutes"])


def test_the_sample_stays_small_and_keeps_its_consumers_whole(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_EVENTS", 1000)
    sample = sampling.Sample()
    for chunk in chunks(ORDERS.parse(order(f"o{n}", f"c{n % 4000}", n)) for n in range(12_000)):
        sample.add(chunk, scored=True)
    kept = sample.events()
    assert 700 < len(kept) == 3 * len({each.consumer for each in kept}) <= 1000
    assert len(kept) / 12_000 == pytest.approx(sample.share, rel=0.2)


def test_segments_credit_a_merge_to_the_order_that_waited_and_leave_out_ids():
    segments, count = Segments(max_hold=0, calendars=Calendars(Settings())), 10 * MAX_LEVELS
    attributes = [{"member": n < 2, "voucher": f"v{n}"} for n in range(count)]
    segments.add_orders([ORDERS.parse(order(f"o{n}", "c", 0, attributes=attributes[n])) for n in range(count)])
    segments.add_releases("fixed", [release("o0", "o1", held=120.0), *(release(f"o{n}") for n in range(2, count))])
    assert segments.of("fixed") == {"attributes.member": [Segment("false", count - 2, 0, 0), Segment("true", 2, 50, 2)]}
