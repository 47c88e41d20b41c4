"""The partitions that a worker owns: their recovery, checkpoints and watermarks."""
