"""Helm, from PATH or else from conda-forge, fetched once into `.cache/`. It is given no cluster."""

import fcntl
import os
import shutil
import subprocess
from functools import cache

from tests.support.monitor import ROOT

CHART = ROOT / "deploy" / "helm" / "relmon"
_CACHE = ROOT / ".cache" / "helm"
_INSTALL = "Put helm on PATH (https://helm.sh/docs/intro/install/), or micromamba or conda to fetch it with."


class HelmError(Exception):
    pass


@cache
def _program():
    if found := shutil.which("helm"):
        return found
    fetched = _CACHE / "env" / "bin" / "helm"
    _CACHE.mkdir(parents=True, exist_ok=True)
    with (_CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not fetched.exists():
            installer = shutil.which("micromamba") or shutil.which("conda")
            assert installer, _INSTALL
            shutil.rmtree(_CACHE / "env", ignore_errors=True)
            create = [installer, "create", "-qy", "-p", _CACHE / "env", "--override-channels"]
            done = subprocess.run([*create, "-c", "conda-forge", "kubernetes-helm"], capture_output=True)
            assert done.returncode == 0, f"{done.stderr.decode()[-2000:]}\n{_INSTALL}"
    return fetched


def helm(*arguments, stdin=""):
    """What a command prints."""
    done = subprocess.run(
        [_program(), *arguments],
        input=stdin,
        capture_output=True,
        text=True,
        env=os.environ | {"KUBECONFIG": str(_CACHE / "no-cluster")},
        timeout=240,
    )
    if done.returncode:
        raise HelmError(done.stdout + done.stderr)
    return done.stdout
