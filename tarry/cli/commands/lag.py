import json
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import AsJson, with_settings
from tarry.cli.output import print_json, print_table, stop_on_signal

if TYPE_CHECKING:
    from schemas.settings import Settings
    from streams.kafka.lag import GroupLag

# 1 and 2 mean what they do for every command: it failed, or it was misspelt.
EXIT_STATUSES = {"OK": 0, "WARN": 3, "ERR": 4, "NOTFOUND": 5}


def register(app: typer.Typer) -> None:
    app.command()(lag)


@with_settings("broker", "shadow")
def lag(
    settings: "Settings",
    group: Annotated[str | None, typer.Option(help="Any consumer group. [default: the workers']")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Repeat until Ctrl-C. With --json, a line each time.")] = False,
    window: Annotated[str, typer.Option(help="How long a lag must last to be judged. 0 looks once.")] = "10s",
    max_lag: Annotated[int | None, typer.Option(min=0, help="Exit with 3 above this many records.")] = None,
    max_seconds: Annotated[float | None, typer.Option(min=0, help="Exit with 3 above this many seconds.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how far the workers, or any consumer group, are behind.

    Exits with 0 for OK, 3 for WARN, 4 for ERR, 5 if the group has no commits, and 1 if Kafka cannot be asked.
    """
    from schemas.base import TarryError
    from schemas.times import SECOND
    from streams.kafka.cluster import Cluster
    from streams.runtime.clock import wall_clock
    from tarry.cli.output import say
    from tarry.operations.monitor.watch import duration_flag, lag_meter

    span, stop = duration_flag("--window", window), stop_on_signal()
    with lag_meter(Cluster(settings), span, group) as meter:
        report = meter.measure()
        deadline = wall_clock() + span + SECOND * bool(span)
        while not (watch or report.complete or wall_clock() >= deadline or stop.wait(0.7)):
            report = meter.measure()
        _show(report, as_json, watch)
        while watch and not stop.wait(2):
            try:
                _show(report := meter.measure(), as_json, watch)
            except TarryError as error:
                say(str(error))
    limits = [(report.total_lag, max_lag), (report.max_seconds, max_seconds)]
    too_far = any(value is not None and limit is not None and value > limit for value, limit in limits)
    raise typer.Exit(0 if watch else EXIT_STATUSES[report.status] or EXIT_STATUSES["WARN"] * too_far)


def _show(report: "GroupLag", as_json: bool, watch: bool) -> None:
    if as_json and watch:
        print(json.dumps(asdict(report)))
    elif as_json:
        print_json(asdict(report))
    else:
        if watch and sys.stdout.isatty():
            print("\x1b[H\x1b[2J", end="")
        _show_table(report)
    sys.stdout.flush()


def _show_table(report: "GroupLag") -> None:
    members = "" if report.members is None else f", members {report.members}"
    total = _known(report.total_lag)
    print_table(
        f"Group {report.group} at {report.time[11:19]} UTC: {report.status}, total lag {total}{members}",
        ["topic", "partition", "committed", "end", "lag", "seconds", "status", "note"],
        (
            [p.topic, p.partition, p.committed, p.end, _known(p.lag), p.seconds, p.status, p.note or ""]
            for p in report.partitions
        ),
    )
    if report.status == "NOTFOUND":
        print("\nThe group has committed nothing. Has a consumer run, and are --broker and --group right?")
    elif report.members == 0:
        print("\nThe group has no members: nothing that joins it is running.")


def _known(lag: int | None) -> int | str:
    return "unknown" if lag is None else lag
