"""Slack by region, with many orders waiting and with few. Run `python -m benchmarks.slack_region`."""

from collections.abc import Callable, Iterable
from statistics import median
from time import process_time

from agents.holding.slack import stages
from schemas.orders import Order, Status
from schemas.settings import Settings
from schemas.times import DAY, SECOND
from streams.runtime.machine import Context, Driver

FEW, MANY, WAREHOUSES = 100, 4000, 10
ROUNDS, BATCH = 40, 20
MAX_RATIO = 2

SETTINGS = Settings.model_validate({"policy": "slack", "max_hold": "5d", "slack": {"by": "region"}})


class Region:
    """One region's waiting orders. Each round of work leaves as many waiting as there were."""

    def __init__(self, waiting: int) -> None:
        self._driver, self._now, self._rounds = Driver(stages(SETTINGS)[0], Context(SETTINGS)), DAY, 0
        self._run(self._order(f"waiting-{number}", f"w{number % WAREHOUSES}") for number in range(waiting))

    def round(self) -> dict[str, float]:
        """The seconds that each kind of work takes for a batch of orders."""
        self._rounds += 1
        names = {f"{self._rounds}-{number}": f"w{number % WAREHOUSES}" for number in range(BATCH)}
        work: dict[str, Callable[[str, str], Order]] = {
            "order": self._order,
            "edit": lambda name, warehouse: self._order(name, warehouse, "updated", weight=1),
            "cancellation": lambda name, warehouse: self._order(name, warehouse, "cancelled"),
            "order, timer and release": lambda name, _: self._order(f"urgent-{name}", "other", due_in=DAY + 1),
        }
        return {label: self._run(make(*each) for each in names.items()) for label, make in work.items()}

    def _order(
        self, name: str, warehouse: str, status: Status = "placed", weight: float = 0, due_in: int = 6 * DAY
    ) -> Order:
        self._now = now = self._now + SECOND
        promised_by = now + due_in
        return Order(
            now, name, name, now, now, status, warehouse=warehouse, promised_by=promised_by, region="r", weight=weight
        )

    def _run(self, orders: Iterable[Order]) -> float:
        events, context = list(orders), self._driver.context
        started = process_time()
        self._driver.run(events, self._now + SECOND)
        context.state.flush()
        context.take_decisions()
        return process_time() - started


def microseconds() -> dict[str, tuple[float, float]]:
    """For each kind of work, the median per order with few waiting and with many. The rounds alternate."""
    few, many = Region(FEW), Region(MANY)
    rounds = [(few.round(), many.round()) for _ in range(ROUNDS)]

    def typical(side: int, label: str) -> float:
        return 1e6 * median(each[side][label] for each in rounds) / BATCH

    return {label: (typical(0, label), typical(1, label)) for label in rounds[0][0]}


def main() -> None:
    costs = microseconds()
    for label, (few, many) in costs.items():
        print(f"{label}: {few:.0f} us with {FEW} waiting, {many:.0f} us with {MANY:,}, ratio {many / few:.2f}")
    if any(many > MAX_RATIO * few for few, many in costs.values()):
        raise SystemExit(f"A ratio is over {MAX_RATIO}.")


if __name__ == "__main__":
    main()
