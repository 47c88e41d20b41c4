"""The events of `relmon demo`: two canaries, the papers' real histories, and a few simulated releases."""

from pathlib import Path

from monitor.demo.script import script

__all__ = ["POLICY", "script"]

POLICY = Path(__file__).with_name("policy.toml")
