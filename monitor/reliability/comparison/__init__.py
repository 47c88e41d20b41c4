"""Is a release no worse than the one that it replaces? docs/comparison.md explains the method."""

from monitor.reliability.comparison.counts import Counts
from monitor.reliability.comparison.dispersion import FailureDispersion, dispersion_of
from monitor.reliability.comparison.rule import Comparison, compare
from monitor.reliability.comparison.terms import Terms

__all__ = ["Comparison", "Counts", "FailureDispersion", "Terms", "compare", "dispersion_of"]
