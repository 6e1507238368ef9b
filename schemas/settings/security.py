"""How Tarry proves who it is to the cluster and the Schema Registry. docs/security.md describes each setting."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    SecretStr,
    SerializationInfo,
    model_validator,
)

from schemas.base import Strict


def _masked_unless_asked(secret: SecretStr, info: SerializationInfo) -> str:
    return secret.get_secret_value() if info.context == "reveal" else str(secret)


def _web_address(url: str) -> str:
    if "@" in url:
        raise ValueError("leave the user and password out of the address, since it is printed; they have settings")
    if not url.startswith(("http://", "https://")) or not urlsplit(url).hostname:
        raise ValueError("write an address that begins with https:// or http://")
    return url


Secret = Annotated[SecretStr, PlainSerializer(_masked_unless_asked)]
Url = Annotated[str, AfterValidator(_web_address)]
Mechanism = Annotated[
    Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], BeforeValidator(lambda name: str(name).upper())
]


class OAuth(Strict):
    """Tokens come from a server, by the client-credentials grant, or from a file that something else renews."""

    token_url: Url | None = None
    client_id: str | None = None
    client_secret: Secret | None = None
    scope: str | None = None
    token_file: str | None = None
    extensions: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if bool(self.token_file) == bool(self.token_url and self.client_id and self.client_secret):
            raise ValueError("give token_url, client_id and client_secret, or else token_file")
        return self


class RegistrySettings(Strict):
    url: Url
    username: str | None = None
    password: Secret | None = None
    oauth: bool = False
    """Whether to present the token of [security.oauth]."""
    logical_cluster: str | None = None
    identity_pool: str | None = None
    """Confluent Cloud wants both with a token. By default, those among the `extensions` of [security.oauth]."""
    ca_file: str | None = None
    """By default, that of [security]."""

    @model_validator(mode="after")
    def _has_whole_credentials(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        if (self.logical_cluster or self.identity_pool) and not self.oauth:
            raise ValueError("logical_cluster and identity_pool go with oauth = true")
        return self


class Security(Strict):
    tls: bool | None = None
    """If unset, TLS is on whenever a mechanism or a certificate is named, so that no password is sent unencrypted."""
    ca_file: str | None = None
    certificate_file: str | None = None
    key_file: str | None = None
    key_password: Secret | None = None

    mechanism: Mechanism | None = None
    username: str | None = None
    password: Secret | None = None
    password_file: str | None = None

    oauth: OAuth | None = None
    registry: RegistrySettings | None = None

    @property
    def protocol(self) -> str:
        """Kafka's `security.protocol`."""
        encrypted = bool(self.mechanism or self.ca_file or self.certificate_file) if self.tls is None else self.tls
        return ("SASL_" if self.mechanism else "") + ("SSL" if encrypted else "PLAINTEXT")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        passwords = (self.password is not None) + (self.password_file is not None)
        if self.mechanism in (None, "OAUTHBEARER"):
            if self.username or passwords:
                raise ValueError("a username and password need a mechanism: PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512")
        elif not self.username or passwords != 1:
            raise ValueError(f"{self.mechanism} needs a username, and either password or password_file")
        if self.oauth is None and (self.mechanism == "OAUTHBEARER" or (self.registry and self.registry.oauth)):
            raise ValueError("say where tokens come from, in [security.oauth]")
        if (self.key_file or self.key_password) and not self.certificate_file:
            raise ValueError("a key needs its certificate_file")
        return self
