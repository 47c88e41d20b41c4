"""What the tables of all feeds share: known keys, and how names and levels are mapped."""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from monitor.events.types import Name
from monitor.policy.terms import unknown


def one_or_several(value: object) -> object:
    """A list, also where the policy gives its one member without brackets."""
    return [value] if isinstance(value, str | dict) else value


Names = Annotated[tuple[Name, ...], BeforeValidator(one_or_several)]


class FeedTable(BaseModel):
    """A table under `[feeds]`. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key in ("secret", "token", "password") and "secret_env" in cls.model_fields:
                raise ValueError(
                    f"keep the {key} out of the policy: name its place in secret_env or secret_file"
                )
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, list(cls.model_fields)))
        return table


class Naming(FeedTable):
    """How a feed's own names become products, releases and stages."""

    product: Name | None = None
    """The product of everything that `products` does not rename. By default, the feed's own name for it."""
    products: dict[str, Name] = Field(default_factory=dict)
    """The feed's names, and the product that each stands for."""
    stage: Name | None = None
    """The stage of everything that `stages` does not rename. By default, the feed's own name for it."""
    stages: dict[str, Name] = Field(default_factory=dict)
    """The feed's environments, and the stage that each stands for."""
    release_pattern: re.Pattern[str] | None = None
    """A regular expression whose one group is the release. A name that it does not match stays whole."""

    @field_validator("release_pattern")
    @classmethod
    def _has_one_group(cls, pattern: re.Pattern[str]) -> re.Pattern[str]:
        if pattern.groups != 1:
            raise ValueError("it needs one group in brackets, for the release, as in '@(.+)'")
        return pattern


class Graded(Naming):
    """A feed of failures."""

    severities: dict[str, Literal["critical", "major", "minor", "ignore"]] = Field(default_factory=dict)
    """The feed's levels, and the severity of each. A level set to `ignore` is no failure."""

    @field_validator("severities")
    @classmethod
    def _in_any_case(cls, table: dict[str, str]) -> dict[str, str]:
        return {level.lower(): severity for level, severity in table.items()}
