"""`relmon analyze`: the monitor's assessment, of files, with no server."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import (
    BaselineOption,
    CompareOption,
    ConfidenceOption,
    ConfigOption,
    JsonOption,
    MaxFailureRateOption,
    MtbfOption,
    config_from,
    fail,
    finish_reading,
    print_json,
    with_progress,
)
from monitor.cli.reading import Files, read_files, with_read_options

if TYPE_CHECKING:
    from monitor.feeds.files import ReadOptions


@with_read_options
def analyze(
    files: Files,
    reading: "ReadOptions",
    mtbf: MtbfOption = None,
    compare: CompareOption = None,
    baseline: BaselineOption = None,
    max_failure_rate: MaxFailureRateOption = None,
    confidence: ConfidenceOption = None,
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
    from monitor.assessment.words import counted
    from monitor.cli.summary import show_assessments

    to_stdout = csv is not None and str(csv) == "-"
    if to_stdout and as_json:
        fail("--json and --csv - both write to standard output; give --csv a file")
    for output in (html, csv):
        if output and output.exists() and any(one.exists() and output.samefile(one) for one in files):
            fail(f"{output} is one of the files to read; write to another")
    policy = config_from(
        config,
        mtbf=mtbf,
        compare=compare,
        baseline=baseline,
        max_failure_rate=max_failure_rate,
        confidence=confidence,
        horizon=horizon,
    )
    events, diagnostics = read_files(files, reading, policy.feeds)
    releases = fold(events, policy)
    finish_reading(diagnostics, bool(releases))
    results = list(assess_each(with_progress(releases, "Assessing")))
    assessments = [assessment for assessment, _ in results]
    if diagnostics.problem_count:
        # Said with each release, since a row of the CSV is read far from the errors.
        warning = (
            f"Input was left out ({counted(diagnostics.problem_count, 'error')}), so failures may be missing."
        )
        for assessment in assessments:
            assessment["note"] = f"{warning} {assessment['note'] or ''}".strip()
    if as_json:
        print_json({"releases": assessments, "notes": diagnostics.notes, "problems": diagnostics.problems})
    elif not to_stdout:
        show_assessments(assessments, detail)
    try:
        if html is not None:
            from monitor.assessment.rates import rates_over_time
            from monitor.publish.report import html_report

            names, rates = [one.name for one in files], [rates_over_time(*one) for one in releases]
            report = html_report(results, names, diagnostics.notes, diagnostics.problems, rates)
            html.write_text(report, "utf-8")
        if csv is not None:
            from monitor.publish.spreadsheet import csv_report

            (sys.stdout.buffer.write if to_stdout else csv.write_bytes)(csv_report(assessments))
    except OSError as error:
        fail(f"cannot write {error.filename}: {error.strerror}")
    raise typer.Exit(diagnostics.exit_code)
