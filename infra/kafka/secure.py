"""A local Kafka locked as a company's would be: TLS, every kind of log-in, and an authorizer that denies by default."""

import datetime
import ipaddress
import time
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from confluent_kafka import admin
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from infra.kafka import LocalKafka, free_port

PASSWORD = "local-test-password"
"""Of every user, and of the clients' keys."""

_MODULES = "org.apache.kafka.common.security"
_kafka: Any = admin  # its classes are not annotated


class Authority:
    """A throw-away certificate authority, whose PEM files lie in a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        key = ec.generate_private_key(ec.SECP256R1())
        self._secret = key.private_numbers().private_value  # unlike the key, it can be passed to another process
        self.file = folder / "ca.pem"
        self.file.write_bytes(self._certify("ca", key))

    def issue(self, name: str, password: str | None = None) -> Path:
        """One file with a key and its certificate, good for a client called `CN=name` or a server on 127.0.0.1."""
        key = ec.generate_private_key(ec.SECP256R1())
        lock = serialization.BestAvailableEncryption(password.encode()) if password else serialization.NoEncryption()
        private = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
        path = self._folder / f"{name}.pem"
        path.write_bytes(private + self._certify(name, key))
        return path

    def _certify(self, name: str, key: ec.EllipticCurvePrivateKey) -> bytes:
        now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={each}") for each in ("ca", name))
        signer = ec.derive_private_key(self._secret, ec.SECP256R1())
        is_ca = key.public_key() == signer.public_key()
        usage = x509.KeyUsage(True, False, False, False, False, is_ca, is_ca, False, False)
        certificate = (
            x509.CertificateBuilder(
                issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
            )
            .add_extension(x509.BasicConstraints(is_ca, None), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False)
            .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False)
        )
        return certificate.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


class SecureKafka(LocalKafka):
    """One node with three listeners. `address` is open, and has every right; the other two have only those granted.

    `sasl_address` takes PLAIN and SCRAM for the named users, and unsigned OAuth tokens. `mutual_address` takes the
    certificates of `authority`.
    """

    def __init__(self, users: Iterable[str], properties: Mapping[str, str] | None = None) -> None:
        super().__init__()
        self.users = list(users)
        self.authority = Authority(self.folder)
        self.sasl_address, self.mutual_address = (f"127.0.0.1:{free_port()}" for _ in range(2))
        plain = " ".join(f'user_{user}="{PASSWORD}"' for user in self.users)
        logins = {
            "plain": f"plain.PlainLoginModule required {plain}",
            "scram-sha-256": "scram.ScramLoginModule required",
            "scram-sha-512": "scram.ScramLoginModule required",
            "oauthbearer": 'oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker"',
        }
        self.properties = {
            "listeners": f"PLAINTEXT://{self.address},SASL_SSL://{self.sasl_address},SSL://{self.mutual_address},"
            f"CONTROLLER://127.0.0.1:{self.controller_ports[0]}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": str(self.authority.issue("broker")),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": str(self.authority.file),
            "listener.name.ssl.ssl.client.auth": "required",
            "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
            "sasl.enabled.mechanisms": ",".join(logins).upper(),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        } | {f"listener.name.sasl_ssl.{name}.sasl.jaas.config": f"{_MODULES}.{jaas};" for name, jaas in logins.items()}
        self.properties |= properties or {}

    @cached_property
    def _admin(self) -> admin.AdminClient:
        return admin.AdminClient({"bootstrap.servers": self.address, "log_level": 0})

    def __enter__(self) -> Self:
        super().__enter__()
        try:
            for mechanism in (_kafka.ScramMechanism.SCRAM_SHA_256, _kafka.ScramMechanism.SCRAM_SHA_512):
                how = _kafka.ScramCredentialInfo(mechanism, 4096)
                users = [_kafka.UserScramCredentialUpsertion(user, how, PASSWORD.encode()) for user in self.users]
                for outcome in self._admin.alter_user_scram_credentials(users).values():
                    outcome.result()
        except BaseException:
            self.__exit__()
            raise
        return self

    def allow(self, user: str, rights: Iterable[tuple[str, str, str]]) -> None:
        """Grant rights such as `("Read", "Topic", "orders")`, and wait until they hold. A final `*` makes a prefix."""
        kinds = {"Topic": "TOPIC", "Group": "GROUP", "TransactionalId": "TRANSACTIONAL_ID"}
        bindings = [
            _kafka.AclBinding(
                kinds[kind],
                name.removesuffix("*"),
                "PREFIXED" if name.endswith("*") else "LITERAL",
                f"User:{user}",
                "*",
                operation.upper(),
                "ALLOW",
            )
            for operation, kind, name in rights
        ]
        for outcome in self._admin.create_acls(bindings).values():
            outcome.result()
        theirs = _kafka.AclBindingFilter("ANY", None, "ANY", f"User:{user}", None, "ANY", "ANY")
        while not set(bindings) <= set(self._admin.describe_acls(theirs).result()):
            time.sleep(0.05)
