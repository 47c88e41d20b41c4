"""Reads a secret from a variable or a file. No error ever repeats the secret."""

import os
from pathlib import Path


class SecretError(OSError):
    """A secret that cannot be had. The message names the setting and the cause."""


def secret_from_file(path: Path, setting: str, *, keep_spaces: bool = False) -> str:
    """The one line in the file at `path`, without a byte-order mark and the white space around it.

    Args:
        path: The file.
        setting: The flag, variable or key that named the file, for an error's message.
        keep_spaces: Remove only the line's end, since a password may start or end with a space.

    Example:
        `secret_from_file(Path("/run/secrets/token"), "--token-file")`
    """
    try:
        text = path.read_text("utf-8-sig")
    except OSError as error:
        raise SecretError(f"{setting}: cannot read {path} ({error.strerror})") from None
    except UnicodeDecodeError:
        raise SecretError(f"{setting}: cannot read {path} (it is not text in UTF-8)") from None
    secret = text.rstrip("\r\n") if keep_spaces else text.strip()
    if not secret:
        raise SecretError(f"{setting}: {path} is empty")
    return _one_line(secret, f"{setting}: {path}")


def secret_from_variable(variable: str) -> str | None:
    """The secret in the file that `<variable>_FILE` names, else in `variable`; None if neither is set.

    Example:
        `secret_from_variable("RELMON_WRITE_TOKEN")`
    """
    if path := os.environ.get(f"{variable}_FILE"):
        return secret_from_file(Path(path), f"{variable}_FILE")
    secret = os.environ.get(variable, "").strip()
    return _one_line(secret, variable) if secret else None


def _one_line(secret: str, place: str) -> str:
    if any(character in secret for character in "\r\n\0"):
        raise SecretError(f"{place} must hold a secret of one line")
    return secret
