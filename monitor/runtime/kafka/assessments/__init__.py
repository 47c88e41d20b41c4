"""The Faust table of assessments, whose changelog other stream processors can read."""
