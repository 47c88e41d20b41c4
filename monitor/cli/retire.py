"""`relmon retire`: record that a release is out of use."""

from monitor.cli.common import JsonOption
from monitor.cli.lookup import DEFAULT_URL, ProductArgument, ReleaseArgument, StageOption, UrlOption
from monitor.cli.recording import ByOption, NoteOption, record_state


def retire(
    product: ProductArgument,
    release: ReleaseArgument,
    url: UrlOption = DEFAULT_URL,
    stage: StageOption = None,
    note: NoteOption = None,
    by: ByOption = None,
    as_json: JsonOption = False,
) -> None:
    """Record that a release is out of use. It leaves the metrics and alerts, and stays readable."""
    record_state(url, product, release, stage, "retired", note, by, as_json)
