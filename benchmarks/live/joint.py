"""`joint` with a trained model against `fixed`, on a backlog: `python -m benchmarks.live.joint [--orders N]`"""

import argparse
from collections.abc import Sequence
from typing import Any

from benchmarks.joint.shops import fitted, simulated
from benchmarks.live.engines import engine
from benchmarks.live.load import Drained, broker, drain, order
from benchmarks.live.scaling import start
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings

CASES = {
    "one-off": ("one-off", ()),
    "regulars": ("regulars", ()),
    "regulars-3d": ("regulars", ("--max-hold", "3d", "--minute-cost", "0.00002")),
}
"""A simulated shop, and the flags of both policies. In the last case many orders weigh every period up to 3 days."""


def drained(address: str, flags: Sequence[str], model: Model, records: list[dict[str, Any]]) -> Drained:
    def all_released(decisions: list[Any]) -> bool:
        return sum(len(each["order_ids"]) for each in decisions if each["action"] == "release") >= len(records)

    with engine("tarry", address, flags) as running:
        start(running, model)
        return drain(running, {"orders": records}, all_released)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="by default all")
    parser.add_argument("--orders", type=int, default=300_000)
    given = parser.parse_args()
    print("case          policy  orders/s  CPU us/order")
    with broker() as address:
        for name in given.case or CASES:
            shop, flags = CASES[name]
            model = fitted(Settings(policy="joint"), simulated(shop, 50_000, seed=1))
            orders = (each for each in simulated(shop, given.orders) if isinstance(each, Order))
            records = [order(o.id, o.consumer or "", o.at) | {"attributes": o.attributes} for o in orders]
            seconds = {}
            for policy in ("fixed", "joint"):
                result = drained(address, ["--policy", policy, "--hold", "5m", *flags], model, records)
                if {decision["policy"] for decision in result.decisions} != {policy}:
                    raise RuntimeError(f"Not every decision was made by {policy}.")
                seconds[policy], cpu = result.seconds, 1e6 * result.cpu_seconds / len(records)
                print(f"{name:14}{policy:6}{len(records) / result.seconds:10,.0f}{cpu:14.0f}", flush=True)
            print(f"joint is {seconds['fixed'] / seconds['joint']:.2f} times as fast as fixed.")


if __name__ == "__main__":
    main()
