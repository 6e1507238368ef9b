"""A back-test's result in the terminal: what was read, the answer, and then the tables behind it."""

from collections.abc import Iterable

from tarry.backtesting import summary
from tarry.backtesting.summary import Result
from tarry.backtesting.wording import between, costs_in_words, percent, read_in_words, skipped_in_words
from tarry.cli.output import print_table, printable


def print_backtest(result: Result) -> None:
    _print(f"{heading + ':':<9} {line}" for heading, line in read_in_words(result["read"]))
    if result["costs"]:
        _print([f"Costs:    {costs_in_words(result['costs'])}."])
    _paragraph(f"Warning: {warning}" for warning in result["warnings"])
    if "policies" in result:
        _print_holding(result)
    for stage, title in summary.STAGES.items():
        if section := result.get(stage):
            _paragraph([f"{title}. {summary.stage_lead(stage, section)}"])
            for table in summary.stage_tables(stage, section):
                print_table("", *table)
            _paragraph(section["notes"])
    _paragraph([*result["notes"], skipped_in_words(result["skipped"])])


def _print_holding(result: Result) -> None:
    advice = result["recommendation"]
    _paragraph([f"{advice['headline']}.", summary.scope(result)])
    _paragraph(f"  {question + ':':<14} {figure} ({detail})" for question, figure, detail in summary.answers(result))
    _paragraph([advice["why"]])
    if advice["verdict"] == "dates_only":
        return  # the tables would show a saving that is not there
    print_table(
        f"The last {result['scored_orders']:,} of {result['orders']:,} orders",
        ["policy", "parcels", "cost", "saving", "95% interval", "mean hold, minutes"],
        (
            [
                "hindsight bound" if name == "hindsight" else name,
                row["parcels"],
                row["cost"],
                f"{percent(row['saving_percent'])}%",
                between(row["saving_percent_interval"]) if row.get("saving") else "",
                row["mean_hold_minutes"],
            ]
            for name, row in summary.holding_rows(result).items()
        ),
    )
    if costs := advice["minute_costs"]:
        print_table(f"The holds of {costs['policy']} at other minute costs", *summary.minute_cost_table(result))
    _paragraph([summary.break_even(result)])
    if model := result.get("dwell_model"):
        if strongest := model["minutes_added"][:6]:
            print_table(
                "What moves the personal hold most",
                ["feature", "case", "minutes"],
                ([each["feature"], each["case"], each["minutes"]] for each in strongest),
            )
        _paragraph([f"The best fixed hold is {model['best_fixed_hold']}. auto chose {model['winner']}."])


def _paragraph(lines: Iterable[str]) -> None:
    if lines := list(filter(None, lines)):
        _print(["", *lines])


def _print(lines: Iterable[str]) -> None:
    print(*map(printable, lines), sep="\n")
