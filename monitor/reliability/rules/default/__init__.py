"""The default stopping rule: does the MTBF now meet the target, however often one looks?

`evidence` says when it is met, `rises` when it is withdrawn, `dispersion` what both allow for bursts, and
`replay` runs them along a history.
"""

from monitor.reliability.bursts import KnownBursts
from monitor.reliability.rules.default.present import current_mtbf
from monitor.reliability.rules.default.rule import DefaultRule
from monitor.reliability.rules.default.verdict import Watch, watch

__all__ = ["DefaultRule", "KnownBursts", "Watch", "current_mtbf", "watch"]
