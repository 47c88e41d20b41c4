"""Tries a policy's feeds for real, and shows on a terminal what each gives."""

from __future__ import annotations

import time
from collections import Counter

import aiohttp
from aiokafka.errors import KafkaError
from rich.console import Console

from monitor.assessment.words import counted, duration, rounded
from monitor.cli.output import plain
from monitor.cli.terminal import show_table, title
from monitor.feeds.parsed import Parsed
from monitor.policy import Config
from monitor.server.prometheus_api import QueryFailed
from monitor.setup.topic_trial import try_topics
from monitor.setup.trial import TIMEOUT, Trial, try_query

_MOST_ROWS = 40


def show_trial(console: Console, trial: Trial, unit: str) -> bool:
    """Show the releases that a query sees. False if the monitor would get nothing from it, or complain."""
    busiest = sorted(trial.traffic, key=lambda key: -trial.traffic[key].exposure)
    rows = [
        (
            title(key.product, key.release or "with no version", key.stage),
            f"{one.exposure:,.0f}",
            f"{one.failures:,.0f}",
            rounded(60 * one.pace),
        )
        for key, one in trial.traffic.items()
        if key in busiest[:_MOST_ROWS]
    ]
    if rows:
        show_table(
            console,
            [
                f"In the last {duration(trial.seconds)}",
                unit.capitalize(),
                "Failures",
                f"{unit.capitalize()} a minute",
            ],
            rows,
        )
    else:
        console.print(
            f"  The query finds no traffic in the last {duration(trial.seconds)}. If there was some, "
            "check the query, and that its window spans several scrapes."
        )
    if len(busiest) > _MOST_ROWS:
        console.print(f"  And {counted(len(busiest) - _MOST_ROWS, 'less busy release')}.")
    for problem in trial.problems:
        console.print(plain(f"  Problem: {problem}."), style="red")
    return bool(rows) and not trial.problems


async def try_feeds(console: Console, config: Config, brokers: str | None) -> bool:
    """Try all that can be tried without a monitor. True if all of it works."""
    results = [_try_sentry(console, config), await _try_queries(console, config)]
    if config.feeds.by_topic and brokers:
        results.append(await _try_topics(console, config, brokers))
    elif config.feeds.by_topic:
        console.print("The feeds' Kafka topics were not tried; add --kafka HOST:PORT.")
    if not config.feeds.prometheus:
        console.print(
            "Feeds that post to the monitor cannot be tried from here. Start it and run `relmon status`, "
            "or give a saved payload to `relmon analyze`."
        )
    return all(results)


def _try_sentry(console: Console, config: Config) -> bool:
    try:
        if config.feeds.sentry.secret():
            console.print("The feed sentry: its client secret is there.")
    except OSError as error:
        console.print(plain(f"The feed sentry: {error}."), style="red")
        return False
    return True


async def _try_queries(console: Console, config: Config) -> bool:
    works = True
    async with aiohttp.ClientSession(timeout=TIMEOUT) as session:
        for query in config.feeds.prometheus:
            console.print(plain(f"The feed {query.name}, at {query.url}:"), style="bold")
            try:
                trial = await try_query(session, query, time.time())
            except (QueryFailed, OSError) as error:
                console.print(plain(f"  Problem: {error}."), style="red")
                works = False
                continue
            if not show_trial(console, trial, config.policy("", "", "").unit):
                works = False
            if query.failures is None:
                console.print("  It has no `failures` query, so failures must come from another feed.")
    return works


async def _try_topics(console: Console, config: Config, brokers: str) -> bool:
    try:
        found = await try_topics(brokers, config.feeds, time.time())
    except (OSError, KafkaError) as error:
        console.print(plain(f"Kafka cannot be read: {str(error) or 'it timed out'}."), style="red")
        return False
    for topic, parsed in found.items():
        console.print(plain(f"The topic {topic}: {_in_words(parsed)}."))
    return all(parsed is not None and not parsed.rejected for parsed in found.values())


def _in_words(parsed: Parsed | None) -> str:
    if parsed is None:
        return "it does not exist; check its name"
    kinds = Counter(event.type for event in parsed.events)
    good = ", ".join(counted(count, f"{kind} event") for kind, count in sorted(kinds.items())) or "no event"
    bad = (
        f"; {len(parsed.rejected):,} cannot be read, such as: {parsed.rejected[0]}" if parsed.rejected else ""
    )
    return f"its latest records give {good}{bad}"
