from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tarry.cli.flags import FILES, HOLDING, STAGES, AsJson, with_settings
from tarry.cli.output import print_json, say

if TYPE_CHECKING:
    from schemas.settings import Settings


def register(app: typer.Typer) -> None:
    app.command()(backtest)


@with_settings("broker", *HOLDING, "weight_cost", "line_cost", *STAGES, *FILES)
def backtest(
    settings: "Settings",
    files: Annotated[list[Path] | None, typer.Argument(help="Orders, and perhaps clicks. Or give --broker.")] = None,
    policy: Annotated[
        list[str] | None, typer.Option(help="A policy to score. Repeatable. [default: the dwell ones]")
    ] = None,
    train_share: Annotated[float, typer.Option(help="The share of orders to learn from. The rest are scored.")] = 0.7,
    retrain_every: Annotated[str | None, typer.Option(help="Walk forward: retrain this often, such as 7d.")] = None,
    since: Annotated[str | None, typer.Option("--from", help="With --broker: the first time to replay.")] = None,
    until: Annotated[str | None, typer.Option("--to", help="With --broker: the time to stop before.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write a report to this HTML file.")] = None,
    decisions: Annotated[Path | None, typer.Option(help="Write every decision to this JSON Lines file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Score policies side by side on history, from files or from topics."""
    from tarry import backtesting
    from tarry.cli.backtest_output import print_backtest

    if not files and "broker" not in settings.model_fields_set:
        raise typer.BadParameter("name some files, or pass --broker")
    if files and (since or until):
        raise typer.BadParameter("--from and --to go with --broker, not with files")
    run = (
        partial(backtesting.backtest, files, settings)
        if files
        else partial(backtesting.backtest_topics, settings, since=since, until=until)
    )
    result = run(
        policies=policy or (),
        train_share=train_share,
        retrain_every=retrain_every,
        report=report,
        decisions=decisions,
        progress=True,
    )
    if as_json:
        print_json(result)
    else:
        print_backtest(result)
    if report:
        say(f"The report is in {report}.")
