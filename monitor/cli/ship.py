"""`relmon ship`: record that a release has shipped."""

from typing import Annotated

import typer

from monitor.cli.common import JsonOption
from monitor.cli.lookup import DEFAULT_URL, ProductArgument, ReleaseArgument, StageOption, UrlOption
from monitor.cli.recording import ByOption, NoteOption, record_state


def ship(
    product: ProductArgument,
    release: ReleaseArgument,
    url: UrlOption = DEFAULT_URL,
    stage: StageOption = None,
    note: NoteOption = None,
    by: ByOption = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take it back: the release is under test again.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Record that a release has shipped, which makes it the baseline of later ones. It deploys nothing."""
    record_state(url, product, release, stage, "testing" if undo else "shipped", note, by, as_json)
