"""`python -m benchmarks.simulation` runs many seeds, and exits with 1 on a violation. `--seed N` replays one."""

import argparse
import json
import logging
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.simulation import simulate
from benchmarks.simulation.coverage import coverage


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2000, help="how many to run")
    parser.add_argument("--first", type=int, default=0, help="the first of them")
    parser.add_argument("--seed", type=int, help="replay this one, with its faults and the workers' log")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.CRITICAL if arguments.seed is None else logging.INFO, format="%(message)s")
    if arguments.seed is not None:
        result = simulate(arguments.seed)
        print(
            result.combination,
            *result.story,
            *(result.violations or ["No violation."]),
            f"Digest: {result.digest:08x}",
            sep="\n",
        )
        return bool(result.violations)
    started = time.monotonic()
    with ProcessPoolExecutor(initializer=logging.disable) as pool:
        results = list(pool.map(simulate, range(arguments.first, arguments.first + arguments.seeds), chunksize=5))
    faults = sum((Counter(result.faults) for result in results), Counter[str]())
    summary = {
        "seeds": len(results),
        "orders": sum(result.orders for result in results),
        "judged_exactly": sum(result.exact for result in results),
        "covered": coverage(results),
        "steps": dict(sum((Counter(result.steps) for result in results), Counter[str]()).most_common()),
        "faults": faults.total(),
        "by_kind": dict(sorted(faults.items())),
        "violations": {result.seed: result.violations[:3] for result in results if result.violations},
        "seconds": round(time.monotonic() - started),
    }
    print(json.dumps(summary, indent=1))
    return bool(summary["violations"])


if __name__ == "__main__":
    sys.exit(main())
