"""Alertmanager's webhook, version 4. An alert is one failure when it starts, and a hold while it fires."""

from datetime import datetime
from typing import Any

from monitor.events.types import MAX_TIME
from monitor.feeds.live.delivery import Delivery, Place, digest, first, labelled_place, table, text
from monitor.policy.feeds import Alertmanager


def recognises(document: dict[str, Any]) -> bool:
    """Whether a decoded document is Alertmanager's webhook."""
    return isinstance(document.get("alerts"), list) and not document.keys().isdisjoint(
        ("receiver", "groupKey")
    )


def read(body: bytes, feed: Alertmanager, delivery: Delivery) -> None:
    """Add the failures, firing alerts and heartbeats of the webhooks in `body` to `delivery`."""
    for document in delivery.documents(body):
        if not isinstance(alerts := table(document).get("alerts"), list):
            delivery.reject("it has no list of alerts; send Alertmanager's webhook, version 4", document)
            continue
        common = table(document.get("commonLabels"))
        for alert in alerts:
            if table(table(alert).get("labels")):
                _alert(alert, feed, delivery)
            else:
                problem = "an alert has no labels; send Alertmanager's webhook, version 4"
                delivery.reject(problem, alert, [labelled_place(feed, common).product])
        if document.get("truncatedAlerts"):
            products = [labelled_place(feed, table(table(alert).get("labels"))).product for alert in alerts]
            problem = "Alertmanager left alerts out; set max_alerts to 0 in its receiver"
            delivery.reject(problem, [document.get("groupKey"), document["truncatedAlerts"]], products)


def _alert(alert: dict[str, Any], feed: Alertmanager, delivery: Delivery) -> None:
    labels = alert["labels"]
    name, place = text(labels.get("alertname")), labelled_place(feed, labels)
    # The monitor's own alerts name releases too, and its "ready" is no failure.
    is_our_own = (name or "").startswith("Relmon")
    has_no_severity = text(labels.get("severity")) == "none" and "none" not in feed.severities
    if name in feed.heartbeats:
        _heartbeat(alert, place, feed, delivery)
    elif not (is_our_own or has_no_severity):
        _failure_and_hold(alert, place, delivery)


def _heartbeat(alert: dict[str, Any], place: Place, feed: Alertmanager, delivery: Delivery) -> None:
    """Its start is long past, so it speaks for the moment it arrives. Resolved, it says the opposite."""
    if alert.get("status") != "firing":
        return
    products = feed.heartbeat_for or tuple(filter(None, [place.product]))
    if not products:
        name = text(alert["labels"].get("alertname"))
        delivery.warn(f"{name} names no product; list them in feeds.alertmanager.heartbeat_for", alert)
    for product in products:
        delivery.heartbeat(place._replace(product=product), delivery.now)


def _failure_and_hold(alert: dict[str, Any], place: Place, delivery: Delivery) -> None:
    """A resolved alert is the same failure, perhaps heard of for the first time. It is not a fix."""
    labels, started = alert["labels"], alert.get("startsAt")
    name, level = text(labels.get("alertname")), text(labels.get("severity"))
    identity = text(alert.get("fingerprint")) or digest(labels)
    message = first(table(alert.get("annotations")), ("summary", "description", "message"))
    delivery.failure(
        place, level, time=started, id=f"{identity}@{_instant(started)}", fault=name, message=message
    )

    is_firing = alert.get("status") != "resolved"
    changes = [started] if is_firing else [started, alert.get("endsAt")]
    since = max(filter(None, map(_seconds, changes)), default=None)
    delivery.alert(place, level, fault=name or identity, id=identity, firing=is_firing, since=since)


def _seconds(moment: Any) -> float | None:
    """None if it is no time, or the year 1 by which Alertmanager says that there is none."""
    try:
        seconds = datetime.fromisoformat(moment).timestamp()
    except (TypeError, ValueError, OverflowError):
        return None
    return seconds if 0 <= seconds <= MAX_TIME else None


def _instant(started: Any) -> str:
    """Replicas of Alertmanager may spell one time in different zones."""
    seconds = _seconds(started)
    return digest(started) if seconds is None else f"{seconds:.3f}"
