"""Fills a plan in from a Prometheus: its counters, the releases that they show, and criteria to match."""

from __future__ import annotations

import time
from collections import defaultdict
from dataclasses import dataclass, replace

import aiohttp

from monitor.events.release_key import ReleaseKey
from monitor.policy import Config
from monitor.policy.feeds import Query
from monitor.setup.discovery import Hints, discover
from monitor.setup.policy_text import Plan, query_tables
from monitor.setup.suggestion import suggest
from monitor.setup.trial import TIMEOUT, Server, Traffic, Trial, try_query

_MOST_SUGGESTIONS = 20


@dataclass(frozen=True)
class Survey:
    """The plan with what was found, each query's trial, and why other counters were passed over."""

    plan: Plan
    trials: list[Trial]
    passed_over: list[str]

    @property
    def traffic(self) -> dict[ReleaseKey, Traffic]:
        """The releases that were in use, over all queries."""
        return {key: one for trial in self.trials for key, one in trial.traffic.items() if one.exposure}


async def survey(plan: Plan, hints: Hints) -> Survey:
    """Raises `PolicyError` for a wrong address, and `QueryFailed` or `OSError` if there is no answer."""
    now = time.time()
    async with aiohttp.ClientSession(timeout=TIMEOUT) as session:
        [server] = _queries([plan.server | {"query": "$window"}])
        found = await discover(Server(session, server), hints, now)
        plan = replace(plan, counters=found.counters)
        # With failures, even where the policy takes them from an SDK: the suggestions need their rate.
        queries = _queries(query_tables(replace(plan, feeds=())))
        trials = [await try_query(session, query, now) for query in queries]
    result = Survey(plan, trials, found.passed_over)
    by_product: dict[str, list[Traffic]] = defaultdict(list)
    for key, traffic in result.traffic.items():
        by_product[key.product].append(traffic)
    busiest = sorted(by_product, key=lambda name: -sum(one.pace for one in by_product[name]))
    limit = plan.criteria.get("max_failure_rate")
    plan.suggestions = [
        suggest(name, by_product[name], limit) for name in sorted(busiest[:_MOST_SUGGESTIONS])
    ]
    return result


def _queries(tables: list[dict[str, str]]) -> tuple[Query, ...]:
    return Config({"feeds": {"prometheus": tables}}).feeds.prometheus
