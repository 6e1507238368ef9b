import compileall
import gc
import logging
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from tests.brokers import shared_kafka
from tests.bus import Bus
from tests.needs import lacking
from tests.ordering import in_parallel_order
from tests.shop import Shop

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The processes of a run fill the cores already, and idle threads of these libraries spin.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(variable, "1")
# At the usual threshold, the collector spends its time walking the libraries and the tests themselves.
gc.set_threshold(100_000, 20, 100)


@pytest.fixture(scope="session")
def retail_file():
    """The UCI Online Retail set as Parquet, which the repository does not hold. See docs/development.md."""
    path = Path(os.environ.get("ONLINE_RETAIL_FILE", Path(__file__).parents[2] / "shared/data/online_retail.parquet"))
    if not path.exists():
        lacking("the Online Retail data; set ONLINE_RETAIL_FILE")
    return path


@pytest.fixture(scope="session")
def secure_kafka(request, tmp_path_factory):
    """One real broker for the whole run. Its `address` is open to all, and its other listeners ask for a log-in."""
    folder = tmp_path_factory.getbasetemp()
    with shared_kafka(folder.parent if hasattr(request.config, "workerinput") else folder) as broker:
        yield broker


@pytest.fixture(scope="session")
def kafka(request):
    """Tests keep apart by their topics' names."""
    if address := os.environ.get("KAFKA_FOR_TESTS"):
        return SimpleNamespace(address=address)
    return request.getfixturevalue("secure_kafka")


@pytest.fixture
def bus(kafka, tmp_path):
    gc.collect()  # the clients of earlier tests keep their threads and connections until they are collected
    with Bus(kafka.address, tmp_path) as bus:
        yield bus


@pytest.fixture
def shop():
    return Shop(policy="fixed", hold="30m")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("TARRY_")]:
        monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def _logging_as_it_was():
    """A command that runs in this process sets logging up, and every later test would pay for the lines."""
    level, handlers = logging.root.level, logging.root.handlers[:]
    yield
    logging.root.setLevel(level)
    for handler in set(logging.root.handlers) - set(handlers):
        if type(handler) is logging.StreamHandler:
            logging.root.removeHandler(handler)


def pytest_sessionstart(session):
    """Where Python is told to write no bytecode, each of the dozens of processes that tests start would compile it."""
    if not hasattr(session.config, "workerinput"):
        for package in ("agents", "policies", "schemas", "streams", "tarry"):
            compileall.compile_dir(session.config.rootpath / package, quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if {"kafka", "secure_kafka"} & set(item.fixturenames):
            item.add_marker(pytest.mark.kafka)
    yield
    if hasattr(config, "workerinput"):
        items[:] = in_parallel_order(items, config.workerinput["workercount"])


def pytest_collection_finish():
    gc.freeze()
