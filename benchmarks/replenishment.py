"""Time the plans for a large catalogue: the fit, the model's trip through JSON, and one review by the state machine.

python -m benchmarks.replenishment
"""

from time import process_time

import numpy as np

from agents.pipeline import Pipeline
from agents.replenish.item import Item
from agents.replenish.learner import Sales
from agents.retrain.agent import to_model
from schemas.inventory import Stock
from schemas.models import Model
from schemas.settings import Settings
from schemas.times import DAY
from streams.runtime.machine import Proposal

ITEMS, DAYS = 100_000, 182
NOW = 20_000 * DAY


def main() -> None:
    random = np.random.default_rng(0)
    units = random.negative_binomial(random.lognormal(0, 1, (ITEMS, 1)), 0.2, (ITEMS, DAYS)).astype(float)
    items = {f"sku-{number}": Item(0) for number in range(ITEMS)}
    sales = Sales(items, range(DAYS), units, random.random(units.shape) < 0.05)
    pipeline = Pipeline(Settings.model_validate({"replenish": {"enabled": True}, "dwell": {"enabled": False}}))
    pipeline.step([Stock(NOW, sku, "depot", NOW, 20) for sku in items], NOW)
    pipeline.restart()

    start = process_time()
    parameters = sales.fit(DAYS).model_dump()
    fitted = process_time()
    stored = to_model("replenish", 1, Proposal(parameters, NOW, ""), NOW).model_dump_json()
    pipeline.use(Model.model_validate_json(stored))
    loaded = process_time()
    reorders = pipeline.step([], NOW + 1)
    end = process_time()
    print(
        f"{ITEMS:,} items, {DAYS} days, {len(reorders):,} reorders: {end - start:.1f} s of CPU (target: 60 s). Fit "
        f"{fitted - start:.1f} s, to {len(stored) / 1e6:.1f} MB of JSON and back {loaded - fitted:.1f} s, "
        f"review {end - loaded:.1f} s"
    )


if __name__ == "__main__":
    main()
