"""The topics that Tarry writes."""

from typing import Annotated

from pydantic import Field

from schemas.base import Strict

TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]


class Topics(Strict):
    """Each output is called `PREFIX.NAME` unless it is named here."""

    prefix: TopicName = "tarry"
    create: bool = True
    partitions: int = Field(4, ge=1, le=1024)
    replication: int | None = Field(None, ge=1)

    holds: TopicName | None = None
    notices: TopicName | None = None
    acceptances: TopicName | None = None
    assignments: TopicName | None = None
    offers: TopicName | None = None
    reorders: TopicName | None = None
    dead_letters: TopicName | None = None
    models: TopicName | None = None
