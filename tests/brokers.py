"""Real brokers for tests. Starting one costs seconds of CPU, so the processes of a run share one."""

import fcntl
import pickle
from contextlib import ExitStack, contextmanager

from infra.kafka import archive_classes, can_run
from infra.kafka.secure import SecureKafka
from tests.needs import lacking

USERS = ["plain", "scram", "trainer", "analyst", "almost"]


def require_kafka():
    if not can_run():
        lacking("Java 17 and Maven, to start Apache Kafka")
    archive_classes()


@contextmanager
def shared_kafka(folder):
    """The first process to ask starts the broker, and stops it once all who share `folder` have finished with it."""
    require_kafka()
    note = folder / "kafka.pickle"
    with ExitStack() as owned, (folder / "kafka.start").open("w") as start, (folder / "kafka.use").open("w") as use:
        fcntl.flock(use, fcntl.LOCK_SH)
        fcntl.flock(start, fcntl.LOCK_EX)
        if is_owner := not note.exists():
            broker = SecureKafka(USERS, {"log.cleaner.backoff.ms": "200"})
            handle = pickle.dumps(broker)  # before it has a process, which only its owner may end
            owned.enter_context(broker)
            note.write_bytes(handle)
        fcntl.flock(start, fcntl.LOCK_UN)
        yield pickle.loads(note.read_bytes())
        if is_owner:
            fcntl.flock(use, fcntl.LOCK_EX)
            note.unlink()
