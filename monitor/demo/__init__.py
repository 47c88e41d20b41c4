"""The events of `relmon demo`: two canaries, the papers' real histories, and a few simulated releases."""

from pathlib import Path

from monitor.demo.script import canary_steps, script

__all__ = ["POLICY", "canary_steps", "script"]

POLICY = Path(__file__).with_name("policy.toml")
