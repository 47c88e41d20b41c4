"""How to reach the brokers, and how to lay out the topics: the `RELMON_KAFKA_*` variables."""

from __future__ import annotations

import re
import ssl
import time
from datetime import datetime
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field, SecretStr
from pydantic_settings import SettingsConfigDict

from monitor.policy.duration import Duration
from monitor.runtime.kafka.client.oauth import ClientCredentials, MskIam, Tokens
from monitor.runtime.kafka.client.variables import PREFIX, Pairs, SetupError, Url, Variables, load

__all__ = ["PREFIX", "OAuthSettings", "Settings", "SetupError", "load_settings", "servers"]

Mechanism = Annotated[
    Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"],
    BeforeValidator(str.upper),
]
Compression = Annotated[Literal["none", "gzip", "snappy", "lz4", "zstd"], BeforeValidator(str.lower)]


def _past(moment: datetime) -> datetime:
    if moment.timestamp() > time.time() + 60:
        raise ValueError("it is in the future, and would accept losses that have yet to happen")
    return moment


def _worker_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s@/?#]+(/[^\s?#]*)?", url):
        raise ValueError("give a URL such as http://worker-1:9480")
    return url


class OAuthSettings(Variables):
    """The token endpoint, for the brokers and the schema registry."""

    model_config = SettingsConfigDict(env_prefix=f"{PREFIX}OAUTH_")

    token_url: Url | None = None
    client_id: str | None = None
    client_secret: SecretStr | None = None
    client_secret_file: Path | None = None
    scope: str | None = None
    audience: str | None = None
    extensions: Pairs | None = None

    def tokens(self) -> Tokens:
        if not (self.token_url and self.client_id and self.secret("client_secret")):
            raise SetupError(f"OAuth needs all of {PREFIX}OAUTH_TOKEN_URL, _CLIENT_ID and _CLIENT_SECRET")
        optional = {"scope": self.scope, "audience": self.audience}
        issuer = ClientCredentials(
            self.token_url,
            self.client_id,
            lambda: self.secret("client_secret") or "",
            {name: value for name, value in optional.items() if value},
            self.tls_from_files(),
        )
        return Tokens(issuer, self.extensions or {})


class Settings(Variables):
    """docs/kafka.md and docs/kafka-clusters.md say what each one does."""

    tls: bool = False
    sasl_mechanism: Mechanism | None = None
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    aws_region: Annotated[str, Field(pattern=r"^[a-z0-9-]+$")] | None = None

    compression: Compression = "lz4"
    allow_compacted_input: bool = False
    partitions: int | None = Field(default=None, ge=1, le=1024)
    replication_factor: int | None = Field(default=None, ge=1, le=16)
    # The least that a broker allows by default. A restart after a crash waits this long for its old self.
    session_timeout: Annotated[Duration, Field(ge=1)] = 6.0
    request_timeout: Annotated[Duration, Field(ge=1)] = 30.0
    checkpoint_every: Annotated[Duration, Field(gt=0)] = 10.0
    stuck_after: Annotated[Duration, Field(ge=1)] = 60.0
    accept_loss: Annotated[AwareDatetime, AfterValidator(_past)] | None = None
    advertise: Annotated[str, AfterValidator(_worker_url)] | None = Field(
        default=None, validation_alias="RELMON_ADVERTISE"
    )

    @cached_property
    def ssl_context(self) -> ssl.SSLContext | None:
        # MSK takes IAM over TLS alone.
        wanted = self.tls or self.sasl_mechanism == "AWS_MSK_IAM"
        return self.tls_from_files() or (ssl.create_default_context() if wanted else None)

    @cached_property
    def tokens(self) -> Tokens | None:
        """For the mechanism OAUTHBEARER, which MSK's IAM also goes by."""
        if self.sasl_mechanism == "OAUTHBEARER":
            return load(OAuthSettings).tokens()
        if self.sasl_mechanism != "AWS_MSK_IAM":
            return None
        if not self.aws_region:
            raise SetupError(f"AWS_MSK_IAM needs {PREFIX}AWS_REGION, such as eu-west-1")
        if find_spec("aws_msk_iam_sasl_signer") is None:
            raise SetupError("AWS_MSK_IAM needs the AWS SDK: install relmon with its extra `aws`")
        return Tokens(MskIam(self.aws_region), {})

    @cached_property
    def login(self) -> tuple[str, str, str] | None:
        """The SASL mechanism, user name and password, for a mechanism that has them."""
        password = self.secret("password")
        if self.tokens:
            if self.username or password:
                raise SetupError(f"{self.sasl_mechanism} takes no {PREFIX}USERNAME or _PASSWORD; unset them")
            return None
        if self.sasl_mechanism and self.username and password:
            return self.sasl_mechanism, self.username, password
        if self.sasl_mechanism or self.username or password:
            raise SetupError(f"SASL needs all of {PREFIX}SASL_MECHANISM, _USERNAME and _PASSWORD")
        return None

    def client(self, brokers: str) -> dict[str, Any]:
        """The arguments that every aiokafka client takes."""
        protocol = "SSL" if self.ssl_context else "PLAINTEXT"
        sasl = self._sasl()
        return sasl | {
            "bootstrap_servers": servers(brokers),
            "client_id": "relmon",
            "request_timeout_ms": int(self.request_timeout * 1000),
            "security_protocol": f"SASL_{protocol}" if sasl else protocol,
            "ssl_context": self.ssl_context,
        }

    def _sasl(self) -> dict[str, Any]:
        if self.login:
            mechanism, user, password = self.login
            return {"sasl_mechanism": mechanism, "sasl_plain_username": user, "sasl_plain_password": password}
        if self.tokens:
            return {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_provider": self.tokens}
        return {}


def load_settings() -> Settings:
    return load(Settings)


def servers(brokers: str) -> list[str]:
    """The addresses in a list with commas, each with its port."""
    found = []
    for part in brokers.split(","):
        match = re.fullmatch(r"(?:\w+://)?([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?/?", part.strip())
        if not match or not 0 < int(match[2] or 9092) < 65_536:
            raise SetupError(f"give the brokers as HOST:PORT, with commas between; a login goes in {PREFIX}*")
        found.append(f"{match[1]}:{match[2] or 9092}")
    return found
