"""A real Kafka broker on loopback.

`python -m tests.support.kafka COMMAND...` runs a command beside one, with its address in RELMON_KAFKA.
"""

import asyncio
import base64
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic, RecordsToDelete

from tests.support.monitor import ROOT, eventually, free_port

VERSION = "4.2.0"
USER, PASSWORD, SCOPE = "relmon", "correct-horse-battery", "kafka"
# The quick compiler alone, and no checks of the bytecode, more than halve the time to start.
JAVA = ["java", "-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
JAVA += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote", "-XX:MetaspaceSize=128m"]
# A start logs two thousand lines, which take a tenth of its time. `is_up` needs one of them.
_LOG_LEVELS = {"defaultLogLevel": "warn", "log.kafka.server.KafkaRaftServer": "info"}
_POM = f"""<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>relmon</groupId><artifactId>broker</artifactId><version>0</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
_INSTALL = (
    "A Kafka broker is needed. Install Java 17 and Maven (apt-get install default-jre-headless maven), "
    "or put the bin folder of Apache Kafka 4 on PATH."
)
_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 2**24,
    "log.index.size.max.bytes": 2**20,
}


def _libraries():
    """The folder of Kafka's jars: beside a Kafka on PATH, else fetched once into the cache."""
    if not shutil.which("java"):
        raise RuntimeError(_INSTALL)
    script = shutil.which("kafka-server-start.sh")
    if script and (installed := Path(script).resolve().parents[1] / "libs").is_dir():
        return installed
    cache = ROOT / ".cache" / f"kafka-{VERSION}"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (cache / "libs").is_dir():
            if not shutil.which("mvn"):
                raise RuntimeError(_INSTALL)
            print(f"Fetching Kafka {VERSION} with Maven (43 MB) ...", file=sys.stderr)
            (cache / "pom.xml").write_text(_POM)
            fetch = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=partial"]
            done = subprocess.run(fetch, cwd=cache, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"Maven could not fetch Kafka:\n{done.stdout[-2000:]}\n{_INSTALL}")
            (cache / "partial").rename(cache / "libs")
    return cache / "libs"


def unique(prefix):
    """A name for a topic or a group that no other test has."""
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


class Client:
    """What tests do to the brokers at `address`. A new topic gets `replicas`."""

    address, replicas = None, 1

    def admin(self, action):
        """The result of `await action(client)`, on an AIOKafkaAdminClient."""

        async def act():
            client = AIOKafkaAdminClient(bootstrap_servers=self.address)
            try:
                await client.start()
                return await action(client)
            finally:
                await client.close()

        return asyncio.run(act())

    def partitions(self, topic):
        return len(self.admin(lambda client: client.describe_topics([topic]))[0]["partitions"])

    def create_topic(self, topic=None, partitions=1, config=None):
        """Create a topic, by default under a new name, and return its name."""
        topic = topic or unique("events")
        new = NewTopic(topic, partitions, self.replicas, topic_configs=config)
        [(_, code, *problem)] = self.admin(lambda client: client.create_topics([new])).topic_errors
        assert code == 0, problem
        eventually(lambda: self.partitions(topic) == partitions)
        return topic

    def add_partitions(self, topic, total):
        self.admin(lambda client: client.create_partitions({topic: NewPartitions(total)}))
        eventually(lambda: self.partitions(topic) == total)

    def delete_topic(self, topic):
        self.admin(lambda client: client.delete_topics([topic]))
        eventually(lambda: self.partitions(topic) == 0)

    def trim(self, topic, partition=0, before=-1):
        """Remove records as retention would; by default all of them."""
        records = {TopicPartition(topic, partition): RecordsToDelete(before)}
        self.admin(lambda client: client.delete_records(records))

    def produce(self, topic, values, partition=None, key=None, headers=None, commit=None, **options):
        """Write a record for each value: bytes, None for a tombstone, or anything to be sent as JSON.

        With `commit` true or false they go in a transaction, which is committed or aborted.
        """

        async def write():
            async with AIOKafkaProducer(
                bootstrap_servers=self.address,
                enable_idempotence=True,
                transactional_id=None if commit is None else unique("transaction"),
                **options,
            ) as producer:
                if commit is not None:
                    await producer.begin_transaction()
                sent = []
                for value in values:
                    data = value if value is None or isinstance(value, bytes) else orjson.dumps(value)
                    sent.append(await producer.send(topic, data, key, partition, headers=headers))
                await asyncio.gather(*sent)
                if commit is not None:
                    await (producer.commit_transaction() if commit else producer.abort_transaction())

        asyncio.run(write())

    def end_offsets(self, topic):
        partitions = [TopicPartition(topic, number) for number in range(self.partitions(topic))]

        async def ask():
            async with AIOKafkaConsumer(bootstrap_servers=self.address) as consumer:
                return await consumer.end_offsets(partitions)

        ends = asyncio.run(ask())
        return [ends[partition] for partition in partitions]

    def consume(self, topic):
        """Every record that a topic holds now."""
        partitions = [TopicPartition(topic, number) for number in range(self.partitions(topic))]

        async def read():
            records = []
            async with AIOKafkaConsumer(
                bootstrap_servers=self.address, auto_offset_reset="earliest", fetch_max_wait_ms=50
            ) as consumer:
                consumer.assign(partitions)
                for partition, end in (await consumer.end_offsets(partitions)).items():
                    while await consumer.position(partition) < end:
                        records += (await consumer.getmany(partition, timeout_ms=100)).get(partition, [])
            return records

        return asyncio.run(read()) if partitions else []


class Broker(Client):
    """One broker with its data in `folder`. As a context manager it starts, and is killed.

    With `secure`, `addresses` also has the listeners TLS, MTLS, SASL and SASLTLS, for USER and PASSWORD,
    or an unsigned JWT with SCOPE. `folder` then holds ca.pem, client.pem and client.key,
    which is locked with PASSWORD.
    """

    def __init__(self, folder, secure=False):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
        if secure:
            protocols |= {"TLS": "SSL", "MTLS": "SSL", "SASL": "SASL_PLAINTEXT", "SASLTLS": "SASL_SSL"}
        ports = set()
        while len(ports) < len(protocols):
            ports.add(free_port())
        self.addresses = {name: f"127.0.0.1:{port}" for name, port in zip(protocols, ports, strict=True)}
        self.address = self.addresses["PLAINTEXT"]
        self.process, self._secure = None, secure
        properties = _PROPERTIES | {
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "listeners": ",".join(f"{name}://{address}" for name, address in self.addresses.items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "log.dirs": self.folder / "data",
        }
        properties |= self._security() if secure else {}
        self._properties = self.folder / "server.properties"
        self._properties.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        self._java = [
            *JAVA,
            *(f"-Dorg.slf4j.simpleLogger.{name}={level}" for name, level in _LOG_LEVELS.items()),
            "-cp",
            f"{_libraries()}/*",
        ]

    def configure(self, properties):
        """Set more properties, for the next start."""
        with self._properties.open("a") as file:
            file.writelines(f"{name}={value}\n" for name, value in properties.items())

    def format(self):
        cluster = base64.urlsafe_b64encode(b"relmon-test-0001").decode().rstrip("=")
        command = [*self._java, "kafka.tools.StorageTool", "format", "-t", cluster, "-c", self._properties]
        for bits in (256, 512) if self._secure else ():
            command += ["--add-scram", f"SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Kafka does not run:\n{done.stdout}{done.stderr[-2000:]}\n{_INSTALL}")

    def _security(self):
        def certify(name, *options):
            new = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN={name}".split()
            command = ["openssl", *new, "-keyout", f"{name}.key", "-out", f"{name}.pem", *options]
            subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

        signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
        certify("ca", "-nodes", "-addext", "keyUsage=keyCertSign")
        certify("broker", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
        certify("client", "-passout", f"pass:{PASSWORD}", *signed)
        store = self.folder / "keystore.pem"
        store.write_text((self.folder / "broker.key").read_text() + (self.folder / "broker.pem").read_text())
        module = "org.apache.kafka.common.security"
        logins = {
            "plain": f'{module}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";',
            "scram-sha-256": f"{module}.scram.ScramLoginModule required;",
            "scram-sha-512": f"{module}.scram.ScramLoginModule required;",
            "oauthbearer": f"{module}.oauthbearer.OAuthBearerLoginModule required "
            f'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="{SCOPE}";',
        }
        return {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": store,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.folder / "ca.pem",
            "listener.name.mtls.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": ",".join(logins).upper(),
            # A connection is closed when its token expires.
            "listener.name.sasltls.oauthbearer.connections.max.reauth.ms": 3_600_000,
        } | {
            f"listener.name.{listener}.{mechanism}.sasl.jaas.config": login
            for listener in ("sasl", "sasltls")
            for mechanism, login in logins.items()
        }

    def start(self, wait=True):
        if not (self.folder / "data").exists():
            self.format()
        with (self.folder / "log").open("wb") as output:
            # A session of its own keeps Ctrl-C from stopping it before its clients.
            self.process = subprocess.Popen(
                [*self._java, "kafka.Kafka", self._properties],
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        if wait:
            eventually(self.is_up, 180, "the broker's start")
        return self

    def is_up(self):
        log = (self.folder / "log").read_text()
        assert self.process.poll() is None, log[-4000:]
        return "Kafka Server started" in log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        self.process.wait(120)

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        if self.process:
            self.kill()


def _run_beside_broker(command):
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="relmon-kafka-") as folder, Broker(folder) as broker:
        print(f"Kafka is at {broker.address}", file=sys.stderr)
        child = subprocess.Popen(command, env=os.environ | {"RELMON_KAFKA": broker.address})
        with suppress(KeyboardInterrupt):
            return child.wait()
        # Ctrl-C reaches the command by itself; a signal to this process alone does not.
        time.sleep(0.5)
        child.terminate()
        try:
            return child.wait(30)
        finally:
            child.kill()


if __name__ == "__main__":
    try:
        sys.exit(_run_beside_broker(sys.argv[1:]) if sys.argv[1:] else __doc__)
    except (RuntimeError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
