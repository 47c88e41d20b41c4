"""Three real brokers on loopback, each also a controller, with three replicas of everything."""

import json
import re
import shutil
from pathlib import Path

from aiokafka.errors import KafkaError

from tests.support.kafka import Broker, Client
from tests.support.monitor import eventually

# After this long with no heartbeat a broker's partitions get other leaders. Kafka's default is 9 s.
BROKER_SESSION = 2.0
_PROPERTIES = {
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "broker.session.timeout.ms": int(BROKER_SESSION * 1000),
    "broker.heartbeat.interval.ms": 400,
    "replica.fetch.backoff.ms": 200,
    # The cleaner clears this whole buffer for each round.
    "log.cleaner.dedupe.buffer.size": 2**21,
    # After a kill a broker checks every segment that is not known to be flushed, which only a roll does.
    "log.roll.ms": 180_000,
    "log.flush.offset.checkpoint.interval.ms": 5000,
    # A broker that is back leads its partitions again at once, which is one more change of leader.
    "leader.imbalance.check.interval.seconds": 1,
}


class Cluster(Client):
    """As a context manager it starts, and is killed. `brokers` are by their ids, from 1."""

    replicas = 3

    def __init__(self, folder):
        self.brokers = {number: Broker(Path(folder, f"broker-{number}")) for number in (1, 2, 3)}
        self.address = ",".join(broker.address for broker in self.brokers.values())
        voters = ",".join(f"{n}@{broker.addresses['CONTROLLER']}" for n, broker in self.brokers.items())
        for number, broker in self.brokers.items():
            broker.configure(_PROPERTIES | {"node.id": number, "controller.quorum.voters": voters})
        self._format()

    def _format(self):
        """The folders differ only in their ids, so one run of Kafka's tool does for all."""
        self.brokers[1].format()
        for number in (2, 3):
            data = shutil.copytree(self.brokers[1].folder / "data", self.brokers[number].folder / "data")
            text = re.sub(r"directory\.id=.*\n", "", (data / "meta.properties").read_text())
            (data / "meta.properties").write_text(text.replace("node.id=1", f"node.id={number}"))

    def __enter__(self):
        try:
            for broker in self.brokers.values():
                broker.start(wait=False)
            self.wait_until_whole()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for broker in self.brokers.values():
            broker.__exit__()

    def replicas_of(self):
        """For each topic, its partitions as Kafka describes them."""
        return {one["topic"]: one["partitions"] for one in self.admin(lambda admin: admin.describe_topics())}

    def wait_until_whole(self):
        """Until every broker is up and every replica is in sync."""

        def is_whole():
            if not all(broker.is_up() for broker in self.brokers.values()):
                return False
            try:
                return all(len(one["isr"]) == 3 for topic in self.replicas_of().values() for one in topic)
            except KafkaError:
                return False

        eventually(is_whole, 180, "three replicas in sync")

    def controller(self):
        """The broker that leads the controllers, by the latest election that any of them has noted."""
        paths = (
            one.folder / "data" / "__cluster_metadata-0" / "quorum-state" for one in self.brokers.values()
        )
        elections = [json.loads(path.read_text()) for path in paths]
        decided = [one for one in elections if one["leaderId"] in self.brokers]
        return self.brokers[max(decided, key=lambda one: one["leaderEpoch"])["leaderId"]]
