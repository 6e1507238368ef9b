"""A round of retraining goes on when one system fails."""

import json
from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from agents.holding.dwell.learner import DwellLearner
from agents.replenish.learner import ReplenishLearner
from agents.retrain import agent
from schemas.base import TarryError
from schemas.settings import Settings
from schemas.times import SECOND
from streams.runtime.machine import Proposal
from streams.runtime.model_index import ModelIndex
from tarry.cli import build

SETTINGS = Settings(replenish={"enabled": True})


@pytest.fixture
def calls(monkeypatch):
    """Two learners that each propose a model, and a cluster that takes whatever it is given."""
    calls = Mock()
    for name in ("ensure_topics", "publish_model", "delete_expired"):
        monkeypatch.setattr(agent, name, getattr(calls, name))
    for name, learner in (("replenish", ReplenishLearner), ("dwell", DwellLearner)):
        getattr(calls, name).return_value = Proposal({}, 0, "it is better")
        monkeypatch.setattr(learner, "propose", getattr(calls, name))
    monkeypatch.setattr(agent, "load_index", lambda _: ModelIndex())
    for place in ("streams.kafka.cluster.Cluster", "agents.retrain.agent.Cluster"):
        monkeypatch.setattr(place, lambda settings: Mock(settings=settings))
    return calls


def once(tmp_path, *flags):
    (config := tmp_path / "tarry.toml").write_text("[replenish]\nenabled = true\n")
    return CliRunner().invoke(build(), ["retrain", "--once", "--config", str(config), *flags])


def test_a_good_round_publishes_then_deletes_old_versions(calls, tmp_path):
    assert once(tmp_path).exit_code == 0
    assert [call.args[1] for call in calls.delete_expired.call_args_list] == ["replenish", "dwell"]


@pytest.mark.parametrize(
    ("failing", "error", "published", "shown"),
    [
        ("replenish", RuntimeError("singular"), None, "RuntimeError: singular"),
        ("publish_model", TarryError("Too large."), None, "Too large."),
        ("delete_expired", TarryError("Refused."), "replenish-1", "Old versions were not deleted: Refused."),
    ],
)
def test_one_systems_failure_is_shown_and_the_next_is_still_published(
    calls, tmp_path, failing, error, published, shown
):
    getattr(calls, failing).side_effect = [error, None]
    done = once(tmp_path, "--json")
    outcomes = [(each["published"], each["error"]) for each in json.loads(done.stdout)]
    assert (done.exit_code, outcomes) == (1, [(published, shown), ("dwell-1", None)])


def test_the_table_shows_the_error(calls, tmp_path):
    calls.replenish.side_effect = RuntimeError("singular")
    assert "singular" in once(tmp_path).stdout


@pytest.mark.parametrize(("failing", "pause"), [("replenish", SETTINGS.retrain.every / SECOND), ("publish_model", 60)])
def test_the_agent_logs_the_failure_and_tries_again_early_only_if_every_system_failed(calls, caplog, failing, pause):
    getattr(calls, failing).side_effect = RuntimeError("singular")
    stop = Mock(is_set=Mock(side_effect=[False, True]))
    agent.retrain(SETTINGS, stop)
    assert "Retraining failed for replenish: RuntimeError: singular" in caplog.text
    stop.wait.assert_called_once_with(pause)
