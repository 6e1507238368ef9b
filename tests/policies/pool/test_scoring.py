import numpy as np
import pytest
from pydantic import ValidationError

from policies.pool.boosting import classifier, export, fit_trees
from policies.pool.groups import fit_groups, hazard_values, midpoint_values
from policies.pool.scoring import Scorer
from schemas.base import TarryError
from schemas.pool import BoostedTrees, Tree


def test_exported_trees_score_as_scikit_learn_does_even_where_values_are_missing():
    random = np.random.default_rng(0)
    features = random.normal(size=(3000, 3)).round(1)
    features[random.random(3000) < 0.3, 1] = np.nan
    followed = features[:, 0] * features[:, 2] + 2 * np.isnan(features[:, 1]) + random.normal(size=3000) > 1
    fitted = classifier().fit(features, followed)
    model = BoostedTrees.model_validate_json(export(fitted, ["a", "b", "c"]).model_dump_json())
    features[::7, 0] = np.nan
    features[: len(model.trees[0].threshold), 2] = np.clip(model.trees[0].threshold, -9, 9)
    scorer, expected = Scorer(model), fitted.predict_proba(features)[:, 1]
    assert scorer.scores(features) == pytest.approx(expected)
    assert [scorer.score(row) for row in features.tolist()] == scorer.scores(features).tolist()
    assert scorer.score([np.inf, 0, 0]) == scorer.score([np.nan, 0, 0]) == scorer.score([None, 0, 0])
    with pytest.raises(TarryError, match="rows of 3 features"):
        scorer.score([1, 2])


def test_a_shop_whose_features_are_all_missing_scores_everyone_alike():
    model = fit_trees(np.full((200, 1), np.nan), np.arange(200) < 5, ["clicks"])
    assert Scorer(model).scores(np.array([[np.nan], [3.0]])) == pytest.approx([0.2, 0.2])


def test_a_history_without_follow_ups_cannot_be_fitted():
    with pytest.raises(TarryError, match="some orders that got a follow-up"):
        fit_trees(np.zeros((50, 1)), np.zeros(50, dtype=bool), ["clicks"])


def test_a_stored_tree_with_a_loop_is_refused():
    with pytest.raises(ValidationError, match="exactly one earlier split"):
        Tree(feature=[0], threshold=[1], missing_goes_left=[True], left=[0], right=[-1], leaves=[0, 1])


def test_hazards_are_recovered_although_recent_orders_are_censored():
    random = np.random.default_rng(0)
    scores = random.choice([0.1, 0.6], 100_000)
    gap, watched = random.geometric(np.where(scores > 0.5, 0.3, 0.05)), random.integers(0, 8, len(scores))
    groups = fit_groups(scores, np.minimum(gap, watched), gap <= watched, max_stay=3)
    assert groups.shares == pytest.approx([0.5, 0, 0.5, 0], abs=0.01)
    assert np.array(groups.hazard)[[0, 2]] == pytest.approx(np.array([[0.05] * 3, [0.3] * 3]), rel=0.08)
    assert midpoint_values(groups, 3)[:, 2] == pytest.approx([0.1, 0.35, 0.65, 0.9])
    assert hazard_values(groups, 4, parcel_cost=2, period_cost=0.2)[2] == pytest.approx([0.2, 0.2, 0.2, -0.1], abs=0.02)
