import orjson

from agents.topology import topology
from schemas.settings import Settings
from streams.records import Fetch, Partition, PlainRecord
from streams.runtime.changelog import Recovered
from streams.runtime.clock import wall_clock
from streams.runtime.intake import IntakeTask
from streams.runtime.plan import Plan, own_topics
from tests.bus import now, order


def test_a_feed_dated_in_the_future_is_live():
    settings, at = Settings(), Partition("orders", 0)
    partitions = {spec.name: spec.partitions for spec in own_topics(settings, {})} | {"orders": 1}
    task = IntakeTask(Plan(settings, topology(settings), partitions), None, at, Recovered(0, b"{}", {}))
    record = PlainRecord(*at, 0, wall_clock(), None, orjson.dumps(order("A", time=now(120))))
    task.step(Fetch(at, 0, 1, [record], wall_clock(), drained=True))
    assert task.progress.caught_up
