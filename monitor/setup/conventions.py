"""The names under which common tools count requests in Prometheus. In each list the first present counts."""

from dataclasses import dataclass

_PRODUCT = ("service_name", "application", "service", "app", "app_kubernetes_io_name", "job")
_VERSION = ("service_version", "app_version", "application_version", "version", "app_kubernetes_io_version")
# In Kubernetes, `release` is more often the name of a Helm release, which outlasts many versions.
DOUBTFUL_VERSION = ("release", "revision", "rollouts_pod_template_hash", "pod_template_hash")
STAGE = ("stage", "deployment_environment_name", "deployment_environment", "environment", "env")


@dataclass(frozen=True)
class Convention:
    """`failed` matches the values of the status label that are the server's fault.

    `backend` labels name what a proxy sent the request to. They stand in for a version only where every
    backend has one in its name.
    """

    tool: str
    metrics: tuple[str, ...]
    status: tuple[str, ...]
    failed: str = "5.."
    product: tuple[str, ...] = _PRODUCT
    version: tuple[str, ...] = _VERSION
    backend: tuple[str, ...] = ()
    route: tuple[str, ...] = ()
    cause: tuple[str, ...] = ()
    matchers: tuple[str, ...] = ()


GENERIC = Convention(
    "a Prometheus client",
    (),
    status=("code", "status", "status_code", "http_status", "response_code"),
    route=("route", "handler", "endpoint", "url_rule"),
)

# A service's own counters come before a proxy's: they know its routes and exceptions.
CONVENTIONS = (
    Convention(
        "OpenTelemetry",
        (
            "http_server_request_duration_seconds_count",
            "http_server_request_duration_count",
            "http_server_duration_milliseconds_count",
            "http_server_duration_seconds_count",
            "http_server_duration_count",
        ),
        status=("http_response_status_code", "http_status_code"),
        product=("service_name", "exported_job", *_PRODUCT[1:]),
        route=("http_route",),
        cause=("error_type",),
    ),
    Convention(
        "Micrometer",
        ("http_server_requests_seconds_count",),
        status=("status",),
        route=("uri",),
        cause=("exception",),
    ),
    Convention(
        "Istio",
        ("istio_requests_total",),
        status=("response_code",),
        product=("destination_canonical_service", "destination_app", "destination_service_name"),
        version=("destination_version", "destination_canonical_revision"),
        # The sidecars at both ends count each request.
        matchers=('reporter!="source"',),
    ),
    Convention(
        "Envoy",
        ("envoy_cluster_upstream_rq", "envoy_cluster_upstream_rq_total"),
        status=("envoy_response_code",),
        backend=("envoy_cluster_name",),
    ),
    Convention(
        "Envoy",
        ("envoy_cluster_upstream_rq_xx", "envoy_http_downstream_rq_xx"),
        status=("envoy_response_code_class",),
        failed="5|5xx",
        backend=("envoy_cluster_name",),
        matchers=('envoy_http_conn_manager_prefix!="admin"',),
    ),
    Convention(
        "ingress-nginx",
        ("nginx_ingress_controller_requests", "nginx_ingress_controller_requests_total"),
        status=("status",),
        product=("ingress",),
        # Its other version labels are the controller's own.
        version=("service_version", "app_version", "version"),
        backend=("exported_service", "service"),
        route=("path",),
    ),
    Convention(
        "gRPC",
        ("grpc_server_handled_total",),
        status=("grpc_code",),
        failed="Unknown|DeadlineExceeded|Unimplemented|Internal|Unavailable|DataLoss",
        route=("grpc_method",),
        matchers=('grpc_service!="grpc.health.v1.Health"',),
    ),
)
