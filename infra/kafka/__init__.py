"""Real Apache Kafka on loopback, without Docker. It needs Java 17 and Maven. `python -m infra.kafka` runs one."""

import fcntl
import hashlib
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Self

_POM = Path(__file__).with_name("pom.xml")
_CLUSTER_ID = "dGFycnktbG9jYWwta2Fmaw"
_STARTS_WITHIN = 120.0
QUICK_RESTART = {"broker.session.timeout.ms": "3000", "broker.heartbeat.interval.ms": "500"}
"""A node that was killed cannot join again until its last session has run out, which usually takes nine seconds."""
_FEW_THREADS = {"num.network.threads": "1", "num.io.threads": "2", "group.coordinator.threads": "1"}


def can_run() -> bool:
    return bool(shutil.which("java") and (shutil.which("mvn") or _cache().exists()))


def _cache() -> Path:
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return root / "tarry" / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]}"


def class_path() -> str:
    """Kafka's jars, which Maven fetches the first time."""
    if not (jars := _cache()).exists():
        jars.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
            pom = shutil.copy(_POM, scratch)
            fetch = ["mvn", "-q", "-B", "-f", pom, "dependency:copy-dependencies", f"-DoutputDirectory={scratch}/jars"]
            subprocess.run(fetch, check=True)
            if not jars.exists():
                Path(scratch, "jars").rename(jars)
    return f"{jars}/*"


def archive_classes() -> None:
    """Once, store the classes that a broker loads in the JVM's own form, which halves the cost of every later start.

    A JVM ignores an archive that is missing, or that another version of Java made.
    """
    jars, archive = class_path(), _archive()
    with archive.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if archive.exists():
            return
        classes, unfinished, kafka = archive.with_suffix(".classes"), archive.with_suffix(".part"), LocalKafka()
        kafka.jvm_options.append(f"-XX:DumpLoadedClassList={classes}")
        with kafka:
            tool = java("org.apache.kafka.tools.TopicCommand", "--bootstrap-server", kafka.address)
            subprocess.run([*tool, "--create", "--topic", "sample"], capture_output=True, check=True)
        options = ["-Xshare:dump", f"-XX:SharedClassListFile={classes}", f"-XX:SharedArchiveFile={unfinished}"]
        if subprocess.run(["java", *options, "-cp", jars], capture_output=True).returncode == 0:
            unfinished.rename(archive)


def _archive() -> Path:
    return _cache().with_suffix(".jsa")


def _quick_start() -> list[str]:
    archive = [f"-XX:SharedArchiveFile={_archive()}"] if _archive().exists() else []
    return ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", *archive]


def java(main_class: str, *arguments: str) -> list[str]:
    """The command that runs one of Kafka's short-lived tools."""
    return ["java", *_quick_start(), "-cp", class_path(), main_class, *arguments]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class LocalKafka:
    """A cluster whose every node is broker and controller. `properties` overrides the nodes' own.

    Unless `tuned`, the JVM skips its optimising compiler and the broker has few threads: it starts sooner and
    costs less, but is unfit for benchmarks.
    """

    def __init__(
        self, nodes: int = 1, properties: Mapping[str, str] | None = None, port: int | None = None, tuned: bool = False
    ) -> None:
        self.ports = [port or free_port(), *(free_port() for _ in range(nodes - 1))]
        self.controller_ports = [free_port() for _ in range(nodes)]
        self.address = ",".join(f"127.0.0.1:{each}" for each in self.ports)
        self.properties = dict(properties or {})
        self.folder = Path(tempfile.mkdtemp(prefix="tarry-kafka-"))
        self.jvm_options = ["-Xmx1g"] if tuned else ["-Xmx512m", "-Xmn128m", *_quick_start()]
        self._defaults = {} if tuned else _FEW_THREADS
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        try:
            nodes = range(len(self.ports))
            formats = [subprocess.Popen(self._format(node), stdout=subprocess.DEVNULL) for node in nodes]
            if any([process.wait() for process in formats]):  # noqa: C419 - wait for them all
                raise RuntimeError("Kafka's storage could not be formatted.")
            self.start(*nodes)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for node in list(self._processes):
            self.kill(node)
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self, *nodes: int) -> None:
        """Start nodes, with whatever they had stored, and wait until they take connections."""
        for node in nodes:
            properties = str(self.folder / f"{node}.properties")
            command = ["java", *self.jvm_options, "-cp", class_path(), "kafka.Kafka", properties]
            with (self.folder / f"{node}.log").open("ab") as log:
                self._processes[node] = subprocess.Popen(command, stdout=log, stderr=log)
        deadline = time.monotonic() + _STARTS_WITHIN
        for node in nodes:
            while not self._answers(node):
                if self._processes[node].poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"Kafka did not start:\n{(self.folder / f'{node}.log').read_text()[-3000:]}")
                time.sleep(0.1)

    def kill(self, node: int = 0) -> None:
        process = self._processes.pop(node)
        process.kill()
        process.wait()

    def _answers(self, node: int) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports[node])) == 0

    def _format(self, node: int) -> list[str]:
        copies = str(min(len(self.ports), 3))
        in_sync = "2" if copies == "3" else "1"
        properties = {
            "process.roles": "broker,controller",
            "node.id": str(node),
            "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{p}" for n, p in enumerate(self.controller_ports)),
            "listeners": f"PLAINTEXT://127.0.0.1:{self.ports[node]},CONTROLLER://127.0.0.1:{self.controller_ports[node]}",
            "controller.listener.names": "CONTROLLER",
            "log.dirs": str(self.folder / f"data-{node}"),
            "num.partitions": "4",
            "default.replication.factor": copies,
            "min.insync.replicas": in_sync,
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": "4",
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": in_sync,
            "transaction.state.log.num.partitions": "4",
            "group.initial.rebalance.delay.ms": "0",
            "log.cleaner.dedupe.buffer.size": str(32 << 20),
        }
        properties |= self._defaults | self.properties
        path = self.folder / f"{node}.properties"
        path.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        return java("kafka.tools.StorageTool", "format", "-t", _CLUSTER_ID, "-c", str(path))
