"""Asks Alertmanager for its silenced and inhibited alerts, which it never sends to a webhook."""

import asyncio
import logging
import re
from datetime import UTC, datetime
from typing import Any

import aiohttp
import orjson

from monitor.engine.errors import Unavailable
from monitor.feeds.json_scanner import decode
from monitor.server.deliveries import deliver, off_the_loop
from monitor.server.site import Site

log = logging.getLogger(__name__)
# Well within the default `lateness`, so that an alert is known before the exposure beside it counts.
_EVERY = 20.0


class MutedAlerts:
    """Delivers them as the webhook would have, and as resolved once Alertmanager no longer lists them."""

    def __init__(self, site: Site, session: aiohttp.ClientSession) -> None:
        self._site = site
        self._session = session
        self._feed = site.fleet.config.feeds.alertmanager
        self._delivered: dict[str, dict[str, Any]] = {}
        self._is_failing = False

    async def run(self) -> None:
        while self._feed.url:
            await self.step()
            await asyncio.sleep(_EVERY)

    async def step(self) -> None:
        try:
            await self._deliver({alert["fingerprint"]: alert for alert in await self._ask()})
        except Unavailable:
            return
        except (aiohttp.ClientError, OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            self._site.health.poll_errors.inc()
            if not self._is_failing:
                log.warning("%s cannot be asked for silenced alerts: %r", self._feed.url, error)
            self._is_failing = True
        else:
            self._is_failing = False

    async def _ask(self) -> Any:
        secret, receiver = self._feed.secret(), re.escape(self._feed.receiver)
        async with self._session.get(
            f"{self._feed.url}/api/v2/alerts",
            params={"receiver": receiver},
            headers={"Authorization": f"Bearer {secret}"} if secret else {},
            allow_redirects=False,
        ) as response:
            if response.status != 200:
                raise ValueError(f"it answered {response.status}")
            body = await response.read()
        return await off_the_loop(len(body), lambda: decode(body))

    async def _deliver(self, listed: dict[str, dict[str, Any]]) -> None:
        muted = {
            name: alert | {"status": "firing"}
            for name, alert in listed.items()
            # A heartbeat has to come by the webhook, since that is what it vouches for.
            if alert["status"]["state"] == "suppressed"
            and alert["labels"].get("alertname") not in self._feed.heartbeats
        }
        ended = {
            "status": "resolved",
            "endsAt": datetime.fromtimestamp(self._site.fleet.clock(), UTC).isoformat(),
        }
        resolved = [alert | ended for name, alert in self._delivered.items() if name not in listed]
        if alerts := [*muted.values(), *resolved]:
            await deliver(self._site, "alertmanager", orjson.dumps({"alerts": alerts}), {})
        self._delivered = {name: alert for name, alert in self._delivered.items() if name in listed} | muted
