"""polycron web: who may use it, what it adds, and its actions. These tests need no browser."""

import json
import os
import pwd
import re
import signal
import socket
from pathlib import Path

import pytest
from harness import NOBODY, PATIENCE, instant, wait_for
from jobs import add, job_text, listed, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, children, is_alive, stop_process
from sandbox import assert_filtered, assert_unprivileged
from web import Console, fetch, link, request, rows, words

ME = pwd.getpwuid(os.geteuid()).pw_name


def server_of(console):
    (pid,) = wait_for(lambda: list(filter(is_alive, children(console.process.pid))))
    return pid


def test_nothing_is_shown_or_done_without_the_token(daemon):
    add(daemon, "secret")
    console, other = Console(daemon.start()), Console(daemon)
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[0-9a-f]{48}", console.url)
    for token in ("", "?token=", f"?token={other.token}", f"?token={console.token[:-1]}"):
        for path in ("/", "/job/secret", "/job/none", "/metrics", "/healthz", "/live.js"):
            for method in ("GET", "POST"):
                status, text = fetch(console.port, path + token, method, body="action=run")
                assert status == 403 and "secret" not in text
    path = console.path("secret")
    for headers in ({"Origin": "http://evil.test"}, {"Origin": "null"}, {"Host": "evil.test"},
                    {"Origin": f"http://127.0.0.1:{other.port}"}):
        assert fetch(console.port, path, "POST", body="action=run", **headers)[0] == 403
    assert console.get("secret", action="run", ask="run")[0] == 200
    assert daemon.history() == [] and listed(daemon)["secret"]["running"] == 0
    headers = request(console.port, path)[0].headers
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy and "Set-Cookie" not in headers
    assert headers["Referrer-Policy"] == "same-origin"
    assert console.token not in Path(f"/proc/{server_of(console)}/cmdline").read_text()


def test_it_adds_reasons_commands_warnings_changes_and_output(daemon):
    add(daemon, "j", "echo first")
    console = Console(daemon.start())
    run(daemon, "j")
    add(daemon, "j", r"printf '<script>\0\377\033[2J\033[1mred\r2\n'; exit 3", "0 6 * * *",
        alert_url="http://127.0.0.1:9/HIDDEN", env="KEY=HIDDEN", description="<i>nightly")
    daemon.call("reload")
    daemon.call("mute", job="j", until=listed(daemon)["j"]["next"])
    run(daemon, "j")
    assert "run 2 failed with exit code 3" in words(rows(console.get()[1])["j"])
    page = console.get("j")[1]
    for part in ("<i>nightly", r"Command printf '<script>", "j.ini, line 1", "krontab",
                 "- command = echo first + command = printf", "Output of run 2 failed",
                 "<script>\\x00\ufffd\\x1b[2Jred 2", f"exit code 3; manual by {ME}"):
        assert part in words(page)
    assert not re.search("<script>|<i>|HIDDEN", page)
    assert "run=1" in link(page, "run 1") and "Output of run 1 ok" in console.text("j", run=1)
    assert "the history has no run 9" in console.text("j", run=9)


def test_a_long_output_shows_its_end(daemon):
    add(daemon, "j", "seq 200000")
    run(daemon.start(config="[daemon]\noutput-limit = 4MiB\n"), "j")
    page = Console(daemon).get("j")[1]
    assert len(page) < 300_000 and "\n200000\n" in page and "only the end" in page


def test_each_action_is_done_and_recorded(daemon):
    add(daemon, "j", f"echo run >>starts; {until_exists('never')}")
    add(daemon, "other")
    console = Console(daemon.start())

    def offered():
        page = console.get("j")[1]
        return re.findall(r"[?;]ask=(\w+)", page) + re.findall(r"name=action value=(\w+)", page)

    assert offered() == ["run", "pause", "mute"]
    assert console.post("j", "run")[0] == 303
    wait_for_lines(daemon, "starts")
    assert offered() == ["kill", "pause", "mute"]
    status, text = console.post("j", "run")
    assert status == 409 and "'j' was not run" in text
    assert console.post("j", "kill")[0] == 303
    killed = daemon.wait_for_runs("j", 2)[-1]
    assert killed["requested_by"].startswith(ME) and f"at the request of {ME}" in killed["reason"]

    assert console.post("j", "pause", span="4h", reason="<b>moving & más")[0] == 303
    assert console.post("j", "mute", span="1d")[0] == 303
    job = listed(daemon)["j"]
    assert job["pause_reason"] == "<b>moving & más" and job["muted_by"].startswith(ME)
    hours = (instant(job["muted_until"]) - instant(job["paused_until"])).total_seconds() / 3600
    assert round(hours) == 20 and "<b>moving & más" in console.text("j")
    assert offered() == ["run", "resume", "unmute"]
    for action in ("resume", "unmute"):
        assert console.post("j", action)[0] == 303
        wait_for_log(daemon, f"{action}d by {ME}", job="j")

    for job, action, fields, status in [
        ("*", "pause", {}, 404), ("j", "reload", {}, 400), ("j", "mute", {}, 400),
        ("j", "pause", {"span": "soon"}, 400), ("j", "kill", {}, 409), ("j", "rerun", {}, 409),
    ]:
        assert console.post(job, action, **fields)[0] == status
    assert not any(job["paused"] for job in listed(daemon).values())


def test_a_job_named_like_a_pattern_is_only_itself(daemon):
    daemon.write_job("two", "".join(f"[{name}]\n{job_text()}" for name in ("*", "other")))
    assert Console(daemon.start()).post("*", "pause")[0] == 303
    assert [name for name, job in listed(daemon).items() if job["paused"]] == ["*"]


def test_a_supervisor_that_hangs_leaves_the_page_usable(daemon):
    add(daemon, "j", f"echo run >>starts; {until_exists('never')}")
    console = Console(daemon.start())
    daemon.call("run", job="j")
    wait_for_lines(daemon, "starts")
    pid = daemon.call("status", job="j")["active"][0]["supervisor_pid"]
    stop_process(pid)
    try:
        assert re.search("Kill.* supervisor does not answer", console.text("j"))
    finally:
        os.kill(pid, signal.SIGCONT)
    wait_for(lambda: "Output of run 1" in console.text("j"))


def test_a_rerun_lists_its_events_first(daemon):
    add(daemon, "j", "echo $POLYCRON_SCHEDULED >>ran", "daily at 6am")
    clock = Mishaps(daemon, "2030-01-01T00:00:00Z")
    console = Console(daemon.start(env=clock.env))
    clock.set_clock("2030-01-03T12:00:00Z")
    daemon.wait_for_runs("j")
    assert "3 events: Jan 1 06:00:00 Jan 2 06:00:00 06:00:00" in console.text("j", ask="rerun")
    assert "There is no such event" in console.text("j", ask="rerun", span="1h")
    since = re.search('name=since value="(.*?)"', console.get("j", ask="rerun", span="1d")[1])[1]
    assert console.post("j", "rerun", since=since)[0] == 303
    assert daemon.wait_for_runs("j", 2)[0]["requested_by"].startswith(ME)
    assert wait_for_lines(daemon, "ran") == ["2030-01-03T06:00:00Z"]


@pytest.mark.needs_root
def test_it_has_exactly_the_caller_s_rights(daemon):
    add(daemon, "operated", operators="nobody")
    add(daemon, "seen", user="nobody")
    add(daemon, "hidden")
    console = Console(daemon.start(), uid=NOBODY)
    assert list(rows(console.get()[1])) == ["operated", "seen"]
    assert console.get("hidden")[0] == console.post("hidden", "run")[0] == 404
    assert "ask=" not in console.get("seen")[1] and console.post("seen", "run")[0] == 403
    assert "ask=mute" not in console.get("operated")[1]
    assert console.post("operated", "mute", span="1h")[0] == 403
    assert console.post("operated", "run")[0] == 303
    assert [(r["job"], r["requested_by"][:6]) for r in daemon.wait_for_runs(None)] == [
        ("operated", "nobody")]


@pytest.mark.needs_root
def test_root_s_console_is_served_without_privileges(daemon):
    console = Console(daemon.start())
    assert "No jobs yet" in console.text()
    assert_unprivileged(server_of(console), NOBODY)
    assert_filtered(server_of(console))


def test_its_connections_cannot_change_a_job_or_run_a_command(daemon):
    with daemon.start().connect() as connection, connection.makefile("rb") as reader:
        def call(method, **params):
            connection.sendall(json.dumps({"method": method, "params": params}).encode() + b"\n")
            return json.loads(reader.readline()).get("error", {}).get("code")

        assert call("console") is None and call("status") is None
        assert {call("at", time="2999-01-01T00:00:00Z", command="true"), call("reload"),
                call("crontab", action="list"), call("upload", hex="00"),
                call("edited", file="f", version="1"), call("forget-host", host="h")} == {"denied"}


def test_it_says_when_the_daemon_is_gone_and_outlasts_a_restart(daemon):
    add(daemon, "j")
    console = Console(daemon.start())
    daemon.stop()
    status, page = console.get()
    assert status == 503 and "The daemon cannot be reached" in page
    assert console.post("j", "run")[0] == 503
    daemon.start()
    assert "lost" in console.process.stderr.readline()
    assert "connected again" in console.process.stderr.readline()
    assert list(rows(console.get()[1])) == ["j"] and daemon.history() == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_server_ends_with_the_command(daemon, number):
    console = Console(daemon.start())
    pid = server_of(console)
    console.process.send_signal(number)
    wait_for(lambda: not is_alive(pid))


def test_what_stops_it_from_starting(daemon):
    assert daemon.cli("web").returncode == 3
    daemon.start()
    assert daemon.cli("web", "--listen", "9811").returncode == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = daemon.cli("web", "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert (done.returncode, done.stdout) == (1, "") and "in use" in done.stderr
    console = Console(daemon)
    os.kill(server_of(console), signal.SIGKILL)
    assert console.process.wait(PATIENCE) == 1
