"""The page, /metrics and /healthz, on loopback."""

import http.client
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack, closing

import pytest
from harness import PATIENCE
from jobs import add, job_text, run
from mishaps import wait_until_asleep


def serve(daemon):
    daemon.start("--http", "127.0.0.1:0")
    return int(daemon.call("status")["http"].rpartition(":")[2])


def fetch(port, path, method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request(method, path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def many_jobs(daemon, count):
    daemon.write_job("many", "".join(f"[job-{n}]\n{job_text()}" for n in range(count)))


def test_it_is_off_unless_asked_for(daemon):
    assert daemon.start().call("status")["http"] is None


def test_the_page_puts_trouble_first_and_keeps_secrets(daemon):
    add(daemon, "a-fine", "true SECRET1", schedule="*:0/30", env="KEY=SECRET2")
    add(daemon, "z<b>&", "echo SECRET3; exit 1", description="SECRET4")
    add(daemon, "typo", SECRET5=1)
    add(daemon, "nowhere", directory="/SECRET6")
    port = serve(daemon)
    for name in ("a-fine", "z<b>&", "nowhere"):
        run(daemon, name)
    status, page = fetch(port, "/")
    names = re.findall(r"<div class=job><div><b>(.*?)</b>", page)
    assert status == 200 and (names[0], names[-1]) == ("typo", "a-fine")
    assert "z&#60;b&#62;&#38;" in names
    assert "<rect class=failed" in page and "<path class=ok" in page
    assert re.search(r'<path class=next d="([^"]*)', page)[1].count("M") == 48
    assert not re.search(r"https?:|<script|src=", page)
    for path in ("/", "/metrics", "/healthz"):
        assert "secret" not in fetch(port, path)[1].lower()
    assert fetch(port, "/healthz") == (503, "broken: 1\nfailing: 2\nerrors in files: 1\n")


def test_metrics_are_those_of_the_socket(daemon):
    add(daemon, 'say "hi"')
    port = serve(daemon)
    run(daemon, 'say "hi"')
    assert fetch(port, "/healthz") == (200, "ok\n")
    assert fetch(port, "/metrics?x=1") == (200, daemon.call("metrics")["text"])
    wait_until_asleep(daemon.pid)
    if not shutil.which("promtool"):
        pytest.skip("needs promtool")
    subprocess.run(["promtool", "check", "metrics"], input=fetch(port, "/metrics")[1], text=True,
                   check=True)


def test_it_changes_nothing_and_checks_the_host(daemon):
    port = serve(daemon)
    assert fetch(port, "/", "HEAD") == (200, "")
    assert [fetch(port, "/", method)[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert fetch(port, "/../etc/passwd")[0] == 404
    for host in ("localhost", f"LOCALHOST:{port}", "127.0.0.2", f"[::1]:{port}", "[::1]"):
        assert fetch(port, "/healthz", Host=host)[0] == 200
    for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:80", ":80", ""):
        assert fetch(port, "/metrics", Host=host)[0] == 403


def test_many_jobs_make_no_huge_page_and_idle_clients_keep_nobody_out(daemon):
    many_jobs(daemon, 5000)
    add(daemon, "probe")
    port = serve(daemon)
    with ExitStack() as stack:
        for number in range(200):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
            client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n" if number % 50 == 0 else b"GET / HT")
        assert run(daemon, "probe")["result"] == "ok"
        status, page = fetch(port, "/")
        assert status == 200 and len(page) < 100_000 and "4901 more are not shown" in page
    assert fetch(port, "/metrics")[1].count('health="ok"} 1') == 5001
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as unread:
        unread.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        unread.recv(1)
        assert daemon.stop() == 0


def test_an_address_that_cannot_be_served_stops_the_start(daemon):
    def complaint(address):
        done = subprocess.run(daemon.command("--http", address), capture_output=True, text=True,
                              env=daemon.scratch.environment(), timeout=PATIENCE, check=False)
        return done.returncode, done.stderr

    status, text = complaint("9810")
    assert status == 2 and "expected ADDRESS:PORT" in text
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, text = complaint(f"127.0.0.1:{taken.getsockname()[1]}")
    assert status == 1 and "in use" in text
