"""Against real Kafka with TLS, log-ins and an authorizer, on which Tarry may create no topic."""

import re
import socket
import time
from pathlib import Path

import pytest
from pydantic import ValidationError

from agents.retrain.agent import retrain_once
from agents.topology import own_topics
from infra.kafka.secure import PASSWORD, Authority
from schemas.base import TarryError
from schemas.settings import Settings
from schemas.settings.security import Security
from streams.kafka.cluster import Cluster
from streams.kafka.connection import librdkafka_options
from streams.kafka.models import publish_model
from streams.kafka.topics import ensure_topics
from tarry.operations.check import check
from tarry.operations.check.rights import Right, least_rights, require_rights
from tests.bus import Bus, now, order
from tests.mocks import MockTokenServer
from tests.shop import model_of


@pytest.fixture
def kafka(secure_kafka):
    return secure_kafka


class LockedBus(Bus):
    """The test sees the broker as its administrator, and Tarry's commands as whoever has logged in."""

    def __init__(self, kafka, folder):
        super().__init__(kafka.address, folder)
        self.kafka = kafka
        self.configure(hold="1s", topics={"prefix": self.name, "partitions": 1})
        self.create("orders", 1)
        self.create("clicks", 1)
        ensure_topics(self.cluster, own_topics(self.settings, {}))
        self.needs = least_rights(self.settings)

    def log_in(self, address=None, **security):
        administrator = self.settings
        topics = {"prefix": self.name, "create": False}
        security = {"ca_file": str(self.kafka.authority.file)} | security
        self.configure(broker=address or self.kafka.sasl_address, security=security, topics=topics)
        theirs, self.settings, self.cluster = self.settings, administrator, Cluster(administrator)
        return theirs

    def log_in_as(self, user, mechanism="SCRAM-SHA-512", password=PASSWORD):
        return self.log_in(mechanism=mechanism, username=user, password=password)

    def log_in_by_certificate(self, user):
        certificate = str(self.kafka.authority.issue(user, PASSWORD))
        return self.log_in(self.kafka.mutual_address, certificate_file=certificate, key_password=PASSWORD)

    def decides(self, order_id):
        self.send("orders", order(order_id, order_id, now(-5)))
        self.until(lambda: order_id in self.released())


@pytest.fixture
def bus(kafka, tmp_path):
    with LockedBus(kafka, tmp_path) as bus:
        yield bus


@pytest.mark.parametrize("way", ["plain", "scram", "certificate"])
@pytest.mark.long(7)
def test_decisions_flow_with_the_least_rights(bus, way):
    bus.kafka.allow(way, bus.needs["run"])
    if way == "certificate":
        settings = bus.log_in_by_certificate(way)
    else:
        settings = bus.log_in_as(way, "PLAIN" if way == "plain" else "SCRAM-SHA-512")
    bus.send("orders", b"broken")
    bus.start("run", "--verbose")
    bus.decides("A")
    assert len(bus.read("dead-letters")) == 1
    problems = [finding.subject for finding in check(settings).findings if finding.level == "problem"]
    assert problems == ["orders"], "half of them are broken, and all else is well"
    assert PASSWORD not in bus.log()
    assert "Restarting" not in bus.log()


@pytest.mark.long(25)
def test_a_worker_outlives_its_oauth_tokens(bus):
    bus.kafka.allow("client", bus.needs["run"])
    # Kafka refuses a second log-in within a second of the last, which much shorter lives would call for.
    with MockTokenServer("client", PASSWORD, life=8) as tokens:
        bus.log_in(mechanism="OAUTHBEARER", oauth=tokens.settings(PASSWORD))
        worker = bus.start()
        bus.decides("A")
        so_far = len(tokens.requests)
        bus.until(lambda: len(tokens.requests) >= so_far + 3)
        bus.decides("B")
        assert bus.stop(worker) == 0
    assert "Restarting" not in bus.log()


@pytest.mark.parametrize(("age", "asks_after"), [(0, 300), (200, 100), (299.9, 1), (301, 300)])
def test_a_client_asks_for_a_token_as_soon_as_the_shared_one_is_renewed(monkeypatch, age, asks_after):
    with MockTokenServer("client", PASSWORD, life=600) as tokens:
        security = {"mechanism": "OAUTHBEARER", "oauth": tokens.settings(PASSWORD) | {"scope": f"age-{age}"}}
        start = int(time.time())
        monkeypatch.setattr(time, "time", lambda: start)
        ask = librdkafka_options(Settings(security=security))["oauth_cb"]
        monkeypatch.setattr(time, "time", lambda: start + age)
        _, stated_expiry, *_ = ask(None)
    assert 0.8 * (stated_expiry - time.time()) == pytest.approx(asks_after), "librdkafka asks at 80% of the life"


def test_a_back_test_needs_only_to_read_and_retraining_to_write_models(bus):
    bus.send("orders", *(order(f"o{n}", f"c{n // 2}", now(n - 100)) for n in range(20)))
    bus.kafka.allow("analyst", bus.needs["backtest"])
    analyst = bus.log_in_as("analyst", "SCRAM-SHA-256")
    assert '"orders": 20' in bus.tarry("backtest", "--policy", "immediate", "--json").stdout
    with pytest.raises(TarryError, match=rf"topics.create is off.*{bus.name}.models \(partitions=1"):
        retrain_once(Cluster(analyst))

    bus.kafka.allow("trainer", bus.needs["retrain"])
    trainer = Cluster(bus.log_in_as("trainer"))
    assert [outcome.system for outcome in retrain_once(trainer)] == ["dwell"]
    publish_model(trainer, model_of("dwell", {}))
    assert len(bus.read("models")) == 1


def test_check_names_each_missing_right_and_changes_nothing(bus):
    bus.send("orders", order("A"))
    everything = list(dict.fromkeys(right for rights in bus.needs.values() for right in rights))
    settings = bus.log_in_as("almost")
    with pytest.raises(TarryError, match=f"lacks .*Read on Group {bus.name}"):
        require_rights(Cluster(settings))

    bus.kafka.allow("almost", [Right("Describe", kind, f"{bus.name}*") for kind in ("Topic", "Group")])
    topics = bus.cluster.topics()
    ends = bus.cluster.ends(bus.cluster.partitions(name for name in topics if name.startswith(bus.name)))
    refused = " ".join(finding.text for finding in check(settings).findings if finding.subject == "rights")
    assert [right for right in everything if str(right) not in refused] == []

    bus.kafka.allow("almost", bus.needs["run"])
    require_rights(Cluster(settings))
    assert "1 read" in bus.tarry("check").stdout
    assert bus.cluster.ends(ends) == ends
    assert bus.name not in [group.group_id for group in bus.cluster.admin.list_consumer_groups().result().valid]


@pytest.mark.parametrize(
    ("operation", "kind", "name"),
    [
        ("Read", "Topic", "-orders"),
        ("Write", "Topic", ".holds"),
        ("Write", "TransactionalId", ".*"),
    ],
)
@pytest.mark.long(3)
def test_a_worker_that_lacks_one_right_says_so(bus, operation, kind, name):
    withheld = Right(operation, kind, bus.name + name)
    assert withheld in bus.needs["run"]
    bus.kafka.allow("lacking", set(bus.needs["run"]) - {withheld})
    if kind == "Topic":  # else it would seem not to exist
        bus.kafka.allow("lacking", [withheld._replace(operation="Describe")])
    bus.log_in_by_certificate("lacking")
    bus.send("orders", order("A", time=now(-5)))
    bus.start()
    bus.until(lambda: re.search("authorization|lacks", bus.log(), re.IGNORECASE))
    assert not bus.released()


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.mark.parametrize("fault", ["Authentication failed", "Connection refused"])
@pytest.mark.long(8)
def test_a_wrong_password_or_an_unreachable_broker_gives_one_line_from_every_command(bus, fault, closed_port):
    address = f"127.0.0.1:{closed_port}" if fault == "Connection refused" else None
    settings = bus.log_in(address, mechanism="SCRAM-SHA-512", username="scram", password="wrong-password")
    started = time.monotonic()
    with pytest.raises(TarryError, match=fault):
        Cluster(settings).topics()
    assert time.monotonic() - started < 12, "the rest of 15 s is for Python to start"
    for command in ["run", "retrain", "backtest", "check", "dead-letters list"] if address is None else ():
        done = bus.tarry(*command.split(), check=False, process=True)
        assert done.returncode == 1
        assert re.fullmatch(f"error: Kafka at {settings.broker}: .*{fault}.*\n", done.stderr)
        assert "wrong-password" not in done.stderr


def test_faults_of_certificates_and_tokens_are_named(bus, tmp_path):
    login = {"mechanism": "PLAIN", "username": "plain", "password": PASSWORD}
    certificate = str(bus.kafka.authority.issue("locked", PASSWORD))
    with MockTokenServer("client", PASSWORD) as tokens:
        faults = {
            "certificate is not trusted": login | {"ca_file": str(Authority(tmp_path).file)},
            "ca_file: cannot load nowhere.pem": login | {"ca_file": "nowhere.pem"},
            "check key_password": {"certificate_file": certificate},
            "password_file: cannot read": {"mechanism": "PLAIN", "username": "plain", "password_file": "nowhere"},
            "No token from .* 401": {"mechanism": "OAUTHBEARER", "oauth": tokens.settings("wrong")},
        }
        for cause, security in faults.items():
            with pytest.raises(TarryError, match=cause):
                Cluster(
                    Settings(
                        broker=bus.kafka.sasl_address, security={"ca_file": str(bus.kafka.authority.file)} | security
                    )
                ).topics()


def test_a_password_travels_under_tls_unless_the_settings_say_otherwise():
    login = {"mechanism": "plain", "username": "tarry", "password": "hunter2"}
    assert [Security(**given).protocol for given in ({}, login, login | {"tls": False})] == [
        "PLAINTEXT",
        "SASL_SSL",
        "SASL_PLAINTEXT",
    ]
    assert "hunter2" not in repr(Security(**login)) + Security(**login).model_dump_json()
    for partial in ({"password": "x"}, {"mechanism": "OAUTHBEARER"}, {"registry": {"url": "https://a:b@127.0.0.1"}}):
        with pytest.raises(ValidationError):
            Security(**partial)


def test_the_documented_rights_are_those_that_are_tested():
    page = (Path(__file__).parents[3] / "docs/security.md").read_text()
    documented = {
        (command, Right(operation, kind, name))
        for operation, kind, names, commands in re.findall(
            r"^\| (Read|Write) \| (\w+) \| (.+?) \| (.+?) \|$", page, re.M
        )
        for name in re.findall("`(.+?)`", names)
        for command in commands.split(", ")
    }
    assert documented == {(command, right) for command, rights in least_rights(Settings()).items() for right in rights}
