import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import contextmanager

import pytest

from tests.support.monitor import RELMON, ROOT, environment, eventually, free_port, request

ENDS = {
    "canary-storefront 3.1.0": "ready",
    "canary-storefront 3.2.0": "not_ready",
    "simulated-checkout 4.1.0": "ready",
    "simulated-checkout 4.2.0": "ready",
    "simulated-checkout 4.3.0": "not_ready",
    "simulated-mobile 7.0.0": "unknown",
    "simulated-payments 1.8.0": "not_ready",
    "simulated-search 2.0.0": "not_ready",
}


@contextmanager
def demo(command, folder, *flags, env):
    """Runs a demo to the end of its histories. Gives its address, and what it printed."""
    listen, output = f"127.0.0.1:{free_port()}", folder / "output"
    with output.open("w") as file:
        arguments = [*command, "demo", "--listen", listen, "--seconds", "1", *flags]
        process = subprocess.Popen(arguments, stdout=file, stderr=file, env=env, cwd=folder)
    try:
        eventually(lambda: process.poll() is not None or "All histories are in" in output.read_text(), 200)
        assert process.poll() is None, output.read_text()
        yield f"http://{listen}", output.read_text()
        process.terminate()
        assert process.wait(60) == 0, output.read_text()
    finally:
        process.kill()
        process.wait()


def verdicts(url):
    found = request(f"{url}/api/v1/releases?view=summary").json().get("releases", [])
    return {f"{one['product']} {one['release']}": one["verdict"] for one in found}


def assert_it_ran(url, output):
    # On a busy machine a Kafka worker can fall behind for a moment, and then says unknown.
    eventually(lambda: ENDS.items() <= verdicts(url).items(), what="the demo's verdicts")
    assert url in output
    assert output.index("canary-storefront 3.2.0 (canary): NOT READY, STOP") < output.index("paper-")
    assert "Regression" in output


def test_it_runs_through_kafka(broker, tmp_path):
    with demo(RELMON, tmp_path, "--kafka", broker.address, env=environment()) as running:
        assert_it_ran(*running)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_runs_with_its_page(tmp_path, source):
    copy, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "monitor", copy / "monitor", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--no-isolation", copy],
            check=True,
            capture_output=True,
        )
        (wanted,) = (copy / "dist").glob("*.whl")
    else:
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "all"],
        ):
            subprocess.run(["git", *step], cwd=copy, check=True, capture_output=True)
        wanted = f"git+{copy.as_uri()}"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*install, "--target", target, wanted], check=True, capture_output=True)
    shutil.rmtree(copy)
    # Without `site` nothing points to the checkout; the dependencies are this environment's.
    env = environment({"PYTHONPATH": os.pathsep.join([str(target), sysconfig.get_path("purelib")])})
    with demo([sys.executable, "-S", target / "bin" / "relmon"], tmp_path, env=env) as (url, output):
        assert_it_ran(url, output)
        assert "<html" in request(url).text
        assert "simulated-search 2.0.0: READY" in output
