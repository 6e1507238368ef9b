"""Each round, every system's learner may propose a model. It is published only if it has beaten the current one."""

import logging
import threading
from dataclasses import dataclass

from agents.retrain.history import TopicHistory
from agents.topology import topology
from schemas.models import Model
from schemas.settings import Settings
from schemas.times import MINUTE, SECOND, iso
from streams.kafka.cluster import Cluster
from streams.kafka.models import delete_expired, load_index, publish_model, read_latest
from streams.kafka.topics import TABLE, TopicSpec, ensure_topics
from streams.runtime.clock import wall_clock
from streams.runtime.machine import Proposal

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    system: str
    published: str | None
    """The new model's name, if there is one."""
    summary: str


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
    settings, outcomes = cluster.settings, []
    ensure_topics(cluster, [TopicSpec(settings.output_topic("models"), 1, TABLE)])
    for stage in (node.stage for node in topology(settings)):
        if stage.system is None or stage.learner is None:
            continue
        index = load_index(cluster)
        # While an older version is pinned, the one to beat is still the latest, which workers get when the pin goes.
        proposal = stage.learner(settings).propose(TopicHistory(cluster), read_latest(cluster, index, stage.system))
        if isinstance(proposal, str):
            outcomes.append(Outcome(stage.system, None, proposal))
        else:
            model = to_model(stage.system, index.next_version(stage.system), proposal, wall_clock())
            publish_model(cluster, model)
            delete_expired(cluster, stage.system)
            outcomes.append(Outcome(stage.system, model.name, model.summary))
    return outcomes


def retrain(settings: Settings, stop: threading.Event) -> None:
    """A round now, then one every `retrain.every` until `stop` is set. Workers keep their models if a round fails."""
    cluster = Cluster(settings.but(group=f"{settings.group}-retrain"))
    cluster.topics()  # fail at once, and clearly, on a wrong address or password
    while not stop.is_set():
        pause = settings.retrain.every
        try:
            for outcome in retrain_once(cluster):
                verdict = f"published {outcome.published}" if outcome.published else "no new model"
                log.info("%s: %s: %s.", outcome.system, verdict, outcome.summary)
        except Exception:
            log.exception("The round failed.")
            pause = min(pause, MINUTE)
        stop.wait(pause / SECOND)
