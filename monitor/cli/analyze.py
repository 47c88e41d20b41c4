"""`relmon analyze`: the monitor's assessment, of files, with no server."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import JsonOption
from monitor.cli.criteria import ConfigOption, Criteria, config_from, with_criteria
from monitor.cli.output import fail, print_json
from monitor.cli.progress import with_progress
from monitor.cli.reading import Files, fail_for_no_release, finish_reading, read_files, with_read_options

if TYPE_CHECKING:
    from monitor.assessment.result import Assessment
    from monitor.feeds.files import ReadOptions

_STANDARD_OUTPUT = Path("-")


@with_read_options
@with_criteria
def analyze(
    files: Files,
    reading: "ReadOptions",
    criteria: Criteria,
    horizon: Annotated[
        float | None,
        typer.Option(metavar="H", help="The exposure to forecast. By default a tenth of that so far."),
    ] = None,
    config: ConfigOption = None,
    detail: Annotated[bool, typer.Option("--detail", help="Also show every model and rule.")] = False,
    as_json: JsonOption = False,
    html: Annotated[Path | None, typer.Option(metavar="OUT", help="Write a self-contained report.")] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write a row for each release; - for standard output.")
    ] = None,
) -> None:
    """Say whether each release in the files is ready, why, and when it will be."""
    from monitor.assessment.offline import assess_each, fold
    from monitor.cli.summary import show_assessments

    if csv == _STANDARD_OUTPUT and as_json:
        fail("--json and --csv - both write to standard output; give --csv a file")
    for output in (html, csv):
        if output and output.exists() and any(one.exists() and output.samefile(one) for one in files):
            fail(f"{output} is one of the files to read; give the report another name")
    policy = config_from(config, **criteria, horizon=horizon)

    events, diagnostics = read_files(files, reading, policy.feeds)
    releases = fold(events, policy)
    finish_reading(diagnostics)
    if not releases:
        fail_for_no_release(diagnostics)
    results = list(assess_each(with_progress(releases, "Assessing")))
    assessments = [assessment for assessment, _ in results]
    if diagnostics.problem_count:
        _note_missing_input(assessments, diagnostics.problem_count)

    if as_json:
        print_json({"releases": assessments, "notes": diagnostics.notes, "problems": diagnostics.problems})
    elif csv != _STANDARD_OUTPUT:
        show_assessments(assessments, detail)
    if html is not None:
        from monitor.assessment.rates import rates_over_time
        from monitor.publish.report import html_report

        names = [file.name for file in files]
        rates = [rates_over_time(lineage, release) for lineage, release in releases]
        report = html_report(results, names, diagnostics.notes, diagnostics.problems, rates)
        _write(html, report.encode())
    if csv is not None:
        from monitor.publish.spreadsheet import csv_report

        if csv == _STANDARD_OUTPUT:
            sys.stdout.buffer.write(csv_report(assessments))
        else:
            _write(csv, csv_report(assessments))
    raise typer.Exit(diagnostics.exit_code)


def _note_missing_input(assessments: "list[Assessment]", errors: int) -> None:
    """It is said with each release, since a row of the CSV is read far from the errors."""
    from monitor.assessment.words import counted

    warning = f"Input was left out ({counted(errors, 'error')}), so failures may be missing."
    for assessment in assessments:
        assessment["note"] = f"{warning} {assessment['note'] or ''}".strip()


def _write(out: Path, report: bytes) -> None:
    try:
        out.write_bytes(report)
    except OSError as error:
        fail(f"cannot write {out}: {error.strerror}")
