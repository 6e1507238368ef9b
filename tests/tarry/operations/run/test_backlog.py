import json

import pytest

from streams.files import read_files
from tarry import backtest
from tests.histories import write_records
from tests.live import Live


def parcels(releases):
    return sorted((release["order_ids"], release["time"]) for release in releases)


@pytest.mark.long(8)
def test_a_backlog_keyed_by_order_id_gives_the_parcels_of_the_back_test(retail_file, tmp_path):
    live = Live(partitions=4, topics={"partitions": 4}, hold="30m")
    orders = list(read_files([retail_file], live.settings.files).records("orders"))
    live.send("orders", *orders)
    live.start().run_until_live()
    # An order's lines have no say in its parcel, and are most of a back-test's work.
    without_lines = write_records(tmp_path, (order | {"lines": []} for order in orders))
    backtest(without_lines, live.settings, policies=["fixed"], train_share=0, decisions=tmp_path / "d.jsonl")
    expected = [d for d in map(json.loads, (tmp_path / "d.jsonl").read_text().splitlines()) if d["action"] == "release"]
    releases = live.decided("release")
    assert len({order_id for release in releases for order_id in release["order_ids"]}) == 20_728
    assert len(releases) == 19_235
    assert parcels(releases) == parcels(expected)
