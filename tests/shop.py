"""A shop in memory, for tests that read as stories."""

from agents.orders.table import ORDER_TABLE
from schemas.models import Model
from schemas.settings import Settings
from streams.runtime.stage import StageTask
from tarry import Sandbox

DAY = "2026-03-02"
END_OF_TIME = "9000-01-01T00:00:00Z"


def instant(at):
    """`10:04` on the shop's day, or a whole ISO time."""
    return at if "T" in at else f"{DAY}T{at}Z"


def model_of(system, parameters, version=1):
    fields = {"created": instant("00:00"), "trained_until": 0, "summary": "For a test."}
    return Model(system=system, version=version, parameters=parameters, **fields)


class Shop:
    """A task whose rows have changed is recovered from its changelog after every step, so each story
    also tests recovery."""

    def __init__(self, **settings):
        self.sandbox = Sandbox(Settings.model_validate(settings))
        self.decisions = []
        self.restarts = True
        self._rows = {}

    def use(self, model):
        self.sandbox.use(model)

    def send(self, source, at, **record):
        """Sent at `at`, which is also its date unless the record has a `time`."""
        self.decisions += self.sandbox.send(source, {"time": instant(at), **record}, at=instant(at))
        self._restart()

    def order(self, order_id, at, consumer="c1", **fields):
        fields.setdefault("lines", [{"sku": f"sku-{order_id}", "quantity": 1, "unit_price": 10}])
        self.send("orders", at, order_id=order_id, consumer_id=consumer, **fields)

    def cancel(self, order_id, at, consumer="c1"):
        self.send("orders", at, order_id=order_id, consumer_id=consumer, status="cancelled")

    def click(self, at, consumer="c1", kind="view"):
        self.send("clicks", at, consumer_id=consumer, kind=kind)

    def command(self, action, at, **fields):
        self.send("commands", at, action=action, **fields)

    def wait(self, until):
        self.decisions += self.sandbox.advance(instant(until))
        self._restart()

    def decided(self, action, until=None):
        if until:
            self.wait(until)
        return [decision for decision in self.decisions if decision.get("action") == action]

    def releases(self, until=None):
        return [release["order_ids"] for release in self.decided("release", until)]

    def departures(self, until="23:59"):
        """Each release as (its orders, its time of day, its reason)."""
        return [("".join(r["order_ids"]), r["time"][11:16], r["reason"]) for r in self.decided("release", until)]

    def notices(self, until=None):
        """Each notice as (its order, its reason)."""
        if until:
            self.wait(until)
        return [(notice["order_id"], notice["reason"]) for notice in self.sandbox.notices]

    def count(self, name):
        return self.sandbox.counts().get(name, 0)

    def tasks(self, stage=None):
        """Of one stage, or of all those after the order table."""
        tasks = (runner.task for runner in self.sandbox._host.worker.runners.values())
        tasks = [task for task in tasks if isinstance(task, StageTask)]
        return [task for task in tasks if (task.role == stage if stage else task.role != ORDER_TABLE)]

    def gauge(self, name):
        """A level, summed over the holding tasks. For a switch, the share of them in which it is on."""
        levels = [gauges[name] for task in self.tasks() if "open_holds" in (gauges := task.status(0).gauges)]
        return sum(levels) / (len(levels) if name in ("fallback", "kill_switch") else 1)

    def rows(self, stage=None):
        """The keys in each table that has any."""
        keys = {}
        for task in self.tasks(stage):
            for table, rows in task.state.rows.items():
                keys[table] = [*keys.get(table, ()), *rows]
        return {table: each for table, each in keys.items() if each}

    def _restart(self):
        assert self.sandbox.dead_letters == [], "a machine has raised"
        if self.restarts:
            host = self.sandbox._host
            runners = host.worker.runners
            unchanged = {at for at, runner in runners.items() if self._rows.get(at, {}) == _rows_of(runner.task)}
            self._rows = {at: _rows_of(runner.task) for at, runner in runners.items()}
            if len(unchanged) < len(runners):
                host.worker.assign(unchanged, unbroken=True)
                host.worker.assign(set(runners), unbroken=True)
                host.finish()


def _rows_of(task):
    return {table: dict(rows) for table, rows in task.state.rows.items() if rows} if isinstance(task, StageTask) else {}
