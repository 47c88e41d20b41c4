"""Where the page's files are. The server sends them, and a report embeds them."""

from importlib.util import find_spec
from pathlib import Path

WEB = Path(__file__).with_name("web")


def plotly_script() -> Path:
    """The plotly.js that comes inside the `plotly` package, found without importing that."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("the charts need the plotly package: pip install plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
