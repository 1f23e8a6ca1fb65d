"""oidc-provider-mock on loopback. It ignores PKCE and gives no auth_time, so those are added."""

import base64
import hashlib
import threading
import time
import warnings
from urllib.parse import parse_qs, urlsplit

import httpx2
import pytest
from pydantic import SecretStr


class Provider:
    def __init__(self):
        import flask
        import oidc_provider_mock
        from werkzeug.serving import make_server

        application = oidc_provider_mock.app(require_nonce=True)
        self.asked, self.key = {}, None

        @application.before_request
        def check_pkce():
            request = flask.request
            if request.path == "/oauth2/authorize":
                self.asked = request.args.to_dict()
            if request.path == "/oauth2/token":
                digest = hashlib.sha256(request.form.get("code_verifier", "").encode()).digest()
                challenge = base64.urlsafe_b64encode(digest).decode().rstrip("=")
                if challenge != self.asked["code_challenge"]:
                    flask.abort(400)

        self.server = make_server("127.0.0.1", 0, application)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        self.http = httpx2.Client(trust_env=False)
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()

    def knows(self, subject, email, verified=True):
        claims = {"email": email, "email_verified": verified}
        self.http.put(f"{self.url}/users/{subject}", json=claims).raise_for_status()

    def authorize(self, address, subject):
        """The path at BARD to which the browser is sent back. With no subject, it is refused."""
        assert address.startswith(self.url)
        answer = {"sub": subject} if subject else {"action": "deny"}
        back = urlsplit(self.http.post(address, data=answer).headers["location"])
        state = parse_qs(urlsplit(address).query)["state"][0]
        return f"{back.path}?{back.query}" + f"&state={state}" * ("state=" not in back.query)


@pytest.fixture(scope="session")
def mock_provider():
    with warnings.catch_warnings(action="ignore"):
        provider = Provider()
    yield provider
    provider.server.shutdown()


@pytest.fixture
def provider(mock_provider, configure, monkeypatch):
    """`claims` are put into each ID token, in place of the mock's own; None leaves one out."""
    from authlib.oidc.core.grants import code

    encode, mock_provider.claims = code.jwt.encode, {}

    def with_claims(header, claims, *rest, **more):
        claims = claims | {"auth_time": int(time.time())} | mock_provider.claims
        return encode(header, {k: v for k, v in claims.items() if v is not None}, *rest, **more)

    def once(key, read=code.import_any_key):
        """The mock's one key, which is slow to check."""
        mock_provider.key = mock_provider.key or read(key)
        return mock_provider.key

    monkeypatch.setattr(code.jwt, "encode", with_claims)
    monkeypatch.setattr(code, "import_any_key", once)
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    configure(
        oidc_issuer=mock_provider.url,
        oidc_client_id="bard",
        oidc_client_secret=SecretStr("a secret of the test"),
        oidc_name="Test Hospital",
        public_url="http://bard.test",
    )
    return mock_provider
