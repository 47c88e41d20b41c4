"""The `[feeds.otlp]` table of the policy file."""

from typing import Literal

from monitor.policy.feed_table import Graded, Names


class Otlp(Graded):
    """OpenTelemetry logs and traces."""

    logs_topics: Names = ()
    traces_topics: Names = ()
    product_from: Names = ("service.name",)
    """The resource attributes that name the product; the first that is present counts."""
    release_from: Names = ("service.version",)
    """The resource attributes that name the release."""
    stage_from: Names = ("deployment.environment.name", "deployment.environment")
    """The resource attributes that name the stage."""
    exposure: bool = False
    """Whether each server span is one unit of exposure."""
    log_level: Literal["warn", "error", "fatal"] = "fatal"
    """From this level up, a log record is a failure even without an exception."""
    handled: Literal["count", "ignore"] = "count"
    """Whether an exception in a request that succeeded is a failure. A critical one always is."""
    ignore_routes: Names = ()
    """Routes that are not use, besides health probes, as in `/internal/*`. Their failures still count."""
    own_code: Names = ()
    """Packages or folders that are the application's own, as in `com.example` or `site-packages/shop`."""
    library_code: Names = ()
    """Packages or folders that never name a fault, such as a shared error module."""
