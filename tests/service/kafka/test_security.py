"""SASL over TLS, on a broker of its own."""

import base64
import json
import os
import subprocess
import time
from contextlib import closing

import pytest
from kafka.admin import UserScramCredentialUpsertion

from tests.broker import HOW_TO_GET_JAVA, Broker
from tests.needs import program
from tests.service.rig import Rig
from tests.service.sensors import EAGER, replayed, simulate

PASSWORD = "correct-horse-battery"
MODULES = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The broker, and the certificate that it signed for itself."""
    program("mvn", HOW_TO_GET_JAVA)
    folder = tmp_path_factory.mktemp("tls")
    store, certificate = folder / "broker.p12", folder / "broker.pem"
    keytool = [program("keytool", HOW_TO_GET_JAVA), "-keystore", store, "-storepass", "changeit"]
    identity = ["-keyalg", "EC", "-dname", "CN=broker", "-ext", "san=ip:127.0.0.1"]
    for command in (["-genkeypair", *identity], ["-exportcert", "-rfc", "-file", certificate]):
        subprocess.run([*keytool, *command], check=True, capture_output=True)
    logins = {
        "plain": f'{MODULES}.plain.PlainLoginModule required user_monitor="{PASSWORD}";',
        "scram-sha-512": f"{MODULES}.scram.ScramLoginModule required;",
        "oauthbearer": f"{MODULES}.oauthbearer.OAuthBearerLoginModule required"
        ' unsecuredLoginStringClaim_sub="broker";',
    }
    properties = {
        "ssl.keystore.location": store,
        "ssl.keystore.password": "changeit",
        "sasl.enabled.mechanisms": ",".join(logins).upper(),
        **{f"listener.name.sasl_ssl.{k}.sasl.jaas.config": v for k, v in logins.items()},
    }
    with Broker(secure=properties) as broker, broker.admin() as admin:
        user = UserScramCredentialUpsertion("monitor", "SCRAM-SHA-512", PASSWORD)
        admin.alter_user_scram_credentials([user])
        yield broker, certificate


@pytest.fixture
def secure_rig(secured, tmp_path):
    broker, certificate = secured
    with closing(Rig(broker, tmp_path)) as rig:

        def log_in(mechanism, **options):
            client = {
                "security_protocol": "SASL_SSL",
                "ssl_cafile": str(certificate),
                "sasl_mechanism": mechanism,
                "sasl_plain_username": "monitor",
                "sasl_plain_password": {"env": "KAFKA_PASSWORD"},
            }
            client = {k: v for k, v in (client | options).items() if v is not None}
            kafka = {"bootstrap_servers": [broker.secure_address], "client": client}
            rig.configure(EAGER, kafka, service={"log_level": "debug"})
            return rig

        yield log_in


def password(text):
    return os.environ | {"KAFKA_PASSWORD": text}


def test_the_service_runs_on_scram_over_tls_and_shows_no_secret(secure_rig):
    rig, readings = secure_rig("SCRAM-SHA-512"), list(simulate(3, 300))
    rig.publish(readings)
    service = rig.start(env=password(PASSWORD))
    rig.wait_caught_up()
    assert rig.alerts() == replayed(readings, rig.config)
    shown = [service.get(path)[1] for path in ("/", "/metrics", "/api/status", "/readyz")]
    service.stop()
    assert PASSWORD not in "".join([*shown, service.log.read_text()])
    assert all(PASSWORD.encode() not in each.value() for each in rig.read(rig.state))


def test_plain(secure_rig):
    assert secure_rig("PLAIN").command("check", env=password(PASSWORD)).returncode == 0


def test_oauthbearer(secure_rig, tmp_path):
    parts = [{"alg": "none"}, {"sub": "monitor", "iat": time.time() - 60, "exp": time.time() + 999}]
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in parts)
    (tmp_path / "token").write_bytes(b".".join(encoded) + b".\n")
    token = {"file": str(tmp_path / "token")}
    rig = secure_rig("OAUTHBEARER", sasl_oauth_token=token, sasl_plain_password=None)
    assert rig.command("check").returncode == 0


def test_a_wrong_password_is_named_and_not_shown(secure_rig):
    result = secure_rig("PLAIN").command("check", env=password("wrong-horse"))
    assert result.returncode == 1
    assert "authentication" in result.stderr.splitlines()[-1].lower()
    assert "wrong-horse" not in result.stdout + result.stderr


def test_an_unknown_certificate_is_refused(secure_rig):
    result = secure_rig("PLAIN", ssl_cafile=None).command("check", env=password(PASSWORD))
    assert "CERTIFICATE_VERIFY_FAILED" in result.stderr.splitlines()[-1]
