"""The evidence for `joint`: `python -m benchmarks.joint [PART...] [--retail online_retail.parquet]`"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.joint import optimum, speed
from benchmarks.joint.peers import PEERS, Contest
from benchmarks.joint.shops import SIMULATED, from_file, simulated, with_promises
from schemas.settings import Settings
from tarry import backtest

TARGETS = {0.002788: 4.8, 0.0002: 8.0, 0.00002: 10.2}
"""By minute cost, the percentage to be saved on the retail history."""
ORDERS = 12_000


def show_savings(retail: Path | None) -> None:
    if retail is None:
        print("The savings on real orders need --retail.")
        return
    print("Percent of cost saved on the retail history, with a max_hold of 3 days.")
    for minute_cost, target in TARGETS.items():
        result = backtest(retail, Settings(max_hold="3d", minute_cost=minute_cost), policies=["fixed", "auto", "joint"])
        rows = result["policies"] | {"hindsight": result["hindsight"]}
        savings = "  ".join(f"{name} {row['saving_percent']:5.2f}" for name, row in rows.items())
        print(f"minute cost {minute_cost:<9g}{savings}  target {target}", flush=True)


def show_peers(retail: Path | None) -> None:
    print("Percent saved by the rate card, and joint's lead over the best peer in percent of its cost (95%, paired).")
    for shop in (*(["retail"] if retail else []), *SIMULATED):
        events = with_promises(from_file(retail) if retail and shop == "retail" else simulated(shop, ORDERS))
        for cutoffs in ((), ("16:00",)):
            for row in Contest(events, cutoffs).comparisons():
                savings = "  ".join(f"{name} {row.savings[name]:5.2f}" for name in (*PEERS, "joint"))
                case = f"{shop:9}cut-off {''.join(cutoffs) or 'none':6}minute cost {row.minute_cost:<7g}"
                print(f"{case}{savings}  over {row.best_peer} {row.lead:+.2f} ± {row.margin:.2f}", flush=True)


def show_optimum(_: Path | None) -> None:
    print("Percent above the exact optimum.")
    by_rate: dict[float, list[float]] = {}
    for instance in optimum.instances():
        by_rate.setdefault(instance.chances[-1], []).append(optimum.gap_percent(instance))
    for rate, gaps in by_rate.items():
        over = sum(gap > 1 for gap in gaps)
        print(f"{rate:<6}orders a tick: mean {np.mean(gaps):.2f}, worst {max(gaps):.2f}, {over} of {len(gaps)} over 1")


def show_speed(_: Path | None) -> None:
    print("Microseconds an order in memory.")
    for shop, case, fixed, joint in speed.rows():
        print(f"{shop:9}{case:25}fixed {fixed:4.0f}  joint {joint:4.0f}  {joint / fixed:.1f} times", flush=True)


def main() -> None:
    parts = {"savings": show_savings, "peers": show_peers, "optimum": show_optimum, "speed": show_speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; all by default")
    parser.add_argument("--retail", type=Path, help="the UCI Online Retail set")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part called {min(unknown)}")
    for name in given.parts or parts:
        parts[name](given.retail)


main()
