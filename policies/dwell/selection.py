"""Fitting every dwell policy, and choosing among them on orders that came after those they learned from."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from math import log

import numpy as np

from policies.arrays import FloatArray
from policies.dwell.design import MIN_CASES, Dataset
from policies.dwell.examples import Example
from policies.dwell.features import Browsing
from policies.dwell.fixed import fit_fixed
from policies.dwell.hazard import fit_hazard
from policies.dwell.personal import fit_personal
from policies.dwell.rules import Prices, Rule, learned_rule
from policies.dwell.scorecard import scaled
from policies.dwell.threshold import HoldingCosts
from schemas.dwell import DwellModel
from schemas.times import MINUTE

MARGIN = 3.0
"""A gain must exceed this many standard errors.

With no signal a fit only adds noise, so the best fixed hold is the default.
"""

MIN_WEIGHT = 0.25
"""The share of their spread that scores keep when the trials show nothing. A short history cannot show much."""

_ORDERS_FOR_ONE_TRIAL = 100_000
_ORDERS_FOR_MEAN = 20_000


def fit_dwell(data: Dataset, prices: Prices) -> DwellModel:
    """All three models, fitted to all the data, with the winner of trials on its later parts.

    A learned policy wins only if it was cheaper than the best fixed hold, and not by luck. If its scores significantly
    predict who orders again, which takes far fewer orders to show, the margin falls as that evidence grows. If they do
    not, they are shrunk towards one score for all.
    """
    model, count = _fit(data), len(data.examples)
    if model.personal is None:
        return model
    costs = prices.costs(model)
    same_prices = Prices(costs.parcel, costs.period * MINUTE / model.period)
    # Few orders need several trials to tell policies apart. With plenty, one is enough.
    cuts = (
        [count * fifths // 5 for fifths in (2, 3, 4, 5)] if count < _ORDERS_FOR_ONE_TRIAL else [count * 3 // 4, count]
    )
    savings: dict[str, list[FloatArray]] = {"personal": [], "hazard": []}
    foresight: dict[str, list[FloatArray]] = {"personal": [], "hazard": []}
    for start, stop in pairwise(cuts):
        earlier, later = _fit(data.first(start)), data.examples[start:stop]
        follows = data.follow_up_period[start:stop] < model.periods
        fixed = example_costs(later, learned_rule("fixed", earlier, same_prices), costs, model.period)
        for policy in savings:
            rule = learned_rule(policy, earlier, same_prices)
            scores = scores_of(later, rule)
            savings[policy].append((fixed - example_costs(later, rule, costs, model.period, scores)) / costs.parcel)
            foresight[policy].append((scores - scores.mean()) * (follows - follows.mean()))
    proven: dict[str, float] = {}
    for policy, parts in savings.items():
        saved, foreseen = np.concatenate(parts), _standard_errors(np.concatenate(foresight[policy]))
        margin = MARGIN if foreseen < MARGIN else max(MARGIN - foreseen / 2, 0)
        if _saving_in_standard_errors(saved) > margin:
            proven[policy] = float(saved.mean())
        if foreseen < MARGIN:
            model = _shrunk(model, policy, max(foreseen / MARGIN, MIN_WEIGHT), data.examples, prices)
    return model.model_copy(update={"winner": max(proven, key=proven.__getitem__, default="fixed")})


def _standard_errors(gains: FloatArray) -> float:
    return float(gains.mean() / (gains.std() / len(gains) ** 0.5 + 1e-12))


def _saving_in_standard_errors(parcels_saved: FloatArray) -> float:
    """A shorter hold seems to save with no variance at all, if by luck no follow-up came in the minutes that it cut.

    So the variance is at least that of the number of follow-ups which would have repaid the minutes.
    """
    sizes = np.abs(parcels_saved)
    variance = max(parcels_saved.var() * len(sizes), sizes[sizes < 0.5].sum())
    return float(parcels_saved.sum() / (variance**0.5 + 1e-12))


def _shrunk(model: DwellModel, policy: str, weight: float, examples: Sequence[Example], prices: Prices) -> DwellModel:
    """Move a policy's scores towards one for all orders, and keep the number of follow-ups that it expects."""
    rule = learned_rule(policy, model, prices)
    scores = scores_of(examples[:: len(examples) // _ORDERS_FOR_MEAN + 1], rule)
    added = (1 - weight) * float(scores.mean())
    before, after = (
        sum(rule.follow_up_probability(score) or 1e-300 for score in each.tolist())
        for each in (scores, weight * scores + added)
    )
    part, card = getattr(model, policy), "log_odds" if policy == "personal" else "score"
    shrunk = scaled(getattr(part, card), weight, added + log(before / after))
    return model.model_copy(update={policy: part.model_copy(update={card: shrunk})})


def _fit(data: Dataset) -> DwellModel:
    follow_ups = int((data.follow_up_period < data.scale.periods).sum())
    enough = min(follow_ups, len(data.examples) - follow_ups) >= MIN_CASES
    with ThreadPoolExecutor(1) as beside:  # both fits spend most of their time outside the interpreter
        personal = beside.submit(fit_personal, data) if enough else None
        hazard = fit_hazard(data) if enough else None
    return DwellModel(
        period=data.scale.period,
        periods=data.scale.periods,
        orders=len(data.examples),
        winner="fixed",
        fixed=fit_fixed(data.examples, data.scale),
        personal=personal.result() if personal else None,
        hazard=hazard,
    )


def scores_of(examples: Sequence[Example], rule: Rule) -> FloatArray:
    score = rule.score
    return np.array([score(each.features, each.attributes) for each in examples]) if score else np.zeros(len(examples))


def example_costs(
    examples: Sequence[Example], rule: Rule, costs: HoldingCosts, period: int, scores: FloatArray | None = None
) -> FloatArray:
    """What each order would have cost under a rule (eq. 50), before the shop's caps and deadlines."""
    spent = np.empty(len(examples))
    scores = scores_of(examples, rule) if scores is None else scores
    for row, (example, score) in enumerate(zip(examples, scores.tolist(), strict=True)):
        hold = final_hold(example, rule, score) if example.clicks else rule.hold(score)
        if hold and example.delay is not None and example.delay <= hold:
            spent[row] = costs.period * example.delay / period
        else:
            spent[row] = costs.period * hold / period + costs.parcel
    return spent


def final_hold(example: Example, rule: Rule, score: float) -> int:
    """An order's hold, as moved by the clicks that came while it lasted."""
    hold, browsing = rule.hold(score), Browsing()
    for delay, adds_to_cart in example.clicks or ():
        if not hold or delay > hold:
            break
        hold = rule.hold_after_click(score, browsing, delay, adds_to_cart) or hold
    return hold
