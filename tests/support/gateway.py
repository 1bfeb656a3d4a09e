"""TLS and SASL in front of the embedded broker, which has neither. It notes what clients ask."""

import base64
import hashlib
import hmac
import socket
import socketserver
import ssl
import struct
import subprocess
import threading
from contextlib import contextmanager, suppress
from typing import NamedTuple

METADATA, FIND_COORDINATOR, SASL_HANDSHAKE, API_VERSIONS, SASL_AUTHENTICATE = 3, 10, 17, 18, 36
_AUTHENTICATION_FAILED = 58


class Request(NamedTuple):
    api: int
    version: int
    body: bytes

    def names(self, name):
        return _string(name) in self.body


def certificate(folder, name, password=None):
    """A self-signed certificate for 127.0.0.1, and its key."""
    files = folder / f"{name}.pem", folder / f"{name}.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    locked = ["-passout", f"pass:{password}"] if password else ["-nodes"]
    outputs = ["-out", files[0], "-keyout", files[1]]
    subprocess.run([*command.split(), *subject, *locked, *outputs], check=True, capture_output=True)
    return files


def server_context(own, client_certificate=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*own)
    if client_certificate:
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_verify_locations(client_certificate)
    return context


def _string(text):
    return struct.pack(">h", len(text.encode())) + text.encode()


def _frame(data):
    return struct.pack(">i", len(data)) + data


def _read_frame(stream):
    if len(size := stream.read(4)) < 4:
        raise ConnectionError
    return stream.read(int.from_bytes(size))


def _plain(username, password):
    """An exchange is sent the client's messages, and yields each answer and whether it is done."""
    _, *given = (yield).decode().split("\0")
    if given != [username, password]:
        # As tactless as a server can be.
        raise PermissionError(f"{given[1]} is not the password")
    yield b"", True


def _scram(username, password, digest):
    """RFC 5802."""
    first = (yield).removeprefix(b"n,,")
    offered = dict(field.split(b"=", 1) for field in first.split(b","))
    challenge = b"r=%bserver,s=%b,i=4096" % (offered[b"r"], base64.b64encode(b"salt"))
    final, _, proof = (yield challenge, False).rpartition(b",p=")
    salted = hashlib.pbkdf2_hmac(digest, password.encode(), b"salt", 4096)
    said = b",".join([first, challenge, final])
    key = hmac.digest(salted, b"Client Key", digest)
    signature = hmac.digest(hashlib.new(digest, key).digest(), said, digest)
    expected = bytes(a ^ b for a, b in zip(key, signature, strict=True))
    if (offered[b"n"].decode(), base64.b64decode(proof)) != (username, expected):
        raise PermissionError("invalid credentials")
    own_signature = hmac.digest(hmac.digest(salted, b"Server Key", digest), said, digest)
    yield b"v=" + base64.b64encode(own_signature), True


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        gateway = self.server
        self.is_admitted = gateway.sasl is None
        with suppress(OSError), socket.create_connection(gateway.broker) as self.broker:
            self.answers = self.broker.makefile("rb")
            client = self.request
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if gateway.tls:
                client = gateway.tls.wrap_socket(client, server_side=True)
            with client, client.makefile("rb") as requests:
                while True:
                    client.sendall(_frame(self.answer(_read_frame(requests))))

    def answer(self, message):
        api, version, correlation, id_length = struct.unpack_from(">hh4sh", message)
        request = Request(api, version, message[10 + max(id_length, 0) :])
        if api in (SASL_HANDSHAKE, SASL_AUTHENTICATE):
            answer = correlation + self.authenticate(request)
        elif self.is_admitted or api == API_VERSIONS:
            self.broker.sendall(_frame(message))
            answer = self.as_our_own(api, _read_frame(self.answers))
        else:
            raise PermissionError
        self.server.requests.append(request)
        return answer

    def as_our_own(self, api, answer):
        if api in (METADATA, FIND_COORDINATOR):
            host, port = self.server.broker
            own = self.server.server_address[1]
            return answer.replace(host.encode() + port.to_bytes(4), host.encode() + own.to_bytes(4))
        if api == API_VERSIONS:
            more = struct.pack(">6h", SASL_HANDSHAKE, 0, 1, SASL_AUTHENTICATE, 0, 1)
            return answer[:6] + (int.from_bytes(answer[6:10]) + 2).to_bytes(4) + more + answer[10:]
        return answer

    def authenticate(self, request):
        mechanism, *credentials = self.server.sasl
        if request.api == SASL_HANDSHAKE:
            digest = f"sha{mechanism[-3:]}"
            is_plain = mechanism == "PLAIN"
            self.exchange = _plain(*credentials) if is_plain else _scram(*credentials, digest)
            next(self.exchange)
            return struct.pack(">hi", 0, 1) + _string(mechanism)
        lifetime = bytes(8 * request.version)
        try:
            reply, self.is_admitted = self.exchange.send(request.body[4:])
        except PermissionError as error:
            return _AUTHENTICATION_FAILED.to_bytes(2) + _string(str(error)) + _frame(b"") + lifetime
        return struct.pack(">hh", 0, -1) + _frame(reply) + lifetime


@contextmanager
def gateway(broker, tls=None, sasl=None):
    """`sasl` is a mechanism, user and password. Yields a server with `address` and `requests`."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Connection) as server:
        host, port = broker.split(":")
        server.daemon_threads, server.requests = True, []
        server.broker, server.tls, server.sasl = (host, int(port)), tls, sasl
        server.address = f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
