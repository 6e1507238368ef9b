"""Histories that a test writes onto topics, real or in memory."""

import base64

import orjson
from confluent_kafka import Producer

from schemas.times import iso
from streams.records import Outgoing
from streams.runtime.clock import wall_clock
from streams.runtime.log import TopicSpec
from tarry.operations.verify import verify
from tests.live import START, Live

OUTPUTS = ("holds", "acceptances", "assignments", "offers", "notices", "dead-letters", "models")
MUG = [{"sku": "mug", "quantity": 1}]


def culprits(report):
    """For each kind of violation, the words of its evidence."""
    return {kind: set(" ".join(examples).replace(":", " ").split()) for kind, examples in report.examples.items()}


class History:
    """Times are seconds from an hour ago, or from `days` before that. Orders may be held for a minute."""

    def __init__(self, bus, log, now, days=0, is_upgraded=False, first_state_format=3):
        bus.configure(max_hold="1m", accept={"enabled": True, "wait_for_unknown": "1s"})
        self.bus, self.origin, settings = bus, now - 3_600_000 - days * 86_400_000, bus.settings
        self.topics = {name: settings.output_topic(name) for name in OUTPUTS}
        self.topics |= {
            name: settings.internal_topic(name) for name in ("status", "dwell-changelog", "order-table-changelog")
        }
        self.topics |= {name: settings.source_topic(name) for name in ("orders", "fulfilments", "inventory")}
        log.create([TopicSpec(topic, 1) for topic in self.topics.values()])
        self.records = []
        self.write("status", 0, {"first_state_format": 1 if is_upgraded else first_state_format}, "!binding")

    def ms(self, at):
        return self.origin + at * 1000

    def write(self, topic, at, value, key=None):
        value = orjson.dumps(value) if isinstance(value, dict) else value
        self.records.append((self.topics[topic], value, key, self.ms(at)))

    def order(self, name, at, written=None, **fields):
        record = {"order_id": name, "consumer_id": "c", "time": iso(self.ms(at)), "lines": MUG} | fields
        self.write("orders", at if written is None else written, record)

    def change(self, name, at, status, written=None, **fields):
        """To an order that was placed at 0."""
        record = {"order_id": name, "time": iso(self.ms(0)), "updated_at": iso(self.ms(at)), "status": status}
        self.write("orders", at if written is None else written, record | fields)

    def decision(self, action, names, at, **fields):
        lines = [{"order_id": name, **line} for name in names for line in MUG]
        common = {"decision_id": f"{action}:{names[0]}:{at}", "action": action, "time": iso(self.ms(at))}
        common |= {"release_at": iso(self.ms(at + 30))} if action == "hold" else {}
        return common | {"order_ids": names, "lines": lines} | fields

    def decide(self, action, names, at, written=None, **fields):
        self.write("holds", at if written is None else written, self.decision(action, names, at, **fields))

    def verdict(self, action, name, at, reason="out_of_stock"):
        self.write("acceptances", at, self.decision(action, [name], at, order_id=name, reason=reason))

    def reject(self, name, at):
        self.verdict("reject", name, at)

    def stock(self, at, place="north", written=None, **fields):
        record = {"sku": "mug", "location": place, "time": iso(self.ms(at))} | fields
        self.write("inventory", at if written is None else written, record)

    def assign(self, name, at, *places, action="assign"):
        picks = [{"sku": "mug", "location": place, "quantity": 1} for place in places]
        self.write("assignments", at, self.decision(action, [name], at, order_id=name, picks=picks))

    def dispatch(self, names, at, place="north", parcel=None):
        fields = {"order_id": names[0], "warehouse": place, "parcel_id": f"parcel:{parcel or names[0]}"}
        fields["decision_id"] = f"dispatch:{names[0]}:{at}:{place}"
        self.write("offers", at, self.decision("dispatch", names, at, **fields))

    def accept(self, name, at, **fields):
        self.order(name, at, **fields)
        self.verdict("accept", name, at, "in_stock")

    def ship(self, names, at, place="north", **fields):
        """A release from one place, with its assignments."""
        self.decide("release", names, at, warehouse=place, parcel_id=f"parcel:{names[0]}", **fields)
        for name in names:
            self.assign(name, at, place)

    def notice(self, reason, name, at, **fields):
        self.write("notices", at, self.decision("notice", [name], at, order_id=name, reason=reason, **fields))

    def letter(self, offset, value):
        place = {"topic": self.topics["orders"], "partition": 0, "offset": offset}
        self.write("dead-letters", 0, place | {"cause": "Bad.", "value_base64": base64.b64encode(value).decode()})

    def workers_run(self, start, end, **counts):
        for at in range(start, end):
            status = {"task": "dwell-0", "stage": "dwell", "reported_at": self.ms(at), "clock": self.ms(at)}
            self.write("status", at, status | {"counts": counts, "gauges": {"open_holds": 0}}, "dwell-0")


class MemoryHistory(History):
    def __init__(self, **options):
        live = Live(partitions=1, policy="auto")
        super().__init__(live, live.log, START, **options)

    def abort(self, decision):
        writer = self.bus.log.writer("dwell-0", 60)
        writer.begin()
        writer.write(self.topics["holds"], orjson.dumps(decision), None)
        writer.abort()

    def verify(self, **options):
        for topic, value, key, timestamp in self.records:
            self.bus.log.append(Outgoing(topic, key, value), timestamp=timestamp)
        self.records = []
        return self.bus.verify(**options)


class KafkaHistory(History):
    def __init__(self, bus):
        super().__init__(bus, bus.cluster, wall_clock())

    def abort(self, *decisions):
        producer = Producer({"bootstrap.servers": self.bus.settings.broker, "transactional.id": self.bus.name})
        producer.init_transactions(60)
        producer.begin_transaction()
        for decision in decisions:
            producer.produce(self.topics["holds"], orjson.dumps(decision))
        assert producer.flush(60) == 0
        producer.abort_transaction(60)
        partitions = self.bus.cluster.partitions([self.topics["holds"]])
        self.bus.until(lambda: self.bus.cluster.ends(partitions) == self.bus.cluster.ends(partitions, committed=False))

    def verify(self, **options):
        errors = []
        producer = Producer({"bootstrap.servers": self.bus.settings.broker, "enable.idempotence": True})
        for topic, value, key, timestamp in self.records:
            producer.produce(topic, value, key, timestamp=timestamp, on_delivery=lambda error, _: errors.append(error))
        producer.flush(60)
        assert errors == [None] * len(self.records)
        self.records = []
        return verify(self.bus.settings, **options)
