"""Blocking requests to the services beside the brokers: a token endpoint and a schema registry.

They run in threads, since Faust's consumer has an event loop of its own and shares the tokens.
"""

from __future__ import annotations

import base64
import ssl
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any, NamedTuple
from urllib import request
from urllib.parse import urlsplit

import orjson

TIMEOUT = 10.0
_MOST_BYTES = 2**24


class Answer(NamedTuple):
    """`document` is empty unless the body is a JSON object."""

    status: int
    document: dict[str, Any]


def ask(
    url: str, headers: Mapping[str, str], tls: ssl.SSLContext | None = None, body: bytes | None = None
) -> Answer:
    """A GET, or with `body` a POST. Raises ConnectionError if nothing answers.

    A redirect is not followed, as it would take the credentials elsewhere.
    """
    opener = request.OpenerDirector()
    opener.add_handler(request.HTTPHandler())
    opener.add_handler(request.HTTPSHandler(context=tls))
    if urlsplit(url).hostname not in ("localhost", "127.0.0.1", "::1"):
        opener.add_handler(request.ProxyHandler())
    try:
        with opener.open(request.Request(url, body, dict(headers)), timeout=TIMEOUT) as response:
            return Answer(response.status, _document(response.read(_MOST_BYTES)))
    except (OSError, HTTPException) as error:
        raise ConnectionError(str(getattr(error, "reason", error)) or type(error).__name__) from None
    except ValueError:
        # Its text would repeat the header, which may hold a secret.
        raise ConnectionError("a token or a header has characters that HTTP does not allow") from None


def basic(user: str, password: str) -> str:
    """The value of an Authorization header."""
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def _document(body: bytes) -> dict[str, Any]:
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError:
        return {}
    return document if isinstance(document, dict) else {}
