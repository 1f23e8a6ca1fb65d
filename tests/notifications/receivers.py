"""A mail server and a webhook's receiver, on loopback."""

import datetime
import email
import email.policy
import ipaddress
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from app import dates
from tests.support.servers import free_port


class Mailbox:
    """It is down except within `running`. While `gate` is closed, it takes mail in silence."""

    def __init__(self):
        self.port, self.messages, self.refusal = free_port(), [], None
        self.gate = threading.Event()
        self.gate.set()

    @contextmanager
    def running(self, **options):
        controller = Controller(self, "127.0.0.1", self.port, server_hostname="test", **options)
        controller.start()
        try:
            yield self
        finally:
            self.gate.set()
            controller.stop()

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos += [] if self.refusal else [address]
        return self.refusal or "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        message.recipients, message.raw = envelope.rcpt_tos, envelope.content
        self.messages.append(message)
        await server.loop.run_in_executor(None, self.gate.wait)
        return "250 OK"

    def subjects(self, user):
        return sorted(each["Subject"] for each in self.messages if each.recipients == [user.email])


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.url, self.status, self.calls = f"http://{self.host}/hook?tenant=1", 204, []
        self.gate = threading.Event()
        self.gate.set()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.gate.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Its caller may have been killed."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.calls.append((body, dict(self.headers)))
        self.server.gate.wait()
        self.send_response(self.server.status)
        self.send_header("Location", f"http://{self.server.host}/elsewhere")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *arguments):
        pass


def certified(file):
    """A server's context, with a certificate for loopback that is saved in this file."""
    key, now = ec.generate_private_key(ec.SECP256R1()), dates.now()
    name = x509.Name.from_rfc4514_string("CN=Synthetic")
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(address, False).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    file.write_bytes(certificate.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file)
    return context
