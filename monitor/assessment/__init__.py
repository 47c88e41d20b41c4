"""A history and a policy, made into a verdict, estimates and reasons."""

from monitor.assessment.offline import assess
from monitor.assessment.result import Assessment

__all__ = ["Assessment", "assess"]
