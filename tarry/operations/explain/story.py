"""Evidence as a story: its steps in order, and where the order stands."""

from dataclasses import dataclass

from schemas.settings import Settings
from schemas.times import from_iso
from tarry.operations.explain.decision_steps import dead_letter_step, decision_steps
from tarry.operations.explain.evidence import Evidence
from tarry.operations.explain.life import changes_of
from tarry.operations.explain.outcome import outcome
from tarry.operations.explain.record_steps import record_steps
from tarry.operations.explain.step import Step


@dataclass(frozen=True)
class Story:
    order_id: str
    state: str
    """Where the order stands, as one of the words that docs/monitoring.md lists."""
    summary: str
    steps: list[Step]
    notes: list[str]
    backtest_policy: str | None = None

    def lines(self) -> list[str]:
        """As a terminal shows it."""
        under = f", under {self.backtest_policy}" if self.backtest_policy else ""
        lines = [f"Order {self.order_id}{under}: {self.summary}", ""]
        for step in self.steps:
            lines.append(f"  {step.time[:10]} {step.time[11:19]}  {step.text}")
            lines += [f"{'':25}{detail}" for detail in step.details]
        return [*lines, "", "  " + " ".join([*self.notes, "Times are in UTC."])]

    @property
    def should_be_stopped(self) -> bool:
        """Whether it has been released, and is now withdrawn or waiting."""
        latest = next((step.state for step in reversed(self.steps) if step.state), None)
        return self.state == "released" and latest in ("withdrawn", "waiting")


def tell(evidence: Evidence, settings: Settings | None = None, now: int | None = None) -> Story:
    """Build an order's story. Leave out `now` for evidence from a finished back-test."""
    decisions = list({decision["decision_id"]: decision for decision in evidence.decisions}.values())
    decisions.sort(key=evidence.time_of)
    was_declined = any(decision.get("reason") == "not_placed" for decision in decisions)
    changes = (
        changes_of(evidence.records, settings or Settings(), was_declined=was_declined) if evidence.records else []
    )
    scored = next((change.passed_on for change in changes if change.passed_on), None)
    steps = [*record_steps(changes), *map(dead_letter_step, evidence.letters)]
    steps += decision_steps(evidence, decisions, scored, settings)
    steps.sort(key=lambda step: from_iso(step.time))
    notes = list(evidence.notes)
    if any(decision.get("model") not in (None, *evidence.models) for decision in decisions):
        where = "A decisions file holds no models" if now is None else "The models topic lacks that model"
        notes.append(f"{where}, so what drove it cannot be shown.")
    state, summary = outcome(evidence, changes, decisions, now)
    return Story(evidence.order_id, state, summary, steps, notes, evidence.backtest_policy)
