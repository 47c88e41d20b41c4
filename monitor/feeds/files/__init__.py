"""Files of failure data, recognised by their content and turned into events."""

from monitor.feeds.files.diagnostics import Diagnostics
from monitor.feeds.files.options import ReadOptions
from monitor.feeds.files.reader import read

# The first release exported `Diagnostics` under this name.
Report = Diagnostics

__all__ = ["Diagnostics", "ReadOptions", "Report", "read"]
