"""What both runtimes share: a partition's state, its watermark, cached assessments and their scheduler."""
