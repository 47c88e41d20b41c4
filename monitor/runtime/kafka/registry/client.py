"""Fetches schemas from a registry that has Confluent's REST API. It only ever reads."""

from __future__ import annotations

import ssl
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote
from uuid import UUID

from monitor.runtime.kafka.client import http
from monitor.runtime.kafka.registry.schema import Schema, UnknownSchema, Unreadable

# Subject, version and schema not found.
_NOT_FOUND = (40401, 40402, 40403)
_DEEPEST_REFERENCE = 50
_HINTS = {401: "(check the login)", 403: "(check this user's rights)", 404: "(check the URL)"}


@dataclass(frozen=True)
class Registry:
    """`urls` are tried in turn. `headers` is called for each request, so that a secret can be rotated."""

    urls: Sequence[str]
    headers: Callable[[], Mapping[str, str]] = dict
    tls: ssl.SSLContext | None = None

    def fetch(self, name: int | UUID) -> Schema:
        """The schema with this id or GUID. Raises ConnectionError while the registry is away or refuses."""
        found = self._get(f"schemas/{'ids' if isinstance(name, int) else 'guids'}/{name}?format=serialized")
        references: dict[str, str] = {}
        self._add_references(found, references, 0)
        return Schema(found.get("schemaType") or _format_of(found["schema"]), found["schema"], references)

    def _add_references(self, found: dict[str, Any], references: dict[str, str], depth: int) -> None:
        if depth > _DEEPEST_REFERENCE:
            raise Unreadable(f"its references go in a circle, or over {_DEEPEST_REFERENCE} deep")
        for reference in found.get("references") or ():
            if reference["name"] not in references:
                path = f"subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}"
                referenced = self._get(f"{path}?format=serialized&deleted=true")
                self._add_references(referenced, references, depth + 1)
                references[reference["name"]] = referenced["schema"]

    def _get(self, path: str) -> dict[str, Any]:
        headers = {"Accept": "application/vnd.schemaregistry.v1+json, application/json", **self.headers()}
        for url in self.urls:
            try:
                status, document = http.ask(f"{url}/{path}", headers, self.tls)
                if status == 200 and isinstance(document.get("schema"), str):
                    return document
                if status == 404 and (document.get("error_code") in _NOT_FOUND or self._is_at(url, headers)):
                    raise UnknownSchema(f"the schema registry has no {path.partition('?')[0]}")
                cause = f"answers {status} {_HINTS.get(status, 'with no schema')}"
            except ConnectionError as error:
                cause = f"does not answer ({error})"
        raise ConnectionError(f"the schema registry at {url} {cause}")

    def _is_at(self, url: str, headers: Mapping[str, str]) -> bool:
        """A bare 404 comes from a wrong URL, or from a registry that has no GUIDs or no ids so large."""
        return http.ask(f"{url}/schemas/types", headers, self.tls).status == 200


def _format_of(text: str) -> str:
    """Confluent leaves out the type for Avro alone, and older Apicurio for every format."""
    return "AVRO" if text.lstrip().startswith(("{", "[", '"')) else "PROTOBUF"
