"""The tutorials, followed in one Bash from top to bottom.

Every `sh` block is run, and must print the `text` blocks that follow it. In those, `...` is any text and a
figure may be off by a stated factor. Only two things are not as printed: the tests' own installation stands
in for the first block, and the ports are free ones.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from datetime import date
from pathlib import Path

from tests.support.monitor import ROOT, environment, free_port
from tests.support.prometheus import program

INSTALL = "make install\n. .venv/bin/activate\n"
END_OF_STEP = "--- step ended with"
DATE = r"\d{4}-\d\d-\d\d"
# A version such as 1.2 is no figure, and neither is an exit code: both stay under 10.
FIGURE = r"(?<![\d.])\d[\d,]*\d(?:\.\d+)?(?![\d-])"


def steps_of(text):
    """Each block of commands, with the blocks of output that are shown for it."""
    steps = []
    for language, block in re.findall(r"^```(sh|text)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            steps.append((block, []))
        else:
            steps[-1][1].append(block)
    return steps


def is_near(shown, printed, factor):
    if re.fullmatch(DATE, shown):
        return abs((date.fromisoformat(shown) - date.fromisoformat(printed)).days) <= 3
    shown, printed = (float(figure.replace(",", "")) for figure in (shown, printed))
    return shown / factor <= printed <= shown * factor


def shows(printed, block, factor):
    pattern, figures = "", []
    for part in re.split(rf"( ?\.\.\. ?|{DATE}|{FIGURE})", " ".join(block.split())):
        if part.strip() == "...":
            pattern += ".*?"
        elif re.fullmatch(f"{DATE}|{FIGURE}", part):
            pattern += f"({DATE})" if "-" in part else r"(\d[\d,]*(?:\.\d+)?)"
            figures.append(part)
        else:
            pattern += re.escape(part)
    return any(
        all(is_near(*pair, factor) for pair in zip(figures, found.groups(), strict=True))
        for found in re.finditer(pattern, " ".join(printed.split()))
    )


def with_ports(text, ports):
    return re.sub("|".join(ports), lambda found: ports[found[0]], text)


def make_clone(folder, ports):
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    for path in (folder / "examples").iterdir():
        path.write_text(with_ports(path.read_text(), ports))
    (folder / "deploy").symlink_to(ROOT / "deploy")


def run_bash(script, folder, variables):
    """What it printed. Whatever it leaves running is killed."""
    with (folder / "printed").open("w") as printed:
        bash = subprocess.Popen(
            ["bash", "-c", script],
            cwd=folder,
            env=environment(variables),
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=printed,
            start_new_session=True,
        )
    try:
        with suppress(subprocess.TimeoutExpired):
            bash.wait(280)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(bash.pid, signal.SIGKILL)
        bash.wait()
    return (folder / "printed").read_text()


def follow(page, folder, factor):
    ports = {"9480": str(free_port()), "9490": str(free_port())}
    make_clone(folder, ports)
    (install, _), *steps = steps_of(with_ports((ROOT / "docs" / page).read_text(), ports))
    assert install == INSTALL
    variables = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "RELMON_LISTEN": f"127.0.0.1:{ports['9480']}",
        "no_proxy": "127.0.0.1",
    }
    script = "".join(f'{commands}echo "{END_OF_STEP} $?"\n' for commands, _ in steps)
    printed = run_bash(script, folder, variables)

    results = re.findall(rf"(.*?){END_OF_STEP} (\d+)\n", printed, re.DOTALL)
    assert len(results) == len(steps), printed
    for (commands, blocks), (output, code) in zip(steps, results, strict=True):
        assert code == "0", f"{commands}{output}"
        assert "error:" not in output, f"{commands}{output}"
        for block in blocks:
            assert shows(output, block, factor), f"{commands}printed\n{output}and not\n{block}"


def test_shown_output_is_told_from_other_output():
    shown = "1.2 fails 1 in 500 ... by 2025-04-29\nexit code 1"
    assert shows("1.2 fails 1 in 480 requests, by 2025-04-30 exit code 1", shown, 1.2)
    assert not shows("1.2 fails 1 in 50 requests, by 2025-04-29 exit code 1", shown, 1.2)
    assert not shows("1.2 fails 1 in 500 requests, by 2025-05-29 exit code 1", shown, 1.2)
    assert not shows("1.2 fails 1 in 500 requests, by 2025-04-29 exit code 0", shown, 1.2)
    assert not shows("1.1 fails 1 in 500 requests, by 2025-04-29 exit code 1", shown, 1.2)


def test_a_canary_from_the_first_event_to_a_gate_and_an_alert(tmp_path):
    program("prometheus")
    # The traffic is live, so the counts depend on the machine's pace.
    follow("tutorial-canary.md", tmp_path, factor=10)
    assert not (tmp_path / "tutorial").exists()


def test_a_test_phase_from_a_spreadsheet_to_a_date(tmp_path):
    follow("tutorial-test-phase.md", tmp_path, factor=1.2)
    assert "billing" in (tmp_path / "tutorial" / "report.html").read_text()
