"""Workers at their usual pace on the log in memory, with a wall clock that the test moves and need not wait for."""

from collections import Counter

import orjson

from agents.topology import topology
from benchmarks.simulation.snapshot import MemorySnapshot
from schemas.settings import Settings
from schemas.times import SECOND, from_iso, iso
from streams.memory.clock import ManualClock, SkewedClock
from streams.memory.host import MemoryHost
from streams.memory.log import MemoryLog
from streams.records import Outgoing, Partition, partition_of
from streams.runtime.log import TopicSpec
from streams.runtime.startup import end_offsets, prepare, read_status
from streams.runtime.status import ClusterStatus
from streams.runtime.task import Environment
from tarry.operations.verify import verify_topics

START = from_iso("2026-03-02T10:00:00Z")
TICK = 125


class Live:
    """Times are seconds from `START`, by the true clock."""

    def __init__(self, log=None, partitions=2, **settings):
        self.settings = Settings.model_validate({"policy": "fixed", "topics": {"partitions": 2}} | settings)
        self.log = log or MemoryLog(ManualClock(START))
        self.clock, self.hosts, self.partitions = self.log.clock, [], partitions
        self.create("orders")

    def configure(self, **changes):
        """For the workers that are started from now on."""
        self.settings = self.settings.but(**changes)

    def create(self, source, partitions=None):
        self.log.create([TopicSpec(self.settings.source_topic(source), partitions or self.partitions)])

    def start(self, workers=1, from_end=False):
        """Any workers that were running die. The tasks are dealt out in turn."""
        nodes = topology(self.settings)
        plan = prepare(
            self.log, self.settings, nodes, end_offsets(self.log, self.settings, nodes) if from_end else None
        )
        self.hosts = []
        for number in range(workers):
            environment = Environment(plan, self.log, SkewedClock(self.clock), ClusterStatus(self.settings, self.log))
            self.hosts.append(MemoryHost(f"worker-{number}", self.log, environment))
        for number, host in enumerate(self.hosts):
            host.worker.assign(set(list(plan.tasks)[number::workers]), unbroken=False)
        return self

    def kill(self):
        self.hosts = []

    def run(self, seconds, each_tick=None):
        for _ in range(int(seconds * SECOND) // TICK):
            self.clock.time += TICK
            if each_tick:
                each_tick()
            for host in self.hosts:
                host.follow()
                host.fetch_round()
                host.worker.poll()
                self.log.group_offsets |= host.worker.offsets()
        return self

    def run_until(self, condition, seconds=120):
        for _ in range(seconds * 2):
            if value := condition():
                return value
            self.run(0.5)
        raise AssertionError("gave up waiting")

    @property
    def elapsed(self):
        return (self.clock.time - START) / SECOND

    def now(self, ahead=0):
        return iso(self.clock.time + int(ahead * SECOND))

    def send(self, source, *records, partition=None, stamped=0):
        """Dictionaries or raw values. Their Kafka timestamps are `stamped` seconds ahead of the true time."""
        self.create(source, 1 if source == "commands" else None)
        topic = self.settings.source_topic(source)
        count, timestamp = self.log.topics()[topic], self.clock.time + int(stamped * SECOND)
        for record in records:
            is_raw = not isinstance(record, dict)
            key = "" if is_raw else str(record.get("order_id") or record.get("sku") or record.get("consumer_id") or "")
            number = partition_of(key, count) if partition is None else partition
            self.log.append(Outgoing(topic, None, record if is_raw else orjson.dumps(record), number), (), timestamp)

    def order(self, order_id, consumer=None, ahead=0, partition=None, stamped=0, **fields):
        """Dated `ahead` seconds ahead of the true time."""
        record = {"order_id": order_id, "consumer_id": consumer or f"c-{order_id}", "time": self.now(ahead)}
        record |= {"lines": [{"sku": "mug", "quantity": 1}]} | fields
        self.send("orders", record, partition=partition, stamped=stamped)

    def command(self, action, **fields):
        self.send("commands", {"action": action, "time": self.now(), **fields})

    def records(self, topic):
        partitions = [Partition(topic, number) for number in range(self.log.topics().get(topic, 0))]
        return [record for at, end in self.log.ends(partitions).items() for record in self.log.read(at, 0, end)]

    def read(self, output):
        return [orjson.loads(record.value) for record in self.records(self.settings.output_topic(output))]

    def decided(self, action, output="holds"):
        return [decision for decision in self.read(output) if decision["action"] == action]

    def parcels(self):
        return sorted(sorted(release["order_ids"]) for release in self.decided("release"))

    def released(self):
        """How many releases each order is in."""
        return Counter(order_id for parcel in self.parcels() for order_id in parcel)

    def published_at(self, action="release"):
        """When each order was first in a decision of this kind."""
        times = {}
        for record in self.records(self.settings.output_topic("holds")):
            if (decision := orjson.loads(record.value))["action"] == action:
                times = dict.fromkeys(decision["order_ids"], (record.timestamp - START) / SECOND) | times
        return times

    def statuses(self, stage=None):
        statuses = read_status(self.log, self.settings).statuses.values()
        return [status for status in statuses if stage in (None, status.stage)]

    def count(self, name):
        return sum(status.counts.get(name, 0) for status in self.statuses())

    def verify(self, **options):
        return verify_topics(MemorySnapshot(self.log, self.settings), **options)

    def publish(self, model):
        key = f"{model.system}/{model.version}"
        self.log.append(Outgoing(self.settings.output_topic("models"), key, model.model_dump_json().encode()))

    def run_until_live(self, stage="dwell"):
        """Until every partition of a stage has caught up with the present."""
        since, count = self.clock.time, self.log.topics()[self.settings.internal_topic(stage)]
        self.run_until(lambda: sum(status.clock > since for status in self.statuses(stage)) == count)

    def step_until(self, condition):
        """Run on small fetches and stop as soon as the condition holds, so that a backlog is still in flight."""
        for _ in range(1000):
            self.clock.time += TICK
            for host in self.hosts:
                host.follow()
                host.fetch_round(max_records=20)
                host.worker.poll()
            if condition():
                return
        raise AssertionError("gave up waiting")
