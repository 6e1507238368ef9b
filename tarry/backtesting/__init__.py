"""Policies side by side on history, through the same state machines that run live."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from schemas.settings import Settings
from tarry.backtesting.loop import run_study
from tarry.backtesting.outputs import output_file
from tarry.backtesting.past import FilePast, Past, TopicPast
from tarry.backtesting.study import Study
from tarry.backtesting.watchers import DecisionLog, progress_bar


def backtest(
    files: Sequence[str | Path] | str | Path,
    settings: Settings | None = None,
    *,
    policies: Sequence[str] = (),
    train_share: float = 0.7,
    retrain_every: str | None = None,
    report: str | Path | None = None,
    decisions: str | Path | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Back-test on files. The result is what `tarry backtest --json` prints. Raises `TarryError` for bad input."""
    paths = [Path(files)] if isinstance(files, str | Path) else [Path(file) for file in files]
    study = Study.of(settings or Settings(), policies, train_share, retrain_every)
    return _run(study, lambda: FilePast(paths, study.settings), paths, report, decisions, progress)


def backtest_topics(
    settings: Settings,
    *,
    since: str | None = None,
    until: str | None = None,
    policies: Sequence[str] = (),
    train_share: float = 0.7,
    retrain_every: str | None = None,
    report: str | Path | None = None,
    decisions: str | Path | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Back-test on the source topics, between two ISO 8601 times. It writes nothing to the cluster."""
    study = Study.of(settings, policies, train_share, retrain_every)
    return _run(study, lambda: TopicPast(settings, since, until), [], report, decisions, progress)


def _run(
    study: Study,
    read: Callable[[], Past],
    inputs: list[Path],
    report: str | Path | None,
    decisions: str | Path | None,
    progress: bool,
) -> dict[str, Any]:
    with ExitStack() as stack:
        if decisions:
            log = stack.enter_context(output_file(Path(decisions), inputs))
            study.watchers.append(DecisionLog(log, study.policies))
        if report:
            from tarry.backtesting.report import Report

            page = stack.enter_context(output_file(Path(report), [*inputs, Path(decisions or "")]))
            study.watchers.append(findings := Report(study))
        bar = stack.enter_context(progress_bar(wanted=progress))
        past = read()
        if progress:
            bar.expect(past.order_records())
            study.watchers.append(bar)
        result = run_study(study, past)
        if report:
            origin = ", ".join(path.name for path in inputs) or f"the topic {study.settings.source_topic('orders')}"
            page.write(findings.page(result, origin).encode(errors="replace"))
    return result
