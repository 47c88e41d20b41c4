"""Writes the stored samples of the present format: a SQLite store, an export, and Kafka's topics.

python -m tests.runtime.write_samples

Run it until the format is released. The samples of a released format stay as they are.
"""

import tempfile
from pathlib import Path

from tests.runtime.embedded import test_stored_file
from tests.runtime.kafka import test_stored_formats
from tests.support.kafka import Broker

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        test_stored_file.write_samples(Path(scratch, "embedded"))
        with Broker(Path(scratch, "broker")) as broker:
            test_stored_formats.write_sample(broker, Path(scratch))
