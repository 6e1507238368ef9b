"""A corner of a real broker, with Tarry's own processes running against it."""

import io
import json
import logging
import os
import signal
import subprocess
import sys
import time
import uuid
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cached_property
from unittest.mock import patch

import orjson
import pytest

from agents.topology import topology
from infra.kafka import LocalKafka
from schemas.settings import Settings
from schemas.settings.sources import Sources
from schemas.times import iso
from streams.kafka.log import KafkaLog
from streams.kafka.publisher import Publisher
from streams.kafka.reader import Follower, read_all
from streams.kafka.topics import ensure_topics
from streams.records import Outgoing
from streams.runtime.clock import wall_clock
from streams.runtime.log import TopicSpec
from streams.runtime.startup import prepare
from streams.runtime.status import ClusterStatus
from tarry.cli import main
from tests.brokers import require_kafka

TARRY = [sys.executable, "-m", "tarry"]


def real_kafka(**options):
    """A broker of the test's own, to kill or to misconfigure."""
    require_kafka()
    return LocalKafka(**options)


def tarry(*arguments, check=True, process=False, **options):
    """Run the command line to its end. That is done in this process, which has paid for the imports, unless `process`
    or an option of `subprocess.run` is given, or the command is one that runs until a signal.
    """
    arguments = list(map(str, arguments))
    if process or options or (arguments[0] in ("run", "monitor", "retrain") and "--once" not in arguments):
        done = subprocess.run([*TARRY, *arguments], capture_output=True, text=True, timeout=240, **options)
    else:
        done = _call_main(arguments)
    assert not check or done.returncode == 0, done.stderr
    return done


def _call_main(arguments):
    with (
        patch.object(sys, "argv", ["tarry", *arguments]),
        patch.object(logging.root, "handlers", []),  # a command replaces them with its own
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return subprocess.CompletedProcess(arguments, ending.value.code or 0, stdout.getvalue(), stderr.getvalue())


def now(seconds_from_now=0):
    return iso(wall_clock() + int(seconds_from_now * 1000))


def order(order_id, consumer="c1", time=None, **fields):
    lines = [{"sku": "mug", "quantity": 1, "unit_price": 8}]
    return {"order_id": order_id, "consumer_id": consumer, "time": time or now(), "lines": lines, **fields}


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


class Bus:
    def __init__(self, address, folder):
        self.name, self.folder = f"t{uuid.uuid4().hex[:8]}", folder
        self.config = folder / "tarry.toml"
        self._processes = []
        sources = {
            source: {"topic": f"{self.name}-{source}"} for source in Sources.model_fields if source != "commands"
        }
        self.settings = Settings(broker=address, group=self.name, topics={"prefix": self.name}, sources=sources)
        self.configure()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            self.kill(process)
        if "status" in self.__dict__:
            self._follower.close()
        print(self.log())

    def configure(self, **changes):
        """Change top-level settings, for the processes started from now on."""
        self.settings = self.settings.but(**changes)
        self.cluster = KafkaLog(self.settings)
        given = {key: value for key, value in self.settings.plain().items() if value is not None}
        self.config.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in given.items()))

    def prepare(self):
        return prepare(self.cluster, self.settings, topology(self.settings))

    def create(self, source, partitions=4):
        ensure_topics(self.cluster, [TopicSpec(self.settings.source_topic(source), partitions)])

    def send(self, source, *records, key="order_id", partition=-1):
        """Write records, given as dictionaries or as raw values, and wait until the broker has them."""
        self.create(source)
        pairs = [(each.get(key), orjson.dumps(each)) if isinstance(each, dict) else (None, each) for each in records]
        self.write(self.settings.source_topic(source), pairs, partition)

    def write(self, topic, pairs, partition=-1):
        publisher = Publisher(self.settings)
        publisher._producer.list_topics(topic, timeout=60)  # else it may wait a second to ask for the leaders
        for key, value in pairs:
            publisher.send(Outgoing(topic, key, value, partition))
        publisher.flush()

    def tarry(self, *arguments, **options):
        return tarry(*arguments, "--config", self.config, **options)

    def start(self, *arguments):
        """Start a long-running command, `run` by default, in a process group of its own."""
        command = [*TARRY, *map(str, arguments or ["run"]), "--config", str(self.config)]
        with (self.folder / "log").open("ab") as log:
            self._processes.append(subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True))
        return self._processes[-1]

    def kill(self, process):
        """`kill -9` a command that `start` gave, with its workers."""
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def stop(self, process):
        process.terminate()
        return process.wait(30)

    def log(self):
        return (self.folder / "log").read_text() if (self.folder / "log").exists() else ""

    def read(self, output):
        """What a `read_committed` reader of an output sees now."""
        return [orjson.loads(record.value) for record in read_all(self.cluster, [self.settings.output_topic(output)])]

    def decided(self, action, output="holds"):
        return [decision for decision in self.read(output) if decision["action"] == action]

    def released(self):
        """How many releases each order is in."""
        return Counter(order_id for release in self.decided("release") for order_id in release["order_ids"])

    @cached_property
    def status(self):
        self.until(lambda: self.settings.internal_topic("status") in self.cluster.topics())
        status = ClusterStatus(self.settings)
        self._follower = Follower(self.cluster, status.topics, status.add)
        return status

    def statuses(self, stage="dwell"):
        return [status for status in list(self.status.statuses.values()) if status.stage == stage]

    def until_live(self, stage="dwell"):
        """Wait until every partition of a stage has caught up with the wall clock."""
        since = wall_clock()
        self.until(lambda: self.statuses(stage))
        count = self.cluster.topics()[self.settings.internal_topic(stage)]
        self.until(lambda: sum(status.clock > since for status in self.statuses(stage)) == count)

    def until(self, condition, seconds=120):
        """Wait for a condition, and return its value. The limit only ends a test that would hang."""
        deadline, pause = time.monotonic() + seconds, 0.05
        while not (value := condition()):
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(pause)
            pause = min(2 * pause, 0.4)  # most conditions cost a new client and several requests
        return value
