"""Tokens for SASL OAUTHBEARER: from an OAuth 2 endpoint with client credentials, or signed for MSK's IAM."""

from __future__ import annotations

import asyncio
import base64
import logging
import math
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol
from urllib.parse import quote_plus, urlencode

import orjson
from aiokafka.abc import AbstractTokenProvider

from monitor.runtime.kafka.client import http

log = logging.getLogger(__name__)
_RENEW_AT = 0.8
_RETRY_AFTER = 1.0
_LIFE_IF_UNSAID = 300.0


class Token(NamedTuple):
    """`life` is how many seconds it has left."""

    value: str
    life: float


class Issuer(Protocol):
    def issue(self) -> Token:
        """A new token. It may block, and raises ConnectionError with the cause."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all of a process's connections, renewed when four fifths of its life have passed.

    While the issuer is away, the old token serves until it expires.
    """

    def __init__(
        self, issuer: Issuer, extensions: Mapping[str, str], clock: Callable[[], float] = time.time
    ) -> None:
        self._issuer = issuer
        self._extensions = dict(extensions)
        self._clock = clock
        self._lock = threading.Lock()
        self._value = self._problem = ""
        self._renew_at = self._expires_at = -math.inf

    async def token(self) -> str:
        return await asyncio.to_thread(self.current)

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def current(self) -> str:
        """A token that has not expired. It may block, and raises ConnectionError."""
        with self._lock:
            if self._clock() >= self._renew_at:
                self._renew()
            if self._clock() >= self._expires_at:
                raise ConnectionError(self._problem or "the token had expired when it came; check the clocks")
            return self._value

    def _renew(self) -> None:
        asked_at = self._clock()
        try:
            token = self._issuer.issue()
        except OSError as error:
            if not self._problem and asked_at < self._expires_at:
                log.warning("cannot renew the token, and will keep trying: %s", error)
            self._problem, self._renew_at = str(error), self._clock() + _RETRY_AFTER
            return
        self._value, self._problem = token.value, ""
        self._renew_at, self._expires_at = asked_at + _RENEW_AT * token.life, asked_at + token.life


@dataclass(frozen=True)
class ClientCredentials:
    """The grant of RFC 6749, section 4.4. `secret` is called each time, so that its file can be rotated."""

    url: str
    client_id: str
    secret: Callable[[], str] = field(repr=False)
    parameters: Mapping[str, str]
    tls: ssl.SSLContext | None = None

    def issue(self) -> Token:
        secret = self.secret()
        login = {"Authorization": http.basic(quote_plus(self.client_id), quote_plus(secret))}
        status, document = self._post(login, {})
        if status in (400, 401):
            # Some servers take the credentials in the form alone.
            status, document = self._post({}, {"client_id": self.client_id, "client_secret": secret})
        value = document.get("access_token")
        if status != 200 or not isinstance(value, str) or not value:
            # Cut last, or the start of an echoed secret would be left.
            cause = str(document.get("error", "no access_token")).replace(secret, "...")[:100]
            raise ConnectionError(f"the token endpoint {self.url} answers {status} ({cause!r})")
        return Token(value, _life(document))

    def _post(self, headers: Mapping[str, str], form: Mapping[str, str]) -> http.Answer:
        body = urlencode({"grant_type": "client_credentials", **self.parameters, **form}).encode()
        try:
            return http.ask(self.url, {"Accept": "application/json", **headers}, self.tls, body)
        except ConnectionError as error:
            raise ConnectionError(f"the token endpoint {self.url} does not answer ({error})") from None


def _life(answer: dict[str, Any]) -> float:
    """From `expires_in`, which is optional, or else from the claims of a JWT."""
    with suppress(KeyError, TypeError, ValueError):
        return float(int(answer["expires_in"]))
    with suppress(LookupError, TypeError, ValueError):
        claims = orjson.loads(base64.urlsafe_b64decode(answer["access_token"].split(".")[1] + "=="))
        return float(claims["exp"]) - time.time()
    return _LIFE_IF_UNSAID


@dataclass(frozen=True)
class MskIam:
    """A request signed with the credentials that the AWS SDK finds, which MSK takes as a token."""

    region: str

    def issue(self) -> Token:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider

        try:
            value, expires_ms = MSKAuthTokenProvider.generate_auth_token(self.region)
        except AttributeError:
            # The signer does not check that the SDK found any.
            raise ConnectionError("no AWS credentials were found for MSK's IAM") from None
        except Exception as error:
            raise ConnectionError(f"cannot sign in to MSK ({type(error).__name__}: {error})") from None
        # A role's session may end before the signature does, and the SDK renews it 10 minutes ahead.
        return Token(value, min(expires_ms / 1000 - time.time(), _LIFE_IF_UNSAID))
