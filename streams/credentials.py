"""Certificates, passwords and tokens, fetched from where the settings say. Every failure is a `TarryError`."""

import base64
import json
import logging
import ssl
import threading
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote_plus, urlencode

from pydantic import SecretStr

from schemas.base import TarryError
from schemas.settings.security import OAuth, Security

log = logging.getLogger(__name__)

_TIMEOUT = 5.0
_DEFAULT_LIFETIME = 300.0
_RETRY = 10.0


def reveal(secret: SecretStr | None) -> str | None:
    return None if secret is None else secret.get_secret_value()


def password(security: Security) -> str | None:
    return _read("password_file", security.password_file) if security.password_file else reveal(security.password)


def tls_context(security: Security) -> ssl.SSLContext:
    return _tls_context(security.ca_file, security.certificate_file, security.key_file, security.key_password)


@lru_cache
def _tls_context(ca: str | None, certificate: str | None, key: str | None, secret: SecretStr | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise TarryError(f"security.ca_file: cannot load {ca} ({error.strerror}). Name a PEM file.") from None
    if certificate:
        try:
            # With no password at all, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(certificate, key, reveal(secret) or "")
        except OSError as error:
            raise TarryError(
                f"security.certificate_file: cannot load {certificate} with its key ({error.strerror}). "
                "Name PEM files that belong together, and check key_password."
            ) from None
    return context


class Token(NamedTuple):
    text: str
    expires: float
    renew_at: float


_tokens: dict[str, Token] = {}
_renewing = threading.Lock()


def token(security: Security) -> Token:
    """The OAuth token that all of a process's clients share. Blocks while it is renewed, halfway through its life."""
    oauth = security.oauth
    assert oauth is not None
    key = oauth.model_dump_json(context="reveal")
    with _renewing:
        if key not in _tokens:
            _tokens[key] = _new_token(security, oauth)
        elif (old := _tokens[key]).renew_at <= time.time():
            try:
                _tokens[key] = _new_token(security, oauth)
            except TarryError as error:
                # librdkafka calls this from a thread of its own, where nobody could catch an error.
                log.warning("%s", error)
                _tokens[key] = Token(old.text, max(old.expires, time.time() + 2 * _RETRY), time.time() + _RETRY)
        return _tokens[key]


def _new_token(security: Security, oauth: OAuth) -> Token:
    now = time.time()
    if oauth.token_file:
        text, life = _read("oauth.token_file", oauth.token_file), _DEFAULT_LIFETIME
    else:
        text, life = _request_token(security, oauth)
    with suppress(ValueError, LookupError, TypeError):  # not every token is a JWT
        life = float(json.loads(base64.urlsafe_b64decode(text.split(".")[1] + "=="))["exp"]) - now
    if life <= 0:
        raise TarryError(f"security.oauth: the token from {oauth.token_file or oauth.token_url} has expired.")
    return Token(text, now + life, now + life / 2)


def _request_token(security: Security, oauth: OAuth) -> tuple[str, float]:
    """The client-credentials grant (RFC 6749, section 4.4)."""
    from http.client import HTTPException
    from urllib.request import Request, urlopen

    form = {"grant_type": "client_credentials"} | ({"scope": oauth.scope} if oauth.scope else {})
    request = Request(oauth.token_url or "", urlencode(form).encode())
    client = ":".join(quote_plus(part or "") for part in (oauth.client_id, reveal(oauth.client_secret)))
    request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(client.encode()).decode()}")
    # The token server may be a public one although the brokers have a private authority.
    context = ssl.create_default_context()
    if security.ca_file:
        context.load_verify_locations(security.ca_file)
    try:
        with urlopen(request, timeout=_TIMEOUT, context=context) as response:
            answer: Any = json.load(response)
        return str(answer["access_token"]), float(answer.get("expires_in", _DEFAULT_LIFETIME))
    except (OSError, HTTPException, ValueError, LookupError, TypeError) as error:
        cause = error if isinstance(error, OSError) else "its answer holds none"
        raise TarryError(f"No token from {oauth.token_url}: {cause}. Check [security.oauth].") from None


def _read(setting: str, path: str) -> str:
    try:
        return Path(path).read_text(encoding="utf-8-sig").strip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise TarryError(f"security.{setting}: cannot read {path} ({cause}).") from None
