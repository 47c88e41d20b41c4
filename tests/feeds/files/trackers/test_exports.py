"""Labels, priorities and types, in the exports of every tracker."""

import json

import pytest

from monitor.assessment.offline import assess
from monitor.policy import Config


def gitlab_csv(labels):
    return (
        "Title,Issue ID,State,Created At (UTC),Closed At (UTC),Milestone,Weight,Labels,Time Spent\n"
        f'Crash,7,Open,2021-03-01 10:00:00,,2.0,3,"{",".join(labels)}",3600\n'
    )


def jira_csv(labels):
    header = ",".join(["Issue key,Issue Type,Status,Created", *["Labels"] * len(labels)])
    return f"{header}\nA-7,Bug,Open,01/Mar/21 10:00,{','.join(labels)}\n"


def azure_csv(labels):
    return (
        "ID,Work Item Type,Title,State,Tags,Effort,Created Date\n"
        f'"7","Bug","Crash","Active","{"; ".join(labels)}","3","3/13/2021 10:00:00 AM"\n'
    )


def github_json(labels):
    named = [{"name": label} for label in labels]
    return json.dumps([{"number": 7, "createdAt": "2021-03-01T10:00:00Z", "state": "OPEN", "labels": named}])


def gitlab_json(labels):
    issue = {
        "id": 901,
        "iid": 7,
        "title": "Crash",
        "created_at": "2021-03-01T10:00:00.000Z",
        "state": "opened",
    }
    return json.dumps([issue | {"labels": labels, "type": "ISSUE", "severity": "UNKNOWN"}])


def azure_json(labels):
    fields = {"WorkItemType": "Bug", "State": "Active", "CreatedDate": "2021-03-01T10:00:00.57Z"}
    fields["Tags"] = "; ".join(labels)
    return json.dumps([{"id": 7, "fields": {f"System.{name}": value for name, value in fields.items()}}])


EXPORTS = [gitlab_csv, jira_csv, azure_csv, github_json, gitlab_json, azure_json]
LABELS = {
    "critical": "severity: 1|sev-0|severity::1|Sev1|S-1|P0|priority/P1|priority::1|blocks-release"
    "|release blocker|ReleaseBlocker|show-stopper|severity/critical|1 - critical"
    "|sev1-outage|T-critical|blocks-launch",
    "major": "non-blocking|nonblocking|not a blocker|not-release-blocking|non-critical|blocked|severity::2"
    "|p2p|s390x|1.0|effort: low|area/critical-section|low-hanging-fruit|severity: purple"
    "|code-blocks|doesn't block release",
    "minor": "severity::4|P3|priority: low|trivial",
}


def policy(**trackers):
    return Config({"feeds": {"trackers": trackers}}).feeds


def severities(loaded):
    return [one.severity for one in loaded.of("failure")]


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("severity", LABELS)
def test_a_label_gives_the_severity_in_every_format(load, export, severity):
    found = {label: severities(load(export(["bug", label]))) for label in LABELS[severity].split("|")}
    assert found == {label: [severity] for label in found}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_open_bug_holds_its_release_by_the_teams_own_label(load, export):
    def verdict(**options):
        loaded = load(export(["ui", "Customer-Down"]), end="2022-03-01", **options)
        return assess(loaded.events, Config({"mtbf": 5, "models": ["exponential"]}))[0][
            "verdict"
        ], loaded.notes

    before, notes = verdict()
    assert before == "ready"
    assert "give no severity: 'ui', 'Customer-Down'" in notes
    after, notes = verdict(feeds=policy(severities={"customer-down": "critical"}))
    assert after == "not_ready"
    assert "Customer-Down" not in notes


def test_the_gravest_label_counts_and_the_teams_word_comes_first(load):
    assert severities(load(gitlab_csv(["non-blocking", "severity::1"]))) == ["critical"]
    assert severities(
        load(gitlab_csv(["blocking-io"]), feeds=policy(severities={"blocking-io": "minor"}))
    ) == ["minor"]


def test_p1_is_not_the_gravest_label_beside_p0(load):
    issues = json.loads(github_json(["P1"])) + json.loads(github_json(["P0"]).replace("7", "8"))
    assert severities(load(json.dumps(issues))) == ["major", "critical"]


def test_a_priority_that_is_not_understood_is_named_and_can_be_mapped(load):
    content = "key,created,priority\nA-1,2021-03-01,Sofort\nA-2,2021-03-02,Not urgent\n"
    assert severities(load(content)) == ["major", "major"]
    assert "not known, and count as major: 'Sofort';" in load(content).notes
    assert severities(load(content, feeds=policy(severities={"sofort": "critical"}))) == ["critical", "major"]


@pytest.mark.parametrize("header", ["Issue Type", "Tracker", "Kind", "Work Item Type"])
def test_other_work_is_left_out_and_named_by_type(load, header):
    types = ["Bug", "Test", "Test", "Test Execution", "Pre-Condition", "Feature", "Support", "Glitch"]
    rows = [
        f"A-{at},{name},2021-03-01,regression\n" if "Test" in name else f"A-{at},{name},2021-03-01,\n"
        for at, name in enumerate(types)
    ]
    content = f"Key,{header},Created,Labels\n{''.join(rows)}"
    loaded = load(content)
    assert loaded.faults == ["A-0", "A-7"]
    assert "left out by type: 2 'Test', 1 'Test Execution', 1 'Pre-Condition', 1 'Feature'" in loaded.notes
    assert "though the type does not say so: 1 'Glitch'" in loaded.notes
    assert load(content, feeds=policy(types={"glitch": "ignore", "support": "failure"})).faults == [
        "A-0",
        "A-6",
    ]


@pytest.mark.parametrize(
    ("labels", "is_bug"),
    [
        (["type::feature"], False),
        (["type::maintenance"], False),
        (["type::feature", "bug::functional"], True),
        (["test"], True),
        (["input/invalid"], True),
        (["status::invalid"], False),
        (["area/task"], True),
    ],
)
def test_only_a_label_about_the_type_leaves_an_issue_out(load, labels, is_bug):
    content = gitlab_csv(labels) + "Leak,8,Open,2021-03-02 10:00:00,,2.0,,,0\n"
    assert load(content).faults == (["7", "8"] if is_bug else ["8"])


def outcomes(loaded):
    return {one.fault: (one.status, one.severity) for one in loaded.of("triage")}


REDMINE = (
    "#,Project,Tracker,Status,Priority,Subject,Target version,Spent time,% Done,Created,Closed\n"
    "11,Shop,Bug,Closed,Normal,Leak,1.0,2.50,100,03/13/2021 10:00 AM,03/14/2021 09:00 AM\n"
    "12,Shop,Bug,Feedback,Immediate,Crash,1.0,0.00,0,03/14/2021 10:00 AM,03/15/2021 09:00 AM\n"
    "13,Shop,Feature,New,Low,Export,1.0,0.00,0,03/15/2021 10:00 AM,\n"
)


def test_a_redmine_export_needs_no_flags(load):
    loaded = load(REDMINE)
    assert loaded.readings.keys() == {"1.0"}
    assert outcomes(loaded) == {"11": ("fixed", "major"), "12": ("open", "critical"), "13": ("invalid", None)}
    assert load(REDMINE.replace(",1.0,", ",,")).readings.keys() == {"data"}


def test_a_page_of_redmines_json_is_read_only_with_all_the_others(load):
    def page(number, priority):
        issue = {
            "id": number,
            "tracker": {"name": "Bug"},
            "status": {"name": "New"},
            "priority": {"name": priority},
        }
        issue |= {"fixed_version": {"name": "1.0"}, "created_on": "2021-03-01T10:00:00Z"}
        return json.dumps({"issues": [issue], "total_count": 2, "offset": number - 1, "limit": 1})

    assert "1 of 2 issues" in load(page(1, "Low")).refusal
    assert outcomes(load(page(1, "Low") + page(2, "Urgent"))) == {
        "#1": ("open", "minor"),
        "#2": ("open", "critical"),
    }


def test_an_azure_devops_export_needs_no_flags(load):
    loaded = load(
        "ID,Work Item Type,Title,State,Reason,Priority,Severity,Iteration Path,Found In,Created Date\n"
        "21,Bug,Crash,Active,Approved,2,1 - Critical,Shop\\Sprint 1,,3/13/2021 10:00:00 AM\n"
        "22,Bug,Leak,Closed,Duplicate,2,3 - Medium,Shop\\Sprint 2,,3/14/2021 10:00:00 AM\n"
        "23,Bug,Typo,Done,Work finished,4,4 - Low,Shop\\Sprint 2,,3/15/2021 10:00:00 AM\n"
        "24,Test Case,Pay,Design,New,1,,Shop,,3/16/2021 10:00:00 AM\n"
    )
    assert loaded.readings.keys() == {"data"}
    assert list(outcomes(loaded).values()) == [
        ("open", "critical"),
        ("duplicate", "major"),
        ("fixed", "minor"),
        ("invalid", None),
    ]
    assert "add the column Created Date" in load("ID,Work Item Type,Title,State\n21,Bug,Crash,New\n").refusal
