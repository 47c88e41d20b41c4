"""The `[feeds.trackers]` table of the policy file: a team's own words in its tracker's exports."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Trackers(BaseModel):
    """Exports of Jira, GitHub, GitLab, Redmine and Azure DevOps, and lists of defects."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)

    severities: dict[str, Literal["critical", "major", "minor"]] = Field(default_factory=dict)
    """Labels, priorities and severities, in any letter case, and the severity that each stands for."""
    types: dict[str, Literal["failure", "ignore"]] = Field(default_factory=dict)
    """Types of issue, or labels, and whether such an issue is a fault."""
