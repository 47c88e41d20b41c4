"""How to reach the brokers, and how to lay out the topics: the `RELMON_KAFKA_*` variables."""

from __future__ import annotations

import re
import ssl
import time
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from monitor.policy.duration import Duration
from monitor.secret_reader import SecretError, secret_from_file

PREFIX = "RELMON_KAFKA_"
Mechanism = Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], BeforeValidator(str.upper)]


class SetupError(OSError):
    """Settings or topics with which no later try can work. The message gives the fix."""


def _past(moment: datetime) -> datetime:
    if moment.timestamp() > time.time() + 60:
        raise ValueError("it is in the future, and would accept losses that have yet to happen")
    return moment


class Settings(BaseSettings):
    """docs/kafka.md says what each one does."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, validate_default=False)

    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: SecretStr | None = None
    key_password_file: Path | None = None
    sasl_mechanism: Mechanism | None = None
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None

    partitions: int | None = Field(default=None, ge=1, le=1024)
    replication_factor: int | None = Field(default=None, ge=1, le=16)
    # The least that a broker allows by default. A restart after a crash waits this long for its old self.
    session_timeout: Annotated[Duration, Field(ge=1)] = 6.0
    request_timeout: Annotated[Duration, Field(ge=1)] = 30.0
    checkpoint_every: Annotated[Duration, Field(gt=0)] = 10.0
    stuck_after: Annotated[Duration, Field(ge=1)] = 60.0
    accept_loss: Annotated[AwareDatetime, AfterValidator(_past)] | None = None
    advertise: str | None = Field(
        default=None, validation_alias="RELMON_ADVERTISE", pattern=r"^https?://[^\s@/?#]+(/[^\s?#]*)?$"
    )

    @cached_property
    def ssl_context(self) -> ssl.SSLContext | None:
        if not (self.tls or self.ca_file or self.cert_file or self.key_file):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise SetupError(
                f"{PREFIX}CA_FILE: no certificate in {self.ca_file} ({error.strerror})"
            ) from None
        if self.key_file and not self.cert_file:
            raise SetupError(f"{PREFIX}KEY_FILE needs {PREFIX}CERT_FILE")
        if self.cert_file:
            # With no password OpenSSL would ask at the terminal.
            password = _secret("KEY_PASSWORD", self.key_password, self.key_password_file) or ""
            try:
                context.load_cert_chain(self.cert_file, self.key_file, password)
            except OSError as error:
                raise SetupError(
                    f"{PREFIX}CERT_FILE: cannot load {self.cert_file} with its key ({error.strerror}); "
                    f"check {PREFIX}KEY_FILE and {PREFIX}KEY_PASSWORD"
                ) from None
        return context

    @cached_property
    def login(self) -> tuple[str, str, str] | None:
        """The SASL mechanism, user name and password."""
        password = _secret("PASSWORD", self.password, self.password_file)
        if self.sasl_mechanism and self.username and password:
            return self.sasl_mechanism, self.username, password
        if self.sasl_mechanism or self.username or password:
            raise SetupError(f"SASL needs all of {PREFIX}SASL_MECHANISM, _USERNAME and _PASSWORD")
        return None

    def client(self, brokers: str) -> dict[str, Any]:
        """The arguments that every aiokafka client takes."""
        protocol = "SSL" if self.ssl_context else "PLAINTEXT"
        options = {
            "bootstrap_servers": servers(brokers),
            "client_id": "relmon",
            "request_timeout_ms": int(self.request_timeout * 1000),
            "security_protocol": f"SASL_{protocol}" if self.login else protocol,
            "ssl_context": self.ssl_context,
        }
        names = ("sasl_mechanism", "sasl_plain_username", "sasl_plain_password")
        return options | dict(zip(names, self.login or (), strict=False))


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        # Pydantic's own text would repeat the value, which may be a secret.
        detail = error.errors()[0]
        name = str(detail["loc"][0]).upper()
        if name == "RELMON_ADVERTISE":
            raise SetupError(f"{name}: give a URL such as http://worker-1:8080") from None
        raise SetupError(f"{PREFIX}{name}: {detail['msg'].removeprefix('Value error, ')}") from None


def servers(brokers: str) -> list[str]:
    """The addresses in a list with commas, each with its port."""
    found = []
    for part in brokers.split(","):
        match = re.fullmatch(r"(?:\w+://)?([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?/?", part.strip())
        if not match or not 0 < int(match[2] or 9092) < 65_536:
            raise SetupError(f"give the brokers as HOST:PORT, with commas between; a login goes in {PREFIX}*")
        found.append(f"{match[1]}:{match[2] or 9092}")
    return found


def _secret(name: str, value: SecretStr | None, path: Path | None) -> str | None:
    if path is None:
        return None if value is None else value.get_secret_value()
    try:
        return secret_from_file(path, f"{PREFIX}{name}_FILE", keep_spaces=True)
    except SecretError as error:
        raise SetupError(str(error)) from None
