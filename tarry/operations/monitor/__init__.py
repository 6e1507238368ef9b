"""The monitor: a process apart from the workers, which learns all that it shows from Kafka."""

import logging
import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from schemas.settings import Settings
    from tarry.operations.monitor.watch import Intervals

log = logging.getLogger(__name__)


def run_monitor(settings: "Settings", stop: threading.Event, address: tuple[str, int], intervals: "Intervals") -> None:
    """Serve until `stop` is set. Raises `TarryError` only if the address cannot be bound."""
    # Imported here, so that `tarry lag` loads neither the templates nor the Prometheus client.
    from streams.kafka.cluster import Cluster
    from tarry.operations.explain import explain_from_topics
    from tarry.operations.monitor.server import LOOK_UP_RECORDS, Site, serve
    from tarry.operations.monitor.watch import Poller

    poller = Poller(Cluster(settings), intervals)
    site = Site(poller.snapshot, lambda order_id: explain_from_topics(Cluster(settings), order_id, LOOK_UP_RECORDS))
    with serve(site, *address) as url:
        log.info("The status page is at %s/ and the metrics at %s/metrics.", url, url)
        thread = threading.Thread(target=poller.run, args=(stop,), name="poller", daemon=True)
        thread.start()
        while not stop.wait(0.5):
            pass
        thread.join(3)  # a poll of a dead broker is not worth waiting for
