"""Events that make the pieces which format 2 added. They are of another product than format 1's samples."""

from tests.support.events import event, failure, steady, triage

NAMES = {"product": "app"}
EVENTS = [
    *steady(5, 100, release="old", **NAMES),
    failure(10, "a", id="e1", release="old", stack="at main", route="/pay", trace_id="0af7", **NAMES),
    triage(20, "a", "accepted", release=None, by="ana", **NAMES),
    event("release", 400, release="old", state="shipped", by="li", **NAMES),
    event("release", 500, release="old", state="retired", **NAMES),
    *steady(5, 100, release="new", **NAMES),
    event("alert", 100, release="new", fault="HighLatency", **NAMES),
    event("stray", 110, release=None, id="bad", fault="b", refusal={"release": "new"}, **NAMES),
]


def check(fleet, unloaded):
    """That a fleet holds all of `EVENTS`. `unloaded` is whether the release `old` should be out of memory."""
    new, old = fleet.find(**NAMES)
    for entry in (new, old):
        fleet.refresh(entry)
    assert old.unloaded == unloaded
    assert [old.assessment()[name] for name in ("exposure", "failures", "state")] == [500, 1, "retired"]
    assert [alert.fault for alert in new.lineage.product.alerts.firing] == ["HighLatency"]
    assert len(new.lineage.product.refusals.pending) == 1
    actions = old.state.history.of(old.release)["actions"]
    assert [(one["by"], one["status"], one["state"]) for one in actions] == [
        ("ana", "accepted", None),
        ("li", None, "shipped"),
        (None, None, "retired"),
    ]
