"""How tokens are got and renewed. test_security.py takes them to a broker."""

import base64
import hashlib
import hmac
import os
import socket
from types import SimpleNamespace
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import pytest

from monitor.runtime.kafka.client.oauth import ClientCredentials, Tokens
from monitor.runtime.kafka.client.settings import load_settings
from tests.support.services import TokenEndpoint

SECRET = "p:ss+w%rd é"


def issuer(endpoint):
    return ClientCredentials(endpoint.url, "relmon", lambda: SECRET, {})


def test_a_token_is_shared_renewed_early_and_kept_through_an_outage_until_it_expires():
    clock = SimpleNamespace(now=0)

    def token_at(now):
        clock.now = now
        return endpoint.issued.index(tokens.current())

    with TokenEndpoint("relmon", SECRET, life=100) as endpoint:
        tokens = Tokens(issuer(endpoint), {}, lambda: clock.now)
        assert [token_at(now) for now in (0, 79, 80, 159)] == [0, 0, 1, 1]
        endpoint.outage = 503
        assert [token_at(now) for now in (160, 160.5, 179)] == [1, 1, 1]
        assert len(endpoint.requests) == 4
        with pytest.raises(ConnectionError, match="answers 503"):
            token_at(180)
        endpoint.outage = None
        assert token_at(181) == 2


def test_an_endpoint_may_want_the_login_in_the_form_and_leave_the_life_to_the_token():
    with TokenEndpoint("relmon", SECRET, life=50, in_form=True) as endpoint:
        endpoint.says_life = False
        assert 0 < issuer(endpoint).issue().life <= 50


def test_an_error_that_echoes_a_long_secret_gives_none_of_it_away(monkeypatch):
    secret = "s3cret" * 30
    with TokenEndpoint("relmon", secret) as endpoint:
        monkeypatch.setattr(endpoint, "answer", lambda *_: (403, {"error": f"no client has {secret}"}))
        with pytest.raises(ConnectionError, match="no client has") as refused:
            ClientCredentials(endpoint.url, "relmon", lambda: secret, {}).issue()
    assert "s3cret" not in str(refused.value)


def test_a_redirect_does_not_take_the_secret_along():
    with TokenEndpoint("relmon", SECRET) as endpoint:
        endpoint.outage = 307
        with pytest.raises(ConnectionError, match="answers 307"):
            issuer(endpoint).issue()
    assert len(endpoint.requests) == 1


@pytest.fixture
def msk(monkeypatch, tmp_path):
    """A client's arguments for MSK. The AWS SDK finds nothing of this machine's, and can contact nothing."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("RELMON_KAFKA_SASL_MECHANISM", "AWS_MSK_IAM")
    monkeypatch.setenv("RELMON_KAFKA_AWS_REGION", "eu-west-1")
    for owner, name in ((socket, "getaddrinfo"), (socket.socket, "connect")):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("the SDK reached for the network"))
    return load_settings().client("127.0.0.1:9098")


def signature_of(host, query, secret):
    """AWS Signature Version 4 of a presigned GET."""
    scope = query["X-Amz-Credential"].partition("/")[2]
    canonical = urlencode(sorted(query.items()), quote_via=quote)
    request = f"GET\n/\n{canonical}\nhost:{host}\n\nhost\n{hashlib.sha256(b'').hexdigest()}"
    text = f"AWS4-HMAC-SHA256\n{query['X-Amz-Date']}\n{scope}\n{hashlib.sha256(request.encode()).hexdigest()}"
    key = f"AWS4{secret}".encode()
    for part in (*scope.split("/"), text):
        key = hmac.digest(key, part.encode(), "sha256")
    return key.hex()


def test_msks_iam_is_oauthbearer_over_tls_with_a_signed_request_as_its_token(msk, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUPKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up-secret")
    assert (msk["security_protocol"], msk["sasl_mechanism"]) == ("SASL_SSL", "OAUTHBEARER")
    url = urlsplit(base64.urlsafe_b64decode(msk["sasl_oauth_token_provider"].current() + "==").decode())
    query = dict(parse_qsl(url.query))
    signature, _ = query.pop("X-Amz-Signature"), query.pop("User-Agent")
    assert query["Action"] == "kafka-cluster:Connect"
    assert query["X-Amz-Credential"].endswith("/eu-west-1/kafka-cluster/aws4_request")
    assert signature == signature_of(url.hostname, query, "made-up-secret")


def test_msks_iam_says_when_there_are_no_credentials(msk):
    with pytest.raises(ConnectionError, match="no AWS credentials"):
        msk["sasl_oauth_token_provider"].current()
