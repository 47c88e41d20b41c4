"""The stack traces of .NET and Mono. Their words are translated, so only their shape is read."""

import re

from monitor.fingerprint.stack import Frame, Owner, Raised, raised_from, stable

# One to three words for "at", then a qualified method and its parameters.
FRAME = re.compile(
    r"(?:[^\W\d_]+:? ){1,3}(?P<function>[\w<][^\s(.]*\.[^\s(]+|lambda_method\d*) ?\((?P<rest>.*)"
)

_SOURCE = re.compile(r"(?<!\S)(?P<file>\S+\.(?:cs|vb|fs|cshtml|razor))\b")
_LIBRARY = re.compile(
    r"lambda_method|(?:System|Microsoft|Windows|MS|Internal|Interop|Mono|FSharp|Azure|Amazon|Google|Grpc|Npgsql"
    r"|MySql|MySqlConnector|Oracle|MongoDB|StackExchange|Dapper|NHibernate|Newtonsoft|AutoMapper|MediatR|Polly"
    r"|FluentValidation|MassTransit|RabbitMQ|Confluent|Hangfire|Quartz|Serilog|NLog|Autofac|Castle|Refit"
    r"|RestSharp|Swashbuckle|OpenTelemetry|Sentry|Xunit|NUnit)[.+]"
)
# The compiler numbers lambdas, local functions and closures by their order in the file.
_ORDINAL = re.compile(r"(?<=b__)\d+(?=_\d)|(?<=DisplayClass)\d+|(?<=\|)\d+|(?<=\d_)\d+")
_HANDLER = re.compile(r"<(?:<Main>\$|Main|Configure\w*|Map\w*|AddRoutes)>b__")


def read(lines: list[str]) -> list[Raised]:
    """Headers run from the outermost exception inward, and then the frames from the innermost outward."""
    chain: list[Raised] = []
    blocks: list[list[Frame]] = [[]]
    for line in lines:
        text = line.strip()
        if match := FRAME.match(text):
            blocks[-1].append(_frame(match["function"], match["rest"]))
        elif "--->" in text and any(map(len, blocks)):
            # The further members of an AggregateException.
            break
        elif "--->" in text or not chain:
            headers = re.sub(r"\([^()]* #\d+\) |^Unhandled [eE]xception[.:] ", "", text).split("--->")
            chain += (raised_from(header) for header in headers if header.strip())
        elif text.startswith("---") and line.startswith(" ") and len(blocks) < len(chain):
            # The end of an inner exception is indented. The mark of a rethrow is alike, but is not.
            blocks.append([])
    chain = chain or [Raised()]
    for raised, frames in zip(reversed(chain), blocks, strict=False):
        raised.frames = frames
    return chain


def _frame(function: str, rest: str) -> Frame:
    source = _SOURCE.search(rest.partition(")")[2])
    file = source["file"].replace("\\", "/") if source else ""
    # Only code that was built with its symbols has files. Packages that embed theirs have them under /_/.
    owner: Owner = "application" if file and not file.startswith("/_/") else "unknown"
    if _LIBRARY.match(function) and (owner == "unknown" or function.startswith(("System.", "Microsoft."))):
        owner = "library"
    namespaces = function.split(".")[:-2]
    return Frame(
        place=stable(_ORDINAL.sub("*", function)),
        function=function.partition("[")[0].rpartition(".")[2],
        source=f"{file} {function}",
        owner=owner,
        vendor="".join(namespaces[:1]),
        anonymous=_HANDLER.search(function) is not None,
    )
