"""Each decision, notice and dead letter about an order, as a step of its story."""

from collections.abc import Iterator
from contextlib import suppress

from schemas.dwell import DwellModel
from schemas.joint import JointModel
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import SECOND, from_iso, iso
from tarry.operations.explain.drivers import drivers, joint_drivers
from tarry.operations.explain.evidence import Decision, Evidence
from tarry.operations.explain.facts import facts, joint_facts, shipping_facts
from tarry.operations.explain.step import Step
from tarry.operations.explain.wording import (
    ACTIONS,
    HOLD_REASONS,
    HOLD_TO_A_DEADLINE,
    POLICIES,
    RELEASE_REASONS,
    listed,
    plain,
    span,
)


def dead_letter_step(letter: Decision) -> Step:
    place = f"It is in the dead letters, from {letter['topic']}, partition {letter['partition']}"
    details = [f"{place}, offset {letter['offset']}."]
    return Step(letter["time"], "dead_letter", f"A record of it could not be read: {letter['cause']}", details)


def decision_steps(
    evidence: Evidence, decisions: list[Decision], scored: Order | None, settings: Settings | None
) -> Iterator[Step]:
    """`scored` is the order as it first reached the stages."""
    holding: list[str] | None = None
    decided_by, consumer, is_first = None, None, True
    for decision in decisions:
        action, reason = str(decision.get("action", "decision")), str(decision.get("reason"))
        time = iso(evidence.time_of(decision))
        if action == "notice":
            holding = None if reason == "withdrawn_from_hold" else holding
            text = f"Notice, {plain(reason)}. {decision.get('message', '')}"
            yield Step(time, action, text, [], decision.get("state"), decision.get("status"), reason)
            continue
        details = [] if decided_by == (decided_by := _decided_by(decision)) else [decided_by]
        if action in ("hold", "release") and not is_first and decision.get("consumer_id") != consumer:
            holding = None
            details.append(f"It had moved to the parcel of consumer {decision.get('consumer_id')}.")
        if action == "hold":
            text = _hold(decision, evidence.order_id, holding)
            details += joint_facts(decision)
        elif action == "release":
            text = f"Released {wait_of(decision, evidence.order_id)}: {RELEASE_REASONS.get(reason, plain(reason))}."
            parcel = f"It left {parcel_of(decision, evidence)}, as {decision.get('parcel_id')}."
            details[:0] = [parcel, *shipping_facts(decision)]
        else:
            why = ", as it is released" if reason == "released" else f": {plain(reason)}"
            text = f"{ACTIONS.get(action) or plain(action).capitalize()}{why}."
            details += facts(decision)
        if (chance := decision.get("follow_up_probability")) is not None:
            by_then = " before then" if "slack_seconds" in decision else ""
            details.append(f"The model put the chance of another order{by_then} at {chance:.1%}.")
        if action in ("hold", "release"):
            # A score is taken once, when an order arrives.
            if is_first and settings and (action == "hold" or reason == "threshold"):
                details += _drivers(evidence, decision, scored, settings)
            holding, consumer, is_first = decision["order_ids"], decision.get("consumer_id"), False
        yield Step(time, action, text, details, reason=decision.get("reason"))


def _hold(hold: Decision, order_id: str, before: list[str] | None) -> str:
    until, reason = hold["release_at"], str(hold.get("reason"))
    day = "" if until[:10] == hold["time"][:10] else f" on {until[:10]}"
    limit = "up to " if hold.get("policy") in HOLD_TO_A_DEADLINE else ""
    plan = f"for {limit}{span(from_iso(until) - from_iso(hold['time']))}, until {until[11:19]}{day}"
    new = [other for other in hold["order_ids"] if other != order_id and other not in (before or ())]
    company = "" if not new else f"Joined {listed(new)}. " if before is None else f"Joined by {listed(new)}. "
    return f"{company}Held {plan}, {HOLD_REASONS.get(reason) or f'reason: {plain(reason)}'}."


def _drivers(evidence: Evidence, decision: Decision, order: Order | None, settings: Settings) -> list[str]:
    model = evidence.models.get(decision.get("model") or "")
    if model is None:
        return []
    lines = [f"{model.name} dates from {model.created[:10]}: {model.summary.rstrip('.')}."]
    if model.system == "dwell" and order is not None:
        with suppress(ValueError):
            parameters = DwellModel.model_validate(model.parameters)
            lines[:0] = drivers(parameters, decision["policy"], order, evidence.earlier, settings.dwell.history)
    elif model.system == "joint" and order is not None:
        with suppress(ValueError):
            joint = JointModel.model_validate(model.parameters)
            lines[:0] = joint_drivers(joint, order, evidence.earlier, settings.dwell.history)
    return lines


def _decided_by(decision: Decision) -> str:
    policy, model = str(decision.get("policy")), decision.get("model")
    return f"Decided by {POLICIES.get(policy, f'the {policy} policy')}{f', with the model {model}' if model else ''}."


def wait_of(release: Decision, order_id: str) -> str:
    seconds = dict(zip(release["order_ids"], release.get("held_seconds", ()), strict=False)).get(order_id)
    return f"after {span(seconds * SECOND)}" if seconds else "at once"


def parcel_of(release: Decision, evidence: Evidence) -> str:
    others = [other for other in release["order_ids"] if other != evidence.order_id]
    return f"in one parcel with {listed(others)}" if others else "alone"
