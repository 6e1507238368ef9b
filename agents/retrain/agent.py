"""Each round, every system's learner may propose a model. It is published only if it beats the latest version."""

import logging
import threading
from dataclasses import dataclass, replace

from agents.retrain.history import TopicHistory
from agents.topology import topology
from schemas.base import TarryError
from schemas.models import Model
from schemas.settings import Settings
from schemas.times import MINUTE, SECOND, iso
from streams.kafka.cluster import Cluster
from streams.kafka.models import delete_expired, load_index, publish_model, read_latest
from streams.kafka.topics import ensure_topics
from streams.runtime.clock import wall_clock
from streams.runtime.log import TopicSpec
from streams.runtime.machine import Learner, Proposal
from streams.runtime.topics import TABLE

log = logging.getLogger(__name__)

_MAX_CAUSE = 500


@dataclass(frozen=True)
class Outcome:
    system: str
    published: str | None
    """The new model's name, if there is one."""
    summary: str
    error: str | None = None
    """Why the round failed for this system, if it did."""


def to_model(system: str, version: int, proposal: Proposal, now: int) -> Model:
    return Model(
        system=system,
        version=version,
        created=iso(now),
        trained_until=proposal.trained_until,
        summary=proposal.summary,
        parameters=proposal.parameters,
    )


def retrain_once(cluster: Cluster) -> list[Outcome]:
    """One system's failure is logged and returned, and the others go on. Raises only if the round cannot begin."""
    settings, outcomes = cluster.settings, []
    ensure_topics(cluster, [TopicSpec(settings.output_topic("models"), 1, TABLE)])
    for stage in (node.stage for node in topology(settings)):
        if stage.system is None or stage.learner is None:
            continue
        outcome = Outcome(stage.system, None, "retraining failed")
        try:
            outcome = _publish_if_better(cluster, stage.system, stage.learner(settings))
            if outcome.published:
                delete_expired(cluster, stage.system)
        except Exception as error:
            expected = isinstance(error, TarryError)
            cause = str(error) if expected else f"{type(error).__name__}: {error}"[:_MAX_CAUSE]
            cause = f"Old versions were not deleted: {cause}" if outcome.published else cause
            log.error("Retraining failed for %s: %s", stage.system, cause, exc_info=not expected)
            outcome = replace(outcome, error=cause)
        outcomes.append(outcome)
    return outcomes


def _publish_if_better(cluster: Cluster, system: str, learner: Learner) -> Outcome:
    index = load_index(cluster)
    # While an older version is pinned, the one to beat is still the latest, which workers get when the pin goes.
    proposal = learner.propose(TopicHistory(cluster), read_latest(cluster, index, system))
    if isinstance(proposal, str):
        return Outcome(system, None, proposal)
    model = to_model(system, index.next_version(system), proposal, wall_clock())
    publish_model(cluster, model)
    return Outcome(system, model.name, model.summary)


def retrain(settings: Settings, stop: threading.Event) -> None:
    """A round now, then one every `retrain.every` until `stop` is set. Workers keep their models if a round fails."""
    cluster = Cluster(settings.but(group=f"{settings.group}-retrain"))
    cluster.topics()  # fail at once, and clearly, on a wrong address or password
    while not stop.is_set():
        pause = settings.retrain.every
        try:
            outcomes = retrain_once(cluster)
        except Exception:
            log.exception("The round failed.")
            outcomes = []
        for outcome in outcomes:
            if outcome.published or not outcome.error:
                verdict = f"published {outcome.published}" if outcome.published else "no new model"
                log.info("%s: %s: %s.", outcome.system, verdict, outcome.summary)
        # One learner that keeps failing must not make the others refit every minute.
        if all(outcome.error for outcome in outcomes):
            pause = min(pause, MINUTE)
        stop.wait(pause / SECOND)
