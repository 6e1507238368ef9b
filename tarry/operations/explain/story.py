"""Evidence as a story: its steps in order, and where the order stands."""

from dataclasses import dataclass

from schemas.settings import Settings
from schemas.times import SECOND, from_iso
from tarry.operations.explain.evidence import Decision, Evidence
from tarry.operations.explain.steps import Step, dead_letter_step, decision_steps, order_steps, parcel_of, wait_of
from tarry.operations.explain.wording import plain, span

_LATE = 10 * SECOND


@dataclass(frozen=True)
class Story:
    order_id: str
    state: str
    """`released`, `held`, `overdue`, `cancelled`, `accepted`, `rejected`, `unreadable` or `undecided`."""
    summary: str
    steps: list[Step]
    notes: list[str]
    backtest_policy: str | None = None


def tell(evidence: Evidence, settings: Settings | None = None, now: int | None = None) -> Story:
    """Build an order's story. Leave out `now` for evidence from a finished back-test."""
    decisions = list({decision["decision_id"]: decision for decision in evidence.decisions}.values())
    decisions.sort(key=lambda decision: from_iso(decision["time"]))
    steps = [*order_steps(evidence.records), *map(dead_letter_step, evidence.letters)]
    steps += decision_steps(evidence, decisions, settings)
    steps.sort(key=lambda step: from_iso(step.time))
    notes = list(evidence.notes)
    if any(decision.get("model") not in (None, *evidence.models) for decision in decisions):
        where = "A decisions file holds no models" if now is None else "The models topic lacks that model"
        notes.append(f"{where}, so what drove it cannot be shown.")
    return Story(evidence.order_id, *_outcome(evidence, decisions, now), steps, notes, evidence.backtest_policy)


def _outcome(evidence: Evidence, decisions: list[Decision], now: int | None) -> tuple[str, str]:
    last = {decision.get("action"): decision for decision in decisions}
    cancelled = any(record.status == "cancelled" for record in evidence.records)
    if release := last.get("release"):
        too_late = " Its cancellation came too late, since a release is final." if cancelled else ""
        too_late += " It was cancelled all the same, for want of stock." if "cancel" in last else ""
        return "released", f"released {wait_of(release, evidence.order_id)}, {parcel_of(release, evidence)}.{too_late}"
    if rejection := last.get("reject"):
        return "rejected", f"rejected ({plain(rejection.get('reason'))})."
    if "cancel" in last:
        return "cancelled", "accepted, then cancelled, as no store could fill it."
    if cancelled or ("hold" in last and now is None):
        return "cancelled", f"cancelled{' during its hold' if 'hold' in last else ''}, so it is in no parcel."
    if (hold := last.get("hold")) and now is not None:
        left = from_iso(hold["release_at"]) - now
        if left < -_LATE:
            return "overdue", f"overdue: it should have left {span(-left)} ago. Is a worker running? See `tarry lag`."
        return "held", f"being held. It leaves in {span(left)} if nothing more happens."
    if evidence.letters and not evidence.records and not decisions:
        return "unreadable", "its record could not be read, so nothing was decided."
    if evidence.records and not decisions and all(record.status != "placed" for record in evidence.records):
        return "undecided", "only a change to it has come, and waits for the order itself."
    if "accept" in last:
        return "accepted", "accepted, with no hold or release so far."
    return "undecided", "no hold or release yet." + (" `tarry lag` shows whether the workers are behind." * bool(now))
