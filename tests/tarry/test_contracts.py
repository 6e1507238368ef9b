"""The published contracts are current, and true of what Tarry reads and writes."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from agents.topology import topology
from schemas.settings import Settings
from streams.runtime.dead_letters import dead_letter
from tarry.contracts import contracts
from tests.bus import order
from tests.records import record

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def files():
    return contracts(Settings())


def test_the_files_are_current(files):
    published = {path.name: json.loads(path.read_text()) for path in (DOCS / "schemas").iterdir()}
    assert published == files, "run `tarry schemas`"


def test_real_messages_fit_their_schemas(files, shop):
    shop.order("A", at="10:00")
    messages = {
        ("orders", "order"): order(17),
        ("holds", "hold"): shop.decided("hold")[0],
        ("holds", "release"): shop.decided("release", until="11:00")[0],
        ("dead-letters", "dead-letter"): dead_letter("orders", record(b"x", headers={"a": "b"}), "bad"),
    }
    for (channel, name), message in messages.items():
        payload = files["asyncapi.json"]["channels"][channel]["messages"][name]["payload"]
        for dialect, schema in ((Draft202012Validator, files[f"{name}.schema.json"]), (Draft7Validator, payload)):
            dialect.check_schema(schema)
            dialect(schema).validate(json.loads(json.dumps(message)))
            assert not dialect(schema).is_valid({})


def test_every_stages_output_has_a_channel_under_its_own_name():
    on = {"enabled": True}
    settings = Settings(accept=on, replenish=on, topics={"holds": "to-warehouse"})
    channels = contracts(settings)["asyncapi.json"]["channels"]
    assert {output for node in topology(settings) for output in node.stage.outputs} <= channels.keys()
    assert channels["holds"]["address"] == "to-warehouse"


@pytest.mark.parametrize("page", ["connecting.md", "security.md"])
def test_the_settings_in_the_manual_are_valid(page):
    examples = re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert [Settings.model_validate(tomllib.loads(example)) for example in examples]
