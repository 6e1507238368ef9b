"""The faults. Each returns once its cause is over: if a worker died, with how long its partitions took to move."""

import random
import signal
import time
from contextlib import suppress

import orjson
from confluent_kafka import OFFSET_END, KafkaException, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource  # type: ignore[attr-defined]

from benchmarks.faults.fleet import Fleet, until
from benchmarks.faults.load import Load
from infra.kafka import LocalKafka
from schemas.times import iso
from streams.kafka.groups import describe_group
from streams.kafka.models import load_index
from streams.kafka.publisher import Publisher
from streams.records import Outgoing
from streams.runtime.clock import wall_clock
from streams.runtime.topics import TABLE, changelog_topic

STEPS = ("begun", "output_written", "state_written", "checkpoint_written", "committing", "committed")
"""Of a commit. Intake stores no rows, so it has no `state_written`."""

_EAGER = {"segment.ms": "1000", "min.cleanable.dirty.ratio": "0.01", "delete.retention.ms": "1000"}


class Faults:
    def __init__(self, kafka: LocalKafka, fleet: Fleet, load: Load, workers: int, seed: int) -> None:
        self._kafka, self._fleet, self._load, self._workers = kafka, fleet, load, workers
        self._random = random.Random(seed)
        self._cluster, self._settings = fleet.cluster, fleet.settings
        self._changelog = changelog_topic(self._settings, "dwell")

    def kill(self, *, wipe: bool = False) -> float:
        self._fleet.kill(self._random.choice(self._fleet.workers), wipe=wipe)
        moved = self._fleet.until_moved(wall_clock())
        self._fleet.scale(self._workers)
        return moved

    def wiped_disk(self) -> float:
        return self.kill(wipe=True)

    def crash(self, role: str, step: str) -> float:
        """Its supervisor lives, and restarts it."""
        trap, sprung = self._fleet.trap, self._fleet.trap / "sprung"
        sprung.unlink(missing_ok=True)
        (trap / "next").write_text(step)
        (trap / "next").rename(trap / role)
        until(f"a task of {role} reaches {step}", sprung.exists)
        return self._fleet.until_moved(wall_clock())

    def freeze(self) -> float:
        victim = self._random.choice(self._fleet.workers)
        victim.signal(signal.SIGSTOP)
        moved = self._fleet.until_moved(wall_clock())
        victim.signal(signal.SIGCONT)
        time.sleep(1)  # until it has noticed, it still says that it is ready
        return moved

    def scale(self) -> None:
        for count in (1, 3, 1, self._workers):
            self._fleet.scale(count)
            self._fleet.until_well()

    def broker_restart(self) -> None:
        """Every node at once, by SIGKILL."""
        nodes = range(len(self._kafka.ports))
        for node in nodes:
            self._kafka.kill(node)
        self._kafka.start(*nodes)
        self._until_in_sync()

    def leader_loss(self) -> None:
        """The workers must carry on before the node is back."""
        topic = self._random.choice([self._changelog, self._settings.output_topic("holds")])
        partitions = self._cluster.admin.list_topics(timeout=30).topics[topic].partitions
        leader = partitions[self._random.randrange(len(partitions))].leader
        self._kafka.kill(leader)
        time.sleep(2)  # longer than `until_well` looks back
        self._fleet.until_well()
        self._kafka.start(leader)
        self._until_in_sync()

    def compacted_changelog(self) -> float:
        """Have the broker compact it and drop its tombstones, then make a task recover from it."""
        ends = until("the changelog answers", lambda: self._cluster.ends(self._cluster.partitions([self._changelog])))
        self._configure(_EAGER)
        until("the changelog is compacted", lambda: all(self._cleaned(at.partition) >= end for at, end in ends.items()))
        self._configure({name: TABLE.get(name) for name in _EAGER})
        return self.crash("dwell", "committed")

    def emptied_changelog(self) -> None:
        """Workers must refuse to go on, and name the command that lets them."""
        fleet, partition = self._fleet, self._random.choice(self._cluster.partitions([self._changelog]))
        for host in fleet.workers[:]:
            fleet.kill(host)
        self._configure({"cleanup.policy": "compact,delete"})
        until("the changelog is emptied", lambda: self._empty(TopicPartition(*partition, OFFSET_END)))
        self._configure({"cleanup.policy": "compact"})
        logged = fleet.log.stat().st_size
        fleet.scale(1)
        status = until("the worker refuses", fleet.workers[0].process.poll)
        fleet.workers.clear()
        if b"`tarry reset`" not in fleet.log.read_bytes()[logged:]:
            raise RuntimeError(f"A worker without its changelog exited with {status}, and did not name `tarry reset`.")
        until("the group is empty", lambda: not describe_group(self._cluster, self._settings.group_id).members)
        if (done := fleet.command("reset", "--yes")).returncode:
            raise RuntimeError(f"The reset failed: {done.stderr}")
        fleet.scale(self._workers)

    def corrupt_model(self) -> None:
        """Bytes that are no model, then a model that is nonsense. The fallback must decide, and a metric say so."""

        def refusals() -> dict[str, float]:
            statuses = self._fleet.statuses("dwell")
            return {each.task: each.counts.get("bad_models", 0) * each.gauges["fallback"] for each in statuses}

        before = {each.task: each.counts.get("bad_models", 0) for each in self._fleet.statuses("dwell")}
        index = until("the models are read", lambda: load_index(self._cluster))
        version = index.next_version("dwell") + 10  # ahead of any that is being fitted
        fields = {"format": 1, "system": "dwell", "version": version, "created": iso(wall_clock()), "trained_until": 0}
        nonsense = orjson.dumps(fields | {"summary": "Corrupt.", "parameters": {"winner": "nobody"}})
        self._publish_model(f"dwell/{version}", self._random.randbytes(200), nonsense)
        until("the fallback decides", lambda: all(count > before[task] for task, count in refusals().items()))
        self._publish_model(f"dwell/{version}", None)

    def dead_retrainer(self) -> None:
        """It is started again only after the next of the heavy faults."""
        if self._fleet.retrainer is not None:
            self._fleet.retrainer.kill()
            self._fleet.retrainer = None

    def dated_2099(self) -> None:
        """`Fleet.until_well` sees to it that no clock has followed."""
        self._load.send_from_the_future()

    def _publish_model(self, key: str, *values: bytes | None) -> None:
        publisher = Publisher(self._settings)
        for value in values:
            publisher.send(Outgoing(self._settings.output_topic("models"), key, value))
        publisher.flush()

    def _configure(self, config: dict[str, str] | dict[str, str | None]) -> None:
        """Change the changelog's settings. None restores the broker's default."""
        entries = [
            ConfigEntry(name, value, incremental_operation=AlterConfigOpType["SET" if value else "DELETE"])
            for name, value in config.items()
        ]
        topic = ConfigResource("topic", self._changelog, incremental_configs=entries)
        self._cluster.admin.incremental_alter_configs([topic])[topic].result()

    def _empty(self, partition: TopicPartition) -> bool:
        with suppress(KafkaException):  # the new policy takes a moment to reach the partition's leader
            return all(answer.result() for answer in self._cluster.admin.delete_records([partition]).values())
        return False

    def _cleaned(self, partition: int) -> int:
        """How far the slowest replica has been compacted, by the cleaners' own files."""
        offsets = []
        for path in self._kafka.folder.glob("data-*/cleaner-offset-checkpoint"):
            rows = [line.split() for line in path.read_text().splitlines()]
            offsets.append(next((int(row[2]) for row in rows if row[:2] == [self._changelog, str(partition)]), 0))
        return min(offsets, default=0)

    def _until_in_sync(self) -> None:
        def in_sync() -> bool:
            with suppress(KafkaException):
                topics = self._cluster.admin.list_topics(timeout=2).topics
                replicas = [each for topic in topics.values() for each in topic.partitions.values()]
                return self._changelog in topics and all(len(each.isrs) == len(each.replicas) for each in replicas)
            return False

        until("every replica is in sync", in_sync)
