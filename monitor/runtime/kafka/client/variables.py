"""What the `RELMON_KAFKA_*` settings share: their errors, secrets, and TLS files."""

from __future__ import annotations

import ssl
from pathlib import Path
from typing import Annotated, TypeVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from monitor.secret_reader import SecretError, secret_from_file

PREFIX = "RELMON_KAFKA_"


class SetupError(OSError):
    """Settings or topics with which no later try can work. The message gives the fix."""


def _pairs(text: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in text.split(",")]
    if not all(name.strip() and equals and value.isprintable() for name, equals, value in pairs):
        raise ValueError("give NAME=VALUE, with commas between")
    return {name.strip(): value.strip() for name, _, value in pairs}


def checked_url(text: str) -> str:
    """An HTTP URL with no login in it, which messages may therefore repeat. Raises ValueError."""
    text = text.strip()
    parts = urlsplit(text)
    if "@" in parts.netloc:
        raise ValueError("keep the login out of the URL; it has variables of its own")
    if parts.scheme not in ("http", "https") or not parts.hostname or " " in text or not text.isascii():
        raise ValueError("give a URL that starts with https:// or http://")
    return text


Url = Annotated[str, AfterValidator(checked_url)]
Pairs = Annotated[dict[str, str], NoDecode, BeforeValidator(_pairs)]


class Variables(BaseSettings):
    """The variables that start with one prefix, among them those for the TLS to one service."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, validate_default=False)

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: SecretStr | None = None
    key_password_file: Path | None = None

    @classmethod
    def variable(cls, field: str) -> str:
        return cls.model_config["env_prefix"] + field.upper()

    def secret(self, field: str) -> str | None:
        """The secret in the file that `<field>_file` names, read anew, or else in `field`."""
        path, value = getattr(self, f"{field}_file"), getattr(self, field)
        if path is None:
            return None if value is None else str(value.get_secret_value())
        try:
            return secret_from_file(path, self.variable(f"{field}_file"), keep_spaces=True)
        except SecretError as error:
            raise SetupError(str(error)) from None

    def tls_from_files(self) -> ssl.SSLContext | None:
        """None if no file is given."""
        if not (self.ca_file or self.cert_file or self.key_file):
            return None
        name = self.variable
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise SetupError(
                f"{name('ca_file')}: no certificate in {self.ca_file} ({error.strerror})"
            ) from None
        if self.key_file and not self.cert_file:
            raise SetupError(f"{name('key_file')} needs {name('cert_file')}")
        if self.cert_file:
            # With no password OpenSSL would ask at the terminal.
            password = self.secret("key_password") or ""
            try:
                context.load_cert_chain(self.cert_file, self.key_file, password)
            except OSError as error:
                raise SetupError(
                    f"{name('cert_file')}: cannot load {self.cert_file} with its key ({error.strerror}); "
                    f"check {name('key_file')} and {name('key_password')}"
                ) from None
        return context


_Kind = TypeVar("_Kind", bound=Variables)


def load(kind: type[_Kind]) -> _Kind:
    """Read the environment. Raises SetupError."""
    try:
        return kind()
    except ValidationError as error:
        # Pydantic's own text would repeat the value, which may be a secret.
        detail = error.errors()[0]
        field = str(detail["loc"][0])
        name = field if field.startswith("RELMON_") else kind.variable(field)
        raise SetupError(f"{name}: {detail['msg'].removeprefix('Value error, ')}") from None
