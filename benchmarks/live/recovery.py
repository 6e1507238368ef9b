"""A million open holds: a worker's memory, and its recovery beside Faust's own. `python -m benchmarks.live.recovery`"""

import re
import signal
import sys
import time

import orjson

from benchmarks.live.engines import Engine, engine
from benchmarks.live.load import broker, drain, shuffled_orders
from streams.kafka.publisher import Publisher
from streams.kafka.topics import ensure_topics
from streams.records import Outgoing
from streams.runtime.log import TopicSpec
from streams.runtime.topics import TABLE

HOLDS = 1_000_000
FAUST_HOLDS = 200_000
"""Unless --full: Faust needs some ten minutes for all of them."""


def wait_for(running: Engine, pattern: str, times: int) -> list[str]:
    while len(found := re.findall(pattern, running.log())) < times:
        running.cpu_seconds()
        time.sleep(0.2)
    return found


def tarry_seconds(address: str) -> float:
    with engine("tarry", address) as running:
        running.start()
        drain(running, {"orders": shuffled_orders("o", HOLDS, each=1)}, lambda decisions: len(decisions) >= HOLDS)
        print(f"Tarry opened {HOLDS:,} holds in at most {running.peak_bytes / 1e6:.0f} MB.", flush=True)
        running.stop(signal.SIGKILL)
        running.peak_bytes = 0
        running.start()
        # The four partitions recover side by side, so the slowest is the whole.
        seconds = max(map(int, wait_for(running, r"dwell-\d resumes .* recovered in (\d+) ms", 4))) / 1000
        print(f"Tarry recovered them in {seconds:.1f} s and at most {running.peak_bytes / 1e6:.0f} MB.", flush=True)
        return seconds


def faust_seconds(address: str, count: int) -> float:
    # Under exactly_once, Faust often takes a full changelog for an empty one.
    with engine("faust", address, ["at_least_once"]) as running:
        changelog = f"{running.settings.group}-parcels-changelog"
        ensure_topics(running.cluster, [TopicSpec(changelog, 4, TABLE)])
        publisher = Publisher(running.settings)
        for order in shuffled_orders("o", count, each=1):
            publisher.send(Outgoing(changelog, orjson.dumps(order["consumer_id"]), orjson.dumps([order])))
        publisher.flush()
        running.start()
        rows, _, _, milliseconds = wait_for(running, r"Recovered (\d+ rows in \d+) ms", 1)[0].split()
        if int(rows) != count:
            raise RuntimeError(f"Faust recovered {rows} of {count} rows.")
        seconds = int(milliseconds) / 1000
        print(f"Faust recovered {count:,} rows in {seconds:.1f} s and at most {running.peak_bytes / 1e6:.0f} MB.")
        return seconds


if __name__ == "__main__":
    with broker() as kafka:
        count = HOLDS if "--full" in sys.argv else FAUST_HOLDS
        ours, theirs = HOLDS / tarry_seconds(kafka), count / faust_seconds(kafka, count)
        print(f"Tarry recovers {ours / theirs:.1f} times as many rows a second.")
