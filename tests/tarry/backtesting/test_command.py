import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest
from typer.testing import CliRunner

from schemas.base import TarryError
from tarry.cli import build
from tests.bus import TARRY
from tests.histories import simulated


@pytest.fixture
def orders(tmp_path):
    rows = ["order_id,consumer_id,time", "1,c7,2024-03-14 10:00", "2,c7,2024-03-14 10:04", "3,c8,2024-03-14 10:05"]
    (tmp_path / "orders.csv").write_text("\n".join(rows))
    return tmp_path / "orders.csv"


def run(*arguments):
    return CliRunner().invoke(build(), ["backtest", *map(str, arguments)], catch_exceptions=False)


def test_three_columns_are_enough(orders):
    done = run(orders, "--hold", "10m", "--minute-cost", 0.01, "--train-share", 0, "--policy", "fixed", "--json")
    result = json.loads(done.stdout)
    assert (result["orders"], result["skipped"], done.stderr) == (3, {}, "")
    expected = {"parcels": 2, "cost": 2.24, "saving_percent": 25.333333, "mean_hold_minutes": 11.333333}
    assert result["policies"]["fixed"].items() >= expected.items()
    assert result["hindsight"]["cost"] == 2.04


def test_the_table_has_every_usual_policy_and_the_bound(orders):
    first_words = [line.split()[0] for line in run(orders).stdout.splitlines() if line.strip()]
    assert first_words[:4] == ["Columns:", "Orders:", "Statuses:", "Costs:"]
    assert first_words[first_words.index("policy") + 2 :][:7] == [
        "immediate",
        "fixed",
        "personal",
        "hazard",
        "auto",
        "joint",
        "hindsight",
    ]


def test_every_decision_is_written_with_the_policy_that_was_scored(orders, tmp_path):
    run(orders, "--train-share", 0, "--policy", "immediate", "--policy", "fixed", "--decisions", tmp_path / "d.jsonl")
    decisions = [json.loads(line) for line in (tmp_path / "d.jsonl").read_text().splitlines()]
    releases = [(each["backtest_policy"], *each["order_ids"]) for each in decisions if each["action"] == "release"]
    assert sorted(releases) == [("fixed", "1", "2"), ("fixed", "3"), *(("immediate", name) for name in "123")]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--policy", "best"], "is not one of"),
        (["--train-share", 1], "below 1"),
        (["--retrain-every", "7"], "with its unit"),
        (["--retrain-every", "0"], "longer than 0"),
        (["--report", "orders.csv"], "already an input"),
        (["--report", "out", "--decisions", "out"], "another output"),
        (["--report", "missing/report.html"], "Cannot write"),
        (["--decisions", "."], "Cannot write"),
        (["--set", "dwell.enabled=false"], "switched off"),
        (["--report", "earlier.html", "--target-saving", 5, "--train-share", 0], "needs orders to learn from"),
    ],
)
def test_a_mistake_is_named_and_leaves_every_file_as_it_was(orders, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "earlier.html").write_text("last week's report")
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    with pytest.raises(TarryError, match=message):
        run(orders, *flags)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_a_terminal_shows_a_progress_bar_while_the_result_stays_clean(tmp_path):
    screen, terminal = pty.openpty()
    command = [*TARRY, "backtest", *simulated(tmp_path, 500), "--policy", "immediate", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as done:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the terminal has closed
            while part := os.read(screen, 4096):
                shown += part
        os.close(screen)
        assert json.load(done.stdout)["orders"] == 500
    assert all(word in shown for word in (b"Reading", b"Deciding", b"100%"))
