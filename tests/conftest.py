import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from tests.bus import Bus, real_kafka
from tests.needs import lacking
from tests.shop import Shop

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def retail_file():
    """The UCI Online Retail set as Parquet, which the repository does not hold. See docs/development.md."""
    path = Path(os.environ.get("ONLINE_RETAIL_FILE", Path(__file__).parents[2] / "shared/data/online_retail.parquet"))
    if not path.exists():
        lacking("the Online Retail data; set ONLINE_RETAIL_FILE")
    return path


@pytest.fixture(scope="session")
def kafka():
    """One real broker for the whole run. Tests keep apart by their topics' names."""
    if address := os.environ.get("KAFKA_FOR_TESTS"):
        yield SimpleNamespace(address=address)
        return
    with real_kafka(properties={"log.cleaner.backoff.ms": "200"}) as broker:
        yield broker


@pytest.fixture
def bus(kafka, tmp_path):
    with Bus(kafka.address, tmp_path) as bus:
        yield bus


@pytest.fixture
def shop():
    return Shop(policy="fixed", hold="30m")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("TARRY_")]:
        monkeypatch.delenv(name)


def pytest_collection_modifyitems(items):
    for item in items:
        if "kafka" in item.fixturenames:
            item.add_marker(pytest.mark.kafka)
