"""Webhooks of Sentry's integration platform: errors, issue alerts, and changes to an issue."""

import hashlib
import hmac
import re
from typing import Any

from monitor.feeds.live.delivery import Delivery, Place, array, first, place_of, table, text
from monitor.policy.feeds import Sentry

_PROJECT = re.compile(r"/projects/[^/]+/([^/]+)/events/")
_ISSUE = re.compile(r"/issues/(\d+)")
_ENDS_A_SNOOZE = ("ignoreDuration", "ignoreUntil", "ignoreCount", "ignoreUserCount", "ignoreUntilEscalating")


def is_signed(body: bytes, signature: str, secret: str) -> bool:
    """Whether `signature` is the hexadecimal HMAC-SHA256 of the body as it was sent."""
    expected = hmac.new(secret.encode(), body, hashlib.sha256).hexdigest()
    return hmac.compare_digest(expected.encode(), signature.strip().lower().encode(errors="replace"))


def recognises(document: dict[str, Any]) -> bool:
    """Whether a decoded document is a webhook of a Sentry integration."""
    return "action" in document and "installation" in document and isinstance(document.get("data"), dict)


def read(body: bytes, feed: Sentry, delivery: Delivery) -> None:
    """Add the failures, triage and heartbeats of the webhooks in `body` to `delivery`."""
    for document in delivery.documents(body):
        data, action = table(table(document).get("data")), text(table(document).get("action"))
        if event := table(data.get("error") or data.get("event")):
            _event(event, feed, delivery)
        elif issue := table(data.get("issue")):
            _issue(document, issue, feed, delivery)
        elif not (action and data) or data.keys() & {"error", "event", "issue"}:
            fix = "send the webhooks of an internal integration, not of the legacy plugin"
            delivery.reject(f"it has no data.error, data.event or data.issue; {fix}", document)


def _event(event: dict[str, Any], feed: Sentry, delivery: Delivery) -> None:
    pairs = (pair for pair in array(event.get("tags")) if len(array(pair)) == 2)
    tags = {name: value for name, value in pairs if isinstance(name, str)}
    slug = _PROJECT.search(text(event.get("url")) or "")
    place = place_of(
        feed,
        _project(feed, slug[1] if slug else None, text(event.get("project"))),
        text(event.get("release")) or first(tags, ("release", "sentry:release")),
        text(event.get("environment")) or text(tags.get("environment")),
    )
    time = event.get("timestamp") or event.get("datetime") or event.get("received")
    title = first(event, ("title", "message"))
    if _is_heartbeat(title, feed):
        delivery.heartbeat(place, time)
        return
    linked = _ISSUE.search(first(event, ("issue_url", "web_url")) or "")
    delivery.failure(
        place,
        text(event.get("level")) or text(tags.get("level")),
        time=time,
        id=text(event.get("event_id")) or delivery.content_id(event),
        fault=text(event.get("issue_id")) or (linked[1] if linked else None),
        message=title,
    )


def _issue(document: dict[str, Any], issue: dict[str, Any], feed: Sentry, delivery: Delivery) -> None:
    project, fault, title = table(issue.get("project")), text(issue.get("id")), text(issue.get("title"))
    if _is_heartbeat(title, feed):
        return
    action = text(document.get("action"))
    name = _project(feed, text(project.get("slug")), text(project.get("id")))
    place = place_of(feed, name, _fixed_in(document["data"], issue), None)

    if action == "created" and feed.new_issues == "stray":
        identity = f"issue-{fault}" if fault else delivery.content_id(issue)
        level, time = text(issue.get("level")), issue.get("firstSeen")
        delivery.failure(Place(place.product), level, time=time, id=identity, fault=fault, message=title)
    elif action in ("archived", "ignored"):
        # Sentry sends nothing when a snooze ends, so only an archive for ever can accept a fault.
        _triage(
            document, issue, Place(place.product), "accepted" if _is_for_ever(issue) else "open", delivery
        )
    elif action == "unresolved":
        _triage(document, issue, Place(place.product), "open", delivery)
    elif action == "resolved" and place.release:
        _triage(document, issue, Place(place.product, place.release), "fixed", delivery)


def _triage(
    document: dict[str, Any], issue: dict[str, Any], place: Place, status: str, delivery: Delivery
) -> None:
    time = _changed_at(issue, delivery)
    if time is None and status == "open":
        # Dating a decision by its arrival is safe only for one that holds a release.
        time = delivery.now
    by = text(table(document.get("actor")).get("name"))
    delivery.add("triage", place, time=time, fault=text(issue.get("id")), status=status, by=by)


def _changed_at(issue: dict[str, Any], delivery: Delivery) -> object:
    """The body does not say when the change was made.

    Where the header is lost, the issue's last failure keeps changes in order, and an old one that is sent
    again cannot undo a newer.
    """
    sent = delivery.headers.get("sentry-hook-timestamp", "")
    return min(int(sent), delivery.now) if re.fullmatch(r"[0-9]{10}", sent) else issue.get("lastSeen")


def _is_for_ever(issue: dict[str, Any]) -> bool:
    details = table(issue.get("statusDetails"))
    return issue.get("substatus") in (None, "archived_forever") and not any(map(details.get, _ENDS_A_SNOOZE))


def _fixed_in(data: dict[str, Any], issue: dict[str, Any]) -> str | None:
    """The release that is said to have the fix. For "the next release" Sentry names the one that has not."""
    details = table(issue.get("statusDetails"))
    if data.get("resolution_type") not in (None, "in_release") or details.get("inNextRelease"):
        return None
    release = text(details.get("inRelease"))
    return None if release == "latest" else release


def _is_heartbeat(title: str | None, feed: Sentry) -> bool:
    """The error webhook is sent only for exceptions, whose title is `Type: message`."""
    return feed.heartbeat in (title, (title or "").partition(": ")[2])


def _project(feed: Sentry, slug: str | None, number: str | None) -> str | None:
    return number if number in feed.products or not slug else slug
