"""One job on one broker for Tarry and its peers: `python -m benchmarks.live.peers [ENGINE...] [--rounds N]`."""

import argparse
from statistics import median
from typing import Any

from benchmarks.live.engines import engine
from benchmarks.live.load import broker, drain, latencies, shuffled_orders
from schemas.times import MINUTE

ENGINES = ("copy-loop", "faust", "tarry-x2", "quix", "tarry", "kafka-streams")
RIVALS = ENGINES[-3:]
"""Those close enough for drift to change the outcome. Only they run in every round."""
ORDERS = 600_000
FAUST_ORDERS = 24_000
"""Unless --full: plain Faust needs over half an hour for all of them."""


def parcels(decisions: list[dict[str, Any]]) -> set[frozenset[tuple[str, str]]]:
    releases = (decision for decision in decisions if decision["action"] == "release")
    return {frozenset((line["order_id"], line["sku"]) for line in release["lines"]) for release in releases}


def measure(kind: str, address: str, count: int) -> dict[str, float]:
    with engine(kind, address) as running:
        running.start()
        warm_up = count // 4 // 6 * 6  # lets the broker and a JVM compile their hot paths
        earlier = shuffled_orders("warm", warm_up, ago=10 * MINUTE)
        drain(running, {"orders": earlier}, lambda decisions: len(decisions) >= warm_up)
        orders = list(shuffled_orders("o", count))
        drained = drain(running, {"orders": orders}, lambda decisions: len(decisions) >= count)
        expected: dict[str, set[tuple[str, str]]] = {}
        for order in orders:
            expected.setdefault(order["consumer_id"], set()).add((order["order_id"], order["lines"][0]["sku"]))
        same = kind == "copy-loop" or parcels(drained.decisions) == set(map(frozenset, expected.values()))
        if not same or len(drained.decisions) != count:
            raise RuntimeError(f"{kind} did not give the expected decisions.")
        figures = {"rate": count / drained.seconds, "cpu": 1e6 * drained.cpu_seconds / count}
        del orders, expected, drained
        # An engine that cannot keep up with 1,000 orders a second has no latency there to speak of.
        middle, tail = latencies(running, "live", 30) if figures["rate"] > 1500 else (float("nan"),) * 2
        return figures | {"memory": running.peak_bytes / 1e6, "p50": middle, "p99": tail}


def show(kind: str, count: int, row: dict[str, float]) -> None:
    figures = "{rate:10,.0f}{cpu:14.0f}{memory:9.0f}{p50:8.0f}{p99:8.0f}".format(**row)
    print(f"{kind:14}{count:9,}{figures}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engines", nargs="*", help=f"of {', '.join(ENGINES)}, or tarry.COMMIT; all by default")
    parser.add_argument("--full", action="store_true", help="give plain Faust all the orders")
    parser.add_argument("--rounds", type=int, default=1, help="take turns so often, on a machine whose speed drifts")
    given = parser.parse_args()
    rounds: dict[str, list[dict[str, float]]] = {kind: [] for kind in given.engines or ENGINES}
    counts = {kind: FAUST_ORDERS if kind == "faust" and not given.full else ORDERS for kind in rounds}
    print("engine           orders  orders/s  CPU us/order  peak MB  p50 ms  p99 ms")
    with broker() as address:
        for number in range(given.rounds):
            for kind, rows in rounds.items():
                if number == 0 or kind.partition(".")[0] in RIVALS:
                    rows.append(measure(kind, address, counts[kind]))
                    show(kind, counts[kind], rows[-1])
    medians = {kind: {name: median(row[name] for row in rows) for name in rows[0]} for kind, rows in rounds.items()}
    if given.rounds > 1:
        print("Medians:")
        for kind, row in medians.items():
            show(kind, counts[kind], row)
    for kind, row in medians.items():
        if "tarry" in medians and kind not in ("tarry", "tarry-x2"):
            print(f"Tarry is {medians['tarry']['rate'] / row['rate']:.2f} times as fast as {kind}.")


main()
