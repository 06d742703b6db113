"""The page, /metrics and /healthz, on loopback."""

import ctypes
import json
import os
import re
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from harness import NOBODY, PATIENCE, instant, wait_for
from jobs import add, run
from mishaps import children, is_alive, process_field, stop_process, unshared, wait_until_asleep
from sandbox import ROOTS, assert_filtered, assert_unprivileged
from web import fetch, many_jobs, rows, serve


def web_process(daemon):
    def found():
        return [pid for pid in children(daemon.pid)
                if process_field(pid, "Name") == "polycron-web" and is_alive(pid)]

    (pid,) = wait_for(found, what="polycron-web")
    return pid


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
    assert status == 200 and list(rows(page)) == ["typo", "nowhere", "z<b>&", "a-fine"]
    assert '<rect class="failed"' in page and "<path class=ok" in page
    assert re.search(r'<path class=next d="([^"]*)', page)[1].count("M") == 48
    assert not re.search(r'(src|href)="\w*:?//', page)
    for path in ("/", "/metrics", "/job/a-fine", "/job/z%3Cb%3E%26", "/job/typo", "/job/nowhere",
                 "/job/z%3Cb%3E%26?run=2&ask=run&done=run"):
        status, page = fetch(port, path)
        assert status == 200 and not re.search("secret|exit code|<form method", page.lower())
    assert rows(fetch(port, "/?q=SECRET")[1]) == {}
    assert fetch(port, "/healthz") == (503, "broken: 1\nfailing: 2\nerrors in files: 1\n")


def test_metrics_are_those_of_the_socket(daemon):
    add(daemon, 'say "hi"')
    port = serve(daemon)
    run(daemon, 'say "hi"')
    assert fetch(port, "/healthz") == (200, "ok\n")
    assert fetch(port, "/metrics?x=1") == (200, daemon.call("metrics")["text"])
    wait_until_asleep(daemon.pid)
    wait_until_asleep(web_process(daemon))
    if not shutil.which("promtool"):
        pytest.skip("needs promtool")
    subprocess.run(["promtool", "check", "metrics"], input=fetch(port, "/metrics")[1], text=True,
                   check=True)


def test_it_changes_nothing_and_checks_the_host(daemon):
    port = serve(daemon)
    assert fetch(port, "/", "HEAD") == (200, "")
    assert [fetch(port, "/", method)[0] for method in ("POST", "PUT", "DELETE")] == [405] * 3
    assert fetch(port, "/job/any?token=", "POST", body="action=run")[0] == 405
    assert fetch(port, "/../etc/passwd")[0] == 404
    for host in ("localhost", f"LOCALHOST:{port}", "127.0.0.2", f"[::1]:{port}", "[::1]"):
        assert fetch(port, "/healthz", Host=host)[0] == 200
    for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:80", ":80", ""):
        assert fetch(port, "/metrics", Host=host)[0] == 403


@pytest.mark.parametrize("address, by_address", [("127.0.0.1:0", 403), ("0.0.0.0:0", 200)])
def test_http_hosts_lets_a_proxy_pass_its_name(daemon, address, by_address):
    prefix = [] if by_address == 403 else unshared("--net")
    daemon.start("--http", address, prefix=prefix,
                 config="[daemon]\nhttp-hosts = jobs.example.org, web1\n")
    hosts = ["JOBS.example.org", "web1:8443", "localhost", "web", "web1.evil.test", "192.0.2.7:80"]
    assert [ask_from_inside(daemon, "127.0.0.1", host) for host in hosts] == [
        200, 200, 200, 403, 403, by_address]
    daemon.config.write_text("[daemon]\nhttp-hosts = https://web1\n")
    assert "polycron.conf:2:19: " in daemon.cli("check").stderr


def ask_from_inside(daemon, address, host):
    """The status of /healthz, from the daemon's own network namespace."""
    is_private = os.readlink(f"/proc/{daemon.pid}/ns/net") != os.readlink("/proc/self/ns/net")
    inside = ["nsenter", f"--net=/proc/{daemon.pid}/ns/net"] if is_private else []
    if is_private:
        subprocess.run([*inside, "ip", "link", "set", "lo", "up"], check=True)
    port = daemon.call("status")["http"].rpartition(":")[2]
    answer = subprocess.run([*inside, "socat", "-t", str(PATIENCE), "-",
                             f"TCP:{address}:{port},shut-none"], capture_output=True, text=True,
                            input=f"GET /healthz HTTP/1.0\r\nHost: {host}\r\n\r\n", check=True)
    return int(answer.stdout.split()[1])


def test_an_empty_address_takes_both_ip_versions(daemon):
    if not Path("/proc/net/if_inet6").exists():
        pytest.skip("needs IPv6")
    daemon.start("--http", ":0", prefix=unshared("--net"))
    for address in ("127.0.0.1", "[::1]"):
        assert ask_from_inside(daemon, address, "any") == 200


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
        assert status == 200 and len(page) < 100_000 and "1 to 50 of 5001 jobs" in page
    assert fetch(port, "/metrics")[1].count('health="ok"} 1') == 5001
    assert fetch(port, "/metrics")[1].splitlines() == daemon.call("metrics")["text"].splitlines()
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


@pytest.mark.needs_root
@pytest.mark.parametrize("prefix, uid", ROOTS)
def test_it_is_served_without_privileges(daemon, prefix, uid):
    assert fetch(serve(daemon, prefix=prefix), "/healthz") == (200, "ok\n")
    assert_unprivileged(web_process(daemon), uid)
    assert_filtered(web_process(daemon))
    assert not re.search("libevent_extra|libseccomp", Path(f"/proc/{daemon.pid}/maps").read_text())


def test_the_web_process_restarts_ever_more_slowly(daemon):
    port = serve(daemon)
    for _ in range(4):
        assert fetch(port, "/healthz") == (200, "ok\n")
        pid = web_process(daemon)
        os.kill(pid, signal.SIGKILL)
        wait_for(lambda: not is_alive(pid))
    assert fetch(port, "/healthz") == (200, "ok\n")
    delays = [100, 200, 400, 800]
    wait_for(lambda: len(daemon.records(level="error")) == len(delays))
    errors = daemon.records(level="error")
    assert [error["message"] for error in errors] == [
        f"polycron-web ended; starting it again in {delay}ms" for delay in delays]
    assert (instant(errors[-1]["time"]) - instant(errors[0]["time"])).total_seconds() > 0.6


@pytest.mark.parametrize("ending", ["stop", "kill9"])
def test_it_ends_with_the_daemon_even_if_it_hangs(daemon, ending):
    port = serve(daemon)
    assert fetch(port, "/healthz")[0] == 200
    pid = web_process(daemon)
    os.kill(pid, signal.SIGSTOP)
    getattr(daemon, ending)()
    wait_for(lambda: not is_alive(pid))


def status_line(client):
    try:
        return client.recv(len("HTTP/1.0 200"))
    except ConnectionResetError:
        return b""


def test_requests_that_wait_for_the_daemon_count_towards_the_limit(daemon):
    port = serve(daemon)
    assert fetch(port, "/healthz")[0] == 200
    daemon.send_signal(signal.SIGSTOP)
    with ExitStack() as stack:
        clients = []
        for _ in range(100):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
            client.sendall(b"GET / HTTP/1.0\r\n\r\n")
            clients.append(client)
        wait_until_asleep(web_process(daemon))
        daemon.send_signal(signal.SIGCONT)
        assert [status_line(client) for client in clients] == [b""] * 36 + [b"HTTP/1.0 200"] * 64
    assert not daemon.records(level="error")


@contextmanager
def in_place_of_the_web_process(daemon):
    """Gives a function that calls a method on a copy of one of its connections."""
    pid = web_process(daemon)
    stop_process(pid)
    pidfd_getfd, first_connection = 438, 3
    with open(os.pidfd_open(pid)) as process:
        fd = ctypes.CDLL(None).syscall(pidfd_getfd, process.fileno(), first_connection, 0)
    if fd < 0:
        pytest.skip("needs the right to copy another process's descriptor")
    with socket.socket(fileno=fd) as connection, connection.makefile("rb") as reader:
        connection.settimeout(PATIENCE)

        def call(method, params):
            connection.sendall(json.dumps({"method": method, "params": params}).encode() + b"\n")
            return json.loads(reader.readline())

        yield call


@pytest.mark.needs_root
def test_the_daemon_gives_the_web_process_only_what_the_page_shows(daemon):
    add(daemon, "j", "echo SECRET1; exit 1", user="nobody", operators="nobody", env="A=SECRET2",
        description="SECRET3", on_alert="false SECRET4")
    add(daemon, "typo", SECRET5=1)
    serve(daemon)
    run(daemon, "j")
    job = {"job": "j"}
    refused = {
        **dict.fromkeys(["list", "health", "status", "history", "watch", "reload", "console"], {}),
        **dict.fromkeys(["logs", "run", "kill", "pause", "resume", "alert-test"], job),
        "upload": {"hex": "00"},
        "crontab": {"action": "list"},
        "at": {"time": "2999-01-01T00:00:00Z", "command": "true"},
    }
    with in_place_of_the_web_process(daemon) as call:
        for method, params in [*refused.items(), ("status", job)]:
            message = f"permission denied: the web process may not {method}"
            assert call(method, params) == {"error": {"code": "denied", "message": message}}
        overview, metrics = call("overview", {"n": 100})["result"], call("metrics", {})["result"]
        own = [call("overview", {"job": name})["result"]["jobs"][0] for name in ("j", "typo")]
    assert [row["name"] for row in overview["jobs"]] == ["typo", "j"]
    assert not re.search("SECRET|exit code|nobody", json.dumps([overview, metrics, own]))


@pytest.mark.needs_root
def test_another_user_s_overview_has_only_their_jobs(daemon):
    add(daemon, "theirs", user="nobody")
    add(daemon, "other")
    add(daemon, "typo", unknown=1)
    daemon.start()
    done = subprocess.run(["socat", "-t", str(PATIENCE), "-", f"UNIX-CONNECT:{daemon.socket}"],
                          input='{"method": "overview", "params": {"n": 9}}\n', user=NOBODY,
                          capture_output=True, text=True, timeout=PATIENCE, check=True)
    overview = json.loads(done.stdout)["result"]
    assert [row["name"] for row in overview["jobs"]] == ["theirs"]
    assert (overview["count"], overview["file_errors"], overview["health"]["broken"]) == (1, 0, 0)
