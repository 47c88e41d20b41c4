"""Connects to the brokers, with errors that say what is wrong."""

from __future__ import annotations

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from monitor.runtime.kafka.client.settings import PREFIX, SetupError

# What a broker takes by default is 1 MiB with all overheads.
MAX_RECORD = 900_000


def quieten_libraries() -> None:
    """They log every retry, and whole records at the debug level. What matters is logged here instead."""
    for name in ("aiokafka", "faust", "mode"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").addFilter(_is_not_abandoned_request)


def _is_not_abandoned_request(record: logging.LogRecord) -> bool:
    """A request that was given up on still fails later, in a task of aiokafka's that nothing awaits."""
    return not (record.exc_info and isinstance(record.exc_info[1], errors.KafkaError))


def check_name(what: str, name: str, longest: int = 249) -> str:
    if not re.fullmatch(rf"[A-Za-z0-9._-]{{1,{longest}}}", name) or name in (".", ".."):
        raise SetupError(
            f"{name!r} cannot be the name of a {what}: use up to {longest} letters, digits, '.', '_' and '-'"
        )
    return name


def describe(error: BaseException) -> str:
    text, kind = str(error), type(error).__name__
    return text if kind in text else f"{kind}: {text}".removesuffix(": ")


async def reach(client: Mapping[str, Any]) -> None:
    """Raise ConnectionError with the cause if no broker answers; aiokafka only says that none did."""
    options = {name: value for name, value in client.items() if name != "bootstrap_servers"}
    cause, hint = "", f"check the address, and the {PREFIX}* settings for TLS and SASL"
    tokens = client.get("sasl_oauth_token_provider")
    if tokens:
        await tokens.token()
        # aiokafka does not pass on a broker's reason for refusing a token.
        hint += ", and that the brokers accept the token's scope, audience and rights"
    for host, port, _ in collect_hosts(client["bootstrap_servers"]):
        try:
            connection = await create_conn(host, port, **options)
            try:
                answer = await connection.send(MetadataRequest([]))
                # A broker that has refused a token answers once more, with nothing.
                if answer.brokers or not tokens:
                    return
                cause = "it refused the token"
            finally:
                connection.close()
        except (OSError, errors.KafkaError, ValueError) as error:
            cause = describe(error)
    raise ConnectionError(f"cannot reach Kafka at {','.join(client['bootstrap_servers'])} ({cause}); {hint}")


@asynccontextmanager
async def administer(client: Mapping[str, Any]) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**client)
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


@asynccontextmanager
async def producing(client: Mapping[str, Any], **options: object) -> AsyncIterator[AIOKafkaProducer]:
    """An idempotent producer. It retries for ever, so each wait on it needs a timeout."""
    producer = AIOKafkaProducer(**client, **options, enable_idempotence=True)
    try:
        await producer.start()
        yield producer
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(producer.stop(), 2)
        await producer.client.close()


@asynccontextmanager
async def consuming(client: Mapping[str, Any], **options: object) -> AsyncIterator[AIOKafkaConsumer]:
    """A consumer whose partitions are assigned by hand."""
    defaults = {"enable_auto_commit": False, "auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
    consumer = AIOKafkaConsumer(**client, **defaults | options)
    try:
        await consumer.start()
        yield consumer
    finally:
        # Stopping awaits tasks that it has cancelled, and that must not pass for the caller's cancellation.
        stopping = asyncio.create_task(consumer.stop())
        await asyncio.wait([stopping], timeout=2)


@asynccontextmanager
async def connected(client: Mapping[str, Any]) -> AsyncIterator[AIOKafkaClient]:
    connection = AIOKafkaClient(**client)
    try:
        await connection.bootstrap()
        yield connection
    finally:
        await connection.close()
