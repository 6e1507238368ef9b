"""Time and memory of `tarry backtest` on a simulated shop's orders, read from Parquet, with the default policies.

python -m benchmarks.backtest [ORDERS [FLAG...]]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

MAX_SECONDS, MAX_GIGABYTES = 60, 2


def write_orders(path: Path, orders: int) -> None:
    """A month of orders, each with one line and five attributes."""
    import numpy as np
    import polars as pl

    from tarry.simulate.shop import SEGMENTS, SKUS, price_of, simulate_shop

    shop = simulate_shop(orders)
    columns = {
        "order_id": "o" + pl.Series(np.arange(orders)).cast(pl.String),
        "consumer_id": "c" + pl.Series(shop.consumers).cast(pl.String),
        "time": pl.Series(shop.times).cast(pl.Datetime("ms", "UTC")),
        "sku": "s" + pl.Series(shop.skus).cast(pl.String),
        "quantity": np.ones(orders, np.int64),
        "unit_price": np.array([price_of(sku) for sku in range(SKUS)])[shop.skus],
    }
    attributes = {name: pl.Series(list(SEGMENTS[name])).gather(codes) for name, codes in shop.segments.items()}
    pl.DataFrame(columns | attributes).write_parquet(path)


def main(orders: int, flags: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "orders.parquet"
        # A child inherits its parent's peak memory, so this process stays small.
        with ProcessPoolExecutor(1, get_context("spawn")) as writer:
            writer.submit(write_orders, path, orders).result()
        started = time.perf_counter()
        command = [sys.executable, "-m", "tarry", "backtest", str(path), "--json", *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if status:
        sys.exit("The back-test failed.")
    result = json.loads(printed)
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{result['orders']:,} simulated orders, {len(result['policies'])} policies")
    print(f"wall time    {seconds:5.1f} s   (target for a million: under {MAX_SECONDS})")
    print(f"CPU time     {usage.ru_utime + usage.ru_stime:5.1f} s")
    print(f"peak memory  {gigabytes:5.2f} GB  (target for a million: under {MAX_GIGABYTES})")
    for policy, scores in result["policies"].items():
        print(f"{policy:12} {scores['parcels']:9,} parcels, {scores['saving_percent']:.3f}% saved")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000, sys.argv[2:])
