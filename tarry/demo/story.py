"""One order's way from its verdict to its parcel."""

from collections import Counter

from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from streams.kafka.cluster import Cluster
from streams.kafka.models import read_named
from streams.runtime.clock import wall_clock
from tarry.demo.collector import DecisionCollector, Records
from tarry.operations.explain.evidence import Evidence
from tarry.operations.explain.story import Story, tell


def story_of_one_order(settings: Settings, week: Records, collected: DecisionCollector) -> Story:
    """An order that another joined, if there is one, and whose story has few holds."""
    hold_counts = Counter(hold["order_ids"][0] for hold in collected.holds.values())
    release = min(
        collected.releases.values(),
        key=lambda each: (len(each["order_ids"]) != 2, abs(hold_counts[each["order_ids"][0]] - 3), each["time"]),
    )
    order_id = release["order_ids"][0]
    holds = [hold for hold in collected.holds.values() if order_id in hold["order_ids"]]
    assignments = [collected.assignments[order_id]] if order_id in collected.assignments else []
    decisions = [dict(each) for each in (collected.verdicts[order_id], *holds, *assignments, release)]
    records = (ORDERS.parse(record) for record in week["orders"] if record["order_id"] == order_id)
    models = read_named(Cluster(settings), {each["model"] for each in decisions if each["model"]})
    evidence = Evidence(order_id, [each for each in records if isinstance(each, Order)], decisions, models=models)
    return tell(evidence, settings, wall_clock())
