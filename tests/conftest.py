import logging

import pytest


@pytest.fixture(scope="session", autouse=True)
def unhurried_routes():
    """These routes answer with less when time runs out. In process, a busy machine must not decide that."""
    with pytest.MonkeyPatch.context() as patch:
        for budget in ("metrics._PATIENCE", "metrics.SLICE", "webhooks._SENTRY_WAITS"):
            patch.setattr(f"monitor.server.{budget}", 60.0)
        yield


@pytest.fixture(autouse=True)
def usual_log_level():
    """A command that runs in process sets the level, which must not reach the next test."""
    yield
    logging.getLogger("monitor").setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """A real Kafka broker. Tests share it, so each takes topics and a group of its own."""
    from tests.support.kafka import Broker

    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    """A real Chromium, for one module's tests."""
    from tests.support.browser import chromium

    with chromium() as running:
        yield running
