"""A real schema registry on loopback: Apicurio's, in memory, through its Confluent-compatible API."""

import fcntl
import subprocess
import tarfile
from contextlib import contextmanager

from tests.support.kafka import JAVA
from tests.support.monitor import ROOT, eventually, free_port, request

VERSION = "2.3.1.Final"
_NAME = f"apicurio-registry-app-{VERSION}"


def _jar():
    cache = ROOT / ".cache" / _NAME
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / "app").is_dir():
            artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
            fetch = ["mvn", "-q", "-B", "dependency:copy", artifact, "-DoutputDirectory=."]
            done = subprocess.run(fetch, cwd=cache, capture_output=True, text=True)
            assert done.returncode == 0, f"Maven could not fetch Apicurio:\n{done.stdout[-2000:]}"
            with tarfile.open(cache / f"{_NAME}-all.tar.gz") as archive:
                archive.extractall(cache / "partial")
            (cache / "partial").rename(cache / "app")
    return cache / "app" / f"{_NAME}-runner.jar"


@contextmanager
def apicurio(folder):
    """Yields its URL."""
    port, log = free_port(), folder / "apicurio.log"
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"
    command = [*JAVA, "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}", "-jar", _jar()]
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=folder)

    def is_up():
        assert process.poll() is None, log.read_text()[-4000:]
        return request(f"{url}/subjects").status == 200

    try:
        eventually(is_up, 180, "the registry's start")
        yield url
    finally:
        process.kill()
        process.wait()
