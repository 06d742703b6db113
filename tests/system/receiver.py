"""Where alerts go in tests: a web server on loopback, and a sendmail that keeps the mail."""

import email.policy
import json
import ssl
import subprocess
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from harness import BIN, PATIENCE, wait_for, write_atomically

SECRET = "s3cret-t0ken"


@dataclass
class Request:
    method: str
    path: str
    headers: dict
    body: bytes
    time: float
    client_port: int

    @property
    def json(self):
        return json.loads(self.body)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(
            self.command,
            self.path,
            dict(self.headers),
            body,
            time.monotonic(),
            self.client_address[1],
        )
        status, headers, answer = receiver.answer(request)
        receiver.requests.append(request)
        receiver.may_answer.wait(PATIENCE)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer.encode())

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Receiver:
    """`answers` holds (status, headers) for the next requests; the rest get `status`."""

    def __init__(self, tls=None):
        self.requests, self.answers, self.status = [], [], 200
        self.may_answer = threading.Event()
        self.may_answer.set()
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.receiver = self
        if tls:
            self.server.socket = tls.wrap_socket(self.server.socket, server_side=True)
        self.host = f"127.0.0.1:{self.server.server_port}"
        self.url = f"{'https' if tls else 'http'}://{self.host}/{SECRET}"
        threading.Thread(target=self.server.serve_forever, args=(0.05,), daemon=True).start()

    def answer(self, request):
        status, headers = self.answers.pop(0) if self.answers else (self.status, {})
        return status, headers, request.path  # as many servers' error pages do

    def wait(self, count, timeout=PATIENCE):
        """All requests so far, once there are that many."""
        wait_for(lambda: len(self.requests) >= count, timeout, f"{count} request(s)")
        return list(self.requests)

    def told(self, count):
        """(job, previous, health) of each alert so far, once there are that many."""
        return [(r.json["job"], r.json["previous"], r.json["health"]) for r in self.wait(count)]

    def close(self):
        self.may_answer.set()
        self.server.shutdown()
        self.server.server_close()


@pytest.fixture(name="receiver")
def receiver_fixture():
    if not (BIN.parent / "libexec/polycron/polycron-http").exists():
        pytest.skip("needs a build with libcurl")
    with closing(Receiver()) as receiver:
        yield receiver


def make_tls(folder):
    """A server's context for 127.0.0.1, and the path of its certificate."""
    key, certificate = folder / "key", folder / "certificate"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *files], capture_output=True, check=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    return tls, certificate


def fake_sendmail(daemon):
    """Its path. Each mail becomes a file in the work folder, and mails() reads them."""
    path = daemon.root / "sendmail"
    script = f'#!/bin/sh\ncd {daemon.work}\ncat >.$$ && mv .$$ "mail-$(date +%s%N)-$$"\n'
    return write_atomically(path, script, 0o755)


def mails(daemon, count):
    wait_for(lambda: len(list(daemon.work.glob("mail-*"))) >= count, what=f"{count} mail(s)")
    paths = sorted(daemon.work.glob("mail-*"))
    return [email.message_from_bytes(p.read_bytes(), policy=email.policy.default) for p in paths]
