"""The words of bug trackers: which issues are faults, how severe they are, and what became of them."""
