"""How to reach the schema registry: the `RELMON_KAFKA_REGISTRY_*` variables."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, SecretStr
from pydantic_settings import NoDecode, SettingsConfigDict

from monitor.runtime.kafka.client import http
from monitor.runtime.kafka.client.oauth import Tokens
from monitor.runtime.kafka.client.settings import OAuthSettings
from monitor.runtime.kafka.client.variables import PREFIX, Pairs, SetupError, Variables, checked_url, load
from monitor.runtime.kafka.registry.client import Registry


def _urls(text: str) -> list[str]:
    return [checked_url(url).rstrip("/") for url in text.split(",")]


class RegistrySettings(Variables):
    """docs/kafka-clusters.md says what each one does."""

    model_config = SettingsConfigDict(env_prefix=f"{PREFIX}REGISTRY_")

    url: Annotated[list[str] | None, NoDecode, BeforeValidator(_urls)] = None
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    oauth: bool = False
    headers: Pairs | None = None


def load_registry() -> Registry | None:
    """The registry that the environment names, if it names one. Raises SetupError."""
    settings = load(RegistrySettings)
    name = settings.variable
    if settings.url is None:
        if settings.model_fields_set:
            raise SetupError(f"{name(min(settings.model_fields_set))} needs {name('url')}")
        return None
    if bool(settings.username) != bool(settings.secret("password")):
        raise SetupError(f"{name('username')} and _PASSWORD go together")
    logins = [way for way in (settings.username, settings.secret("token"), settings.oauth) if way]
    if len(logins) > 1:
        raise SetupError(f"give only one of {name('username')}, _TOKEN and _OAUTH")
    tokens = load(OAuthSettings).tokens() if settings.oauth else None
    return Registry(settings.url, partial(_headers, settings, tokens), settings.tls_from_files())


def _headers(settings: RegistrySettings, tokens: Tokens | None) -> dict[str, str]:
    headers = dict(settings.headers or {})
    token = tokens.current() if tokens else settings.secret("token")
    if settings.username:
        headers["Authorization"] = http.basic(settings.username, settings.secret("password") or "")
    elif token:
        headers["Authorization"] = f"Bearer {token}"
    return headers
