import json

import pytest


def issue(number, milestone="v1", labels=(), **fields):
    return {
        "number": number,
        "title": f"Bug {number}",
        "createdAt": f"2021-03-{number:02}T12:00:00Z",
        "closedAt": None,
        "state": "OPEN",
        "labels": [{"name": name} for name in labels],
        "milestone": milestone and {"title": milestone},
    } | fields


def closed(number, reason, **fields):
    return issue(number, state="CLOSED", stateReason=reason, closedAt="2021-09-01T00:00:00Z", **fields)


ISSUES = [
    issue(1, labels=["bug", "priority: critical"]),
    closed(2, "COMPLETED"),
    closed(3, "NOT_PLANNED"),
    closed(4, "DUPLICATE"),
    closed(5, "NOT_PLANNED", labels=["duplicate"]),
    issue(6, labels=["enhancement"]),
    issue(7, milestone=None),
    issue(8, milestone="v2", labels=["kind/bug", "enhancement"]),
]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(ISSUES),
        json.dumps(ISSUES, indent=2).encode("utf-16"),
        json.dumps([ISSUES[:3], ISSUES[3:]]),
        "\n".join(map(json.dumps, ISSUES)),
        json.dumps(ISSUES).replace("At", "_at").replace("stateReason", "state_reason"),
    ],
    ids=["gh", "PowerShell", "pages", "lines", "REST"],
)
def test_each_milestone_is_a_release(load, content):
    loaded = load(content)
    assert {name: (one.history.faults, one.history.exposure) for name, one in loaded.readings.items()} == {
        "v1": (3, 2.5),
        "v2": (1, 0.5),
    }
    assert [one.status for one in loaded.of("triage")][:3] == ["open", "fixed", "accepted"]
    assert loaded.of("failure")[0].severity == "critical"
    assert "8 issues: 4 in 2 releases, 1 with no version (strays), 2 left out as duplicates" in loaded.notes


def test_a_missing_field_or_a_cut_file_gives_no_events(load):
    assert "issue 2: createdAt is missing" in load(json.dumps([issue(1), issue(2, createdAt=None)])).refusal
    assert "not valid JSON" in load(json.dumps(ISSUES)[:-20]).refusal
    assert "breaks off" in load(json.dumps(ISSUES)[:-1]).refusal


def test_the_defaults_of_gh_that_drop_issues_are_pointed_out(load):
    notes = load(json.dumps([issue(number) for number in range(1, 31)])).notes
    assert "--limit" in notes
    assert "--state all" in notes
