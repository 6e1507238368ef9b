"""Small categories borrow strength from their parents: each one's parameters are its parent's plus a normal step."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from policies.arrays import FloatArray

# From parameters (category, k) to the log-likelihood's gradient (category, k) and information (category, k, k).
Score = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

# The prior spread has the weight of this many well-measured categories.
SPREAD_PRIOR_WEIGHT = 2.0


@dataclass(frozen=True)
class Prior:
    """Per parameter: a first guess, how far a child strays from its parent, and the longest safe Newton step."""

    guess: FloatArray
    spread: FloatArray
    max_step: FloatArray


def lineage(category: str) -> Iterator[str]:
    """`a/b`, then `a`, then the root, whose name is empty."""
    while category:
        yield category
        category = category.rpartition("/")[0]
    yield ""


class Hierarchy:
    """The tree of categories. Its first nodes are the categories given, and their other ancestors follow."""

    def __init__(self, categories: Sequence[str]) -> None:
        self._size = len(categories)
        names = dict.fromkeys([*categories, *(name for category in categories for name in lineage(category))])
        node = {name: index for index, name in enumerate(names)}
        depth = np.array([len(list(lineage(name))) - 1 for name in names])
        self._root = node[""]
        self._parent = np.array([node[name.rpartition("/")[0]] for name in names])
        self._generations = [np.flatnonzero(depth == level) for level in range(1, depth.max() + 1)]

    def fit(self, score: Score, prior: Prior, *, learn_spread: bool, steps: int = 30) -> FloatArray:
        """Each category's posterior mode, by Fisher scoring.

        With `learn_spread`, the data also decide how alike the members of each generation are (empirical Bayes).
        """
        estimate = np.tile(prior.guess, (self._size, 1))
        variance = np.tile(prior.spread**2, (len(self._generations), 1))
        for _ in range(steps):
            gradient, information = score(estimate)
            evidence = gradient + np.matvec(information, estimate)
            mean, learned = self._posterior(information, evidence, prior, variance)
            step = mean - estimate
            length = np.abs(step / prior.max_step).max(axis=1, keepdims=True)
            estimate = estimate + step / np.maximum(length, 1)
            if length.max() < 0.01:
                break
            if learn_spread and np.median(length) < 1:
                variance = learned
        return estimate

    def _posterior(
        self, information: FloatArray, evidence: FloatArray, prior: Prior, variance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Gaussian belief propagation, up the tree and down again, with MacKay's update of the variances."""
        nodes, identity = len(self._parent), np.eye(len(prior.guess))
        precision, shift = np.zeros((nodes, *identity.shape)), np.zeros((nodes, len(identity)))
        precision[: self._size], shift[: self._size] = information, evidence
        covariance, mean = np.empty_like(precision), np.empty_like(shift)
        for members, step_variance in zip(self._generations[::-1], variance[::-1], strict=True):
            covariance[members] = np.linalg.inv(precision[members] + identity / step_variance)
            passed_up = covariance[members] / step_variance[:, None]
            np.add.at(precision, self._parent[members], passed_up @ precision[members])
            np.add.at(shift, self._parent[members], np.matvec(passed_up, shift[members]))

        uncertainty = (2 * prior.spread) ** 2
        covariance[self._root] = np.linalg.inv(precision[self._root] + identity / uncertainty)
        mean[self._root] = covariance[self._root] @ (shift[self._root] + prior.guess / uncertainty)
        learned = np.empty_like(variance)
        for depth, (members, step_variance) in enumerate(zip(self._generations, variance, strict=True)):
            parent, given_parent = self._parent[members], covariance[members]
            pull = given_parent / step_variance
            mean[members] = np.matvec(given_parent, shift[members] + mean[parent] / step_variance)
            covariance[members] = given_parent + pull @ covariance[parent] @ pull.mT
            step_covariance = given_parent + (pull - identity) @ covariance[parent] @ (pull - identity).mT
            measured = (1 - step_covariance.diagonal(axis1=1, axis2=2) / step_variance).sum(axis=0)
            squares = ((mean[members] - mean[parent]) ** 2).sum(axis=0)
            learned[depth] = (squares + SPREAD_PRIOR_WEIGHT * (prior.spread / 2) ** 2) / (
                measured + SPREAD_PRIOR_WEIGHT
            )
        return mean[: self._size], learned
