"""The JVM's stack traces. OpenTelemetry's PHP SDK writes the same form."""

import re

from monitor.fingerprint.stack import Frame, Owner, Raised, raised_from, stable

FRAME = re.compile(
    r"at (?:[\w.@+-]*/){0,2}(?P<function>[^\s(]+)"
    r"\((?:[^()\s]*\.\w+(?::-?\d+)?|[\w ]*:\d+|Native Method|Unknown Source|<generated>)\)(?P<archive>.*)"
)

_LIBRARY = re.compile(
    r"(?:javax?|jakarta|jdk|sun|kotlinx?|scala|groovy|clojure|androidx?|dalvik|libcore|akka|cats|zio|play"
    r"|reactor|rx|feign|okhttp3?|okio|retrofit2?|lombok|junit|spark|graphql|oracle|redis|liquibase|freemarker"
    r"|ch\.qos|net\.(?:bytebuddy|sf)|software\.amazon|tools\.jackson"
    r"|com\.(?:sun|android|google|fasterxml|zaxxer|mysql|mongodb|microsoft|azure|amazonaws|ibm|oracle|squareup"
    r"|netflix|rabbitmq|datastax|alibaba|mchange|linecorp|typesafe|hazelcast|github\.benmanes)"
    r"|io\.(?:netty|grpc|vertx|quarkus|micronaut|ktor|undertow|javalin|helidon|dropwizard|smallrye|lettuce|r2dbc"
    r"|reactivex|opentelemetry|micrometer|sentry|jsonwebtoken|confluent|github\.resilience4j)"
    r"|org\.(?:springframework|apache|hibernate|eclipse|glassfish|jboss|wildfly|xnio|postgresql|mariadb|h2|sqlite"
    r"|hsqldb|jooq|jdbi|mybatis|flywaydb|redisson|bson|elasticsearch|opensearch|aspectj|slf4j|junit|testng|mockito"
    r"|gradle|codehaus|jetbrains|quartz|thymeleaf|json|yaml|joda|bouncycastle|xerial|http4s|reactivestreams)"
    r"|System|Microsoft|Illuminate|Symfony|Doctrine|GuzzleHttp|Slim|Laminas|Twig|Monolog|OpenTelemetry|PDO\w*)\."
)
# Classes that are made at run time. Their names differ between processes, and they only pass a call on.
_PROXY = re.compile(
    r"\$Proxy[\d$.]|\$(?:HibernateProxy|ByteBuddy|MockitoMock|auxiliary|Intercepted)\b|_\$\$_"
    r"|\$\$(?:Lambda|EnhancerBy|FastClassBy|SpringCGLIB)|_(?:ClientProxy|Subclass)\b"
)
# A lambda has its method's name, which says nothing where that method only registers many handlers.
_ANONYMOUS = re.compile(
    r"\.[^.$]+\$\d+\.\w+$|\{closure"
    r"|lambda\$(?:main|start|static|new|init|setup|null|configure\w*|register\w*|\w*[rR]out(?:es?|er|ing))\$"
)
_DOMAINS = ("com", "org", "net", "io", "dev", "app", "edu", "gov")
_SHARED_DOMAINS = ("github", "gitlab", "co", "com", "org", "ac", "gov")


def read(lines: list[str]) -> list[Raised]:
    """Causes follow their exception. Logback can put them first, and suppressed exceptions are no causes."""
    current = raised_from(re.sub(r'^Exception in thread ".*?" ', "", lines[0]))
    chain = [current]
    suppressed_indent: int | None = None
    for line in lines:
        text = line.lstrip()
        indent = len(line) - len(text)
        if text.startswith("Suppressed: "):
            suppressed_indent = min(indent, suppressed_indent or indent)
        elif suppressed_indent is not None and indent >= max(suppressed_indent, 1):
            continue
        elif match := FRAME.match(text):
            current.frames.append(_frame(match["function"], match["archive"]))
        elif text.startswith(("Caused by: ", "Wrapped by: ")):
            current, suppressed_indent = raised_from(text.partition(": ")[2]), None
            chain.insert(len(chain) if text.startswith("Caused") else 0, current)
    return chain


def _frame(function: str, archive: str) -> Frame:
    owner: Owner = "application" if "[classes" in archive else "unknown"
    place = stable(function)
    if proxy := _PROXY.search(function):
        owner, place = "library", f"{stable(function[: proxy.start()])}$Proxy.{function.rpartition('.')[2]}"
    elif owner == "unknown" and _LIBRARY.match(function):
        owner = "library"
    anonymous = _ANONYMOUS.search(function) is not None
    return Frame(place, function.rpartition(".")[2], function, owner, _vendor(function), anonymous)


def _vendor(function: str) -> str:
    """`com.example` for `com.example.cart.Cart.total`, and `uk.co.example` or `okhttp3` likewise."""
    packages = function.split(".")[:-2]
    if not packages or not (packages[0] in _DOMAINS or len(packages[0]) == 2):
        return "".join(packages[:1])
    return ".".join(packages[: 3 if "".join(packages[1:2]) in _SHARED_DOMAINS else 2])
