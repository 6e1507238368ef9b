"""Starting each stream processor, and metering its processes."""

import os
import signal
import subprocess
import sys
import tempfile
import uuid
import venv
from collections.abc import Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.releases import ROOT, extract
from infra.kafka import class_path
from schemas.settings import Settings
from streams.kafka.cluster import Cluster
from streams.kafka.topics import ensure_topics
from streams.runtime.log import TopicSpec
from streams.runtime.topics import OUTPUT

_JOB = ("--policy", "fixed", "--hold", "1h", "--set", "parcels.max_orders=6")
_JOB_FLAGS = {"tarry": _JOB, "tarry-x2": (*_JOB, "--workers", "2"), "faust": ("exactly_once",)}
_QUIX = "quixstreams>=3.28,<4"


@dataclass
class Engine:
    kind: str
    cluster: Cluster
    folder: Path
    flags: Sequence[str]
    process: subprocess.Popen[bytes] | None = None
    peak_bytes: int = 0

    @property
    def settings(self) -> Settings:
        return self.cluster.settings

    def start(self) -> None:
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                self._command(),
                cwd=self.folder,
                env=os.environ | {"PYTHONPATH": str(self._source())},
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def stop(self, number: int = signal.SIGKILL) -> None:
        if self.process is not None and self.process.poll() is None:
            os.killpg(self.process.pid, number)
            self.process.wait()

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def cpu_seconds(self) -> float:
        """Of all its processes so far. Each call also samples their memory."""
        if self.process is None or self.process.poll() is not None:
            raise RuntimeError(f"{self.kind} has exited:\n{self.log()[-3000:]}")
        root, seconds, memory = psutil.Process(self.process.pid), 0.0, 0
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                seconds += sum(process.cpu_times()[:4])
                memory += process.memory_info().rss
        self.peak_bytes = max(self.peak_bytes, memory)
        return seconds

    def _source(self) -> Path:
        """This checkout or, for an engine named `tarry.COMMIT`, the code of that commit."""
        commit = self.kind.partition(".")[2]
        return extract(commit, self.folder / "source") if commit else ROOT

    def _command(self) -> list[str]:
        broker, name = self.settings.broker, self.settings.group
        if self.kind.startswith("tarry"):
            topics = [f"topics.prefix={name}", *(f"sources.{s}.topic={name}.{s}" for s in ("orders", "clicks"))]
            flags = ["--broker", broker, "--group", name, *(word for each in topics for word in ("--set", each))]
            return [sys.executable, "-m", "tarry", "run", *flags, *self.flags]
        if self.kind == "kafka-streams":
            source = Path(__file__).parent / "peers" / "HoldOrders.java"
            subprocess.run(["javac", "-proc:none", "-cp", class_path(), "-d", self.folder, source], check=True)
            return ["java", "-Xmx1g", "-cp", f"{class_path()}{os.pathsep}.", "HoldOrders", broker, name]
        module = {"faust": "faust_app", "quix": "quix_app", "copy-loop": "copy_loop"}[self.kind]
        python = _quix_python() if self.kind == "quix" else sys.executable
        return [python, "-m", f"benchmarks.live.peers.{module}", broker, name, *self.flags]


@contextmanager
def engine(kind: str, broker: str, flags: Sequence[str] | None = None) -> Iterator[Engine]:
    """A stream processor with topics of its own, not yet started."""
    name = f"{kind}-{uuid.uuid4().hex[:6]}"
    sources = {source: {"topic": f"{name}.{source}"} for source in ("orders", "clicks")}
    settings = Settings.model_validate(
        {"broker": broker, "group": name, "topics": {"prefix": name}, "sources": sources}
    )
    cluster = Cluster(settings)
    stamped = OUTPUT | {"message.timestamp.type": "LogAppendTime"}
    ensure_topics(cluster, [TopicSpec(f"{name}.orders", 4), TopicSpec(f"{name}.holds", 4, stamped)])
    with tempfile.TemporaryDirectory() as folder:
        usual = _JOB_FLAGS.get(kind.partition(".")[0], ())
        running = Engine(kind, cluster, Path(folder), usual if flags is None else flags)
        try:
            yield running
        finally:
            running.stop()
            wait(cluster.admin.delete_topics([topic for topic in cluster.topics() if name in topic]).values())


def _quix_python() -> str:
    """Quix Streams needs an older confluent-kafka than Tarry does, so it gets an environment of its own."""
    home = Path(class_path()).parents[1] / "quix"
    if not (home / "ready").exists():
        venv.create(home, with_pip=True, clear=True)
        subprocess.run([home / "bin" / "python", "-m", "pip", "install", "-q", _QUIX], check=True)
        (home / "ready").touch()
    return str(home / "bin" / "python")
