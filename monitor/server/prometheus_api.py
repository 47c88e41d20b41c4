"""Asks a Prometheus, or a server that speaks its API, for the windows of a query."""

import asyncio
import base64
from collections.abc import Mapping
from functools import partial
from typing import Any

import aiohttp

from monitor.feeds.json_scanner import decode
from monitor.feeds.live.prometheus import Matrix, Windows, why_partial, windows_of
from monitor.feeds.live.promql import counting_exactly, for_window
from monitor.policy.feeds import Query
from monitor.server.misspelt_names import misspelt_names

MAX_ANSWER = 32 * 2**20
_REFUSALS = (400, 401, 403, 404, 405, 422, 501)
_NO_MATRIX = "its answer is not a matrix, as that of Prometheus is; check url"


class QueryFailed(Exception):
    """Prometheus gave no usable answer. The message says why."""


class _Refused(QueryFailed):
    """The server has understood, and will say the same if it is asked again."""


async def ask_windows(session: aiohttp.ClientSession, query: Query, ends: range) -> Windows:
    """The exposure and failures of the windows that end at `ends`: both, or neither.

    Raises:
        QueryFailed: Either query has no answer, or only a partial one.
    """
    exposure = await _query_range(session, query, query.query, ends)
    failures: Matrix = []
    misspelt: set[str] = set()
    if query.failures:
        try:
            failures = await _query_range(session, query, counting_exactly(query.failures), ends)
            misspelt = await misspelt_names(partial(_look_up, session, query), query, ends)
        except QueryFailed as error:
            raise QueryFailed(f"failures: {error}") from None
    try:
        found = await asyncio.to_thread(windows_of, exposure, failures, query, ends)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise QueryFailed(_NO_MATRIX) from None
    if misspelt:
        found.problems |= misspelt
        for counts in found.counts.values():
            counts.whole = False
    return found


async def call(
    session: aiohttp.ClientSession, query: Query, path: str, form: Mapping[str, Any], method: str = "POST"
) -> Any:
    """The `data` of an answer from the server of `query`, with its credentials.

    Args:
        path: What follows `/api/v1/`, such as `query` or `label/job/values`.

    Raises:
        QueryFailed: There is no answer, or only a partial one.
    """
    sent: dict[str, Any] = {"data" if method == "POST" else "params": form}
    try:
        async with session.request(
            method, f"{query.url}/api/v1/{path}", headers=_headers(query), allow_redirects=False, **sent
        ) as response:
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > MAX_ANSWER:
                    raise QueryFailed("its answer is over 32 MiB; sum by product, release and stage")
    except (aiohttp.ClientError, OSError) as error:
        raise QueryFailed(f"{query.url} cannot be asked: {str(error) or 'it timed out'}") from None
    if response.status != 200:
        kind = _Refused if response.status in _REFUSALS else QueryFailed
        raise kind(f"{query.url} answered {response.status}: {body[:300].decode(errors='replace')}")
    return await asyncio.to_thread(_data_of, bytes(body))


async def _look_up(
    session: aiohttp.ClientSession, query: Query, path: str, parameters: dict[str, str]
) -> Any:
    """None from a server, or a proxy before it, that answers only queries."""
    try:
        return await call(session, query, path, parameters, "GET")
    except _Refused:
        return None


async def _query_range(session: aiohttp.ClientSession, query: Query, promql: str, ends: range) -> Matrix:
    form = {"query": for_window(promql, ends.step), "start": ends[0], "end": ends[-1], "step": ends.step}
    data = await call(session, query, "query_range", form)
    if not isinstance(data, dict) or not isinstance(matrix := data.get("result"), list):
        raise QueryFailed(_NO_MATRIX)
    return matrix


def _data_of(body: bytes) -> Any:
    try:
        answer = decode(body)
        data, problem = answer["data"], why_partial(answer)
    except (ValueError, KeyError, TypeError):
        raise QueryFailed(_NO_MATRIX) from None
    if problem:
        raise QueryFailed(problem)
    return data


def _headers(query: Query) -> dict[str, str]:
    headers = {"X-Scope-OrgID": query.tenant} if query.tenant else {}
    if secret := query.secret():
        basic = base64.b64encode(f"{query.user}:{secret}".encode()).decode()
        headers["Authorization"] = f"Basic {basic}" if query.user else f"Bearer {secret}"
    return headers
