"""How a health probe or a scrape of metrics is known. Neither is use."""

_PREFIXES = "(/(api|v[0-9]+|_|-|q|internal|admin|actuator|manage|management|[.]well-known))*"
# Below `/health`, only some paths are probes: `/health/records` may be what a service is for.
_HEALTH = "health(z|y|[-_]?checks?)?(/(live|ready|start|group|check)[a-z0-9_/]*|/[*]+)?"
_OTHERS = "(live|ready|startup)z?|(live|readi)ness|alive|(lb)?heartbeat|ping|up|metrics|prometheus"
_GRPC = "/?grpc[.]health[.]v1[.]Health/.*"

# It must match a whole path or route. Python and PromQL read it alike, and it has no backslash to escape.
PROBE_PATH = f"(?i){_PREFIXES}/_?_?({_HEALTH}|{_OTHERS})_?_?/?|/actuator/health/.*|{_GRPC}"
# It may match anywhere in a user agent.
PROBE_AGENT = (
    "(?i)kube-probe|health[-_ ]?(check|probe)|GoogleHC|Envoy/HC|^Prometheus/|Blackbox[- ]Exporter|^AlwaysOn"
    "|UptimeRobot|Uptime-Kuma|UptimeChecks|Pingdom|Datadog/Synthetics"
)
