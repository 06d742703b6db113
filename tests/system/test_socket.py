"""The control socket, from clients that do not behave."""

import json
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from harness import NOBODY, ROOT, as_user, wait_for
from jobs import add, job_text, lines, run, until_exists, wait_for_lines
from mishaps import resident_kib, wait_until_asleep


def exchange(daemon, data):
    """Every answer to these bytes, after which the client hangs up."""
    with daemon.connect() as connection, connection.makefile("rb") as reader:
        connection.sendall(data)
        connection.shutdown(socket.SHUT_WR)
        return [json.loads(line) for line in reader]


def many_jobs(daemon, count):
    daemon.write_job("many", job_text() + "".join(f"[job{n}]\n" for n in range(count)))


@pytest.mark.parametrize(
    "line, code, words",
    [
        (b"list", "bad-request", "not a JSON object"),
        (b"[]", "bad-request", "expected"),
        (b"[" * 60000, "bad-request", "depth"),
        (b'{"method": "\xff"}', "bad-request", "not a JSON object"),
        (b'{"method": "status", "params": {"job": "a\\u0000b"}}', "bad-request", "not a JSON object"),
        (b'{"method": "lsit"}', "unknown-method", "did you mean 'list'"),
        (b'{"method": "list", "params": 1}', "bad-request", "must be an object"),
        (b'{"method": "list", "params": {"golb": "*"}}', "bad-request", "did you mean 'glob'"),
        (b'{"method": "history", "params": {"n": -1}}', "bad-request", "from 1 to 10000"),
        (b'{"method": "logs", "params": {"job": 1}}', "bad-request", "must be a string"),
        (b'{"method": "run"}', "bad-request", "needs the parameter 'job'"),
        (b'{"method": "run", "params": {"job": "bakcup"}}', "unknown-job", "did you mean 'backup'"),
        (b'{"method": "logs", "params": {"job": "backup"}}', "unknown-run", "no run"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_an_error_and_the_next_an_answer(daemon, line, code, words):
    add(daemon, "backup")
    refusal, answer = exchange(daemon.start(), line + b'\r\n\n{"method": "list"}')
    assert refusal["error"]["code"] == code and words in refusal["error"]["message"]
    assert answer["result"]["jobs"][0]["name"] == "backup"


def test_a_request_may_have_64_kib_and_no_more(daemon):
    request = b'{"method": "list"}'
    daemon.start()
    assert "result" in exchange(daemon, request.ljust(65536) + b"\n")[0]
    for size in (65537, 5 << 20):
        (refusal,) = exchange(daemon, request.ljust(size) + b"\n" + request)
        assert refusal["error"]["code"] == "too-large"


def test_the_manuals_socat_example(daemon):
    add(daemon, "backup")
    example = re.search(r"^echo .*socat.*$", (ROOT / "docs/control-socket.md").read_text(), re.M)[0]
    command = example.replace("/run/polycron/control.sock", str(daemon.start().socket))
    answer = json.loads(subprocess.check_output(["sh", "-c", command]))
    assert answer["result"]["jobs"][0]["name"] == "backup"


def test_a_long_list_is_whole_and_in_order(daemon):
    sections = "".join(f"[job{n}]\nschedule = {2999 - n % 7}-01-01\n" for n in range(5000))
    daemon.write_job("many", "command = true\n" + sections + "[broken]\n")
    jobs = daemon.start().call("list")["jobs"]
    assert len({job["name"] for job in jobs}) == 5001 and jobs[-1]["name"] == "broken"
    assert [job["next"] for job in jobs[:-1]] == sorted(job["next"] for job in jobs[:-1])


def test_clients_that_never_read_or_finish_stop_nothing(daemon):
    many_jobs(daemon, 5000)
    add(daemon, "tick", "echo x >>ticks", "every 50ms")
    daemon.start(env={"ASAN_OPTIONS": "quarantine_size_mb=1"})
    before = resident_kib(daemon.pid)
    with ExitStack() as stack:
        for number in range(600):
            connection = stack.enter_context(daemon.connect())
            with suppress(OSError):
                connection.sendall([b"", b'{"method": ', b'{"method": "list"}\n' * 100][number % 3])
        wait_for_lines(daemon, "ticks", len(lines(daemon, "ticks")) + 5)
        assert len(daemon.call("list")["jobs"]) == 5001
        assert resident_kib(daemon.pid) - before < 100000  # all the answers would be 25 GB


def test_a_client_that_floods_and_never_reads_does_not_keep_the_daemon_busy(daemon):
    with daemon.start().connect() as connection:
        connection.settimeout(1)
        with pytest.raises(socket.timeout):
            connection.sendall(b"x\n" * (1 << 20))
        wait_until_asleep(daemon.pid)


def test_large_output_comes_whole_before_any_event(daemon):
    add(daemon, "j", f"yes 'é€' | head -c 3000000; printf '\\377'; echo >ready; {until_exists('go')}; exit 3")
    daemon.start(config="[daemon]\noutput-limit = 4M\n").call("run", job="j")
    wait_for_lines(daemon, "ready")
    wait_for(lambda: "output_hex" in daemon.call("logs", job="j"))
    with daemon.connect() as connection, connection.makefile("rb") as reader:
        connection.sendall(b'{"method": "logs", "params": {"job": "j", "follow": true}}\n')
        assert reader.peek(1)
        (daemon.work / "go").touch()
        daemon.wait_for_runs("j")
        answer, *_, last = map(json.loads, reader)
    assert answer["result"]["output"] == "é€\n" * 500000 + "\ufffd"
    assert bytes.fromhex(answer["result"]["output_hex"]) == "é€\n".encode() * 500000 + b"\xff"
    assert last["event"]["run"]["exit_code"] == 3


HOG = """
import socket, sys
held = [socket.socket(socket.AF_UNIX) for _ in range(600)]
for connection in held:
    connection.connect(sys.argv[1])
print(flush=True)
sys.stdin.read()
"""


@pytest.mark.needs_root
def test_another_user_cannot_push_root_out(daemon):
    daemon.start()
    with daemon.connect() as early:
        command = [sys.executable, "-c", HOG, daemon.socket]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **as_user(NOBODY)) as hog:
            assert hog.stdout.readline() == b"\n"
            assert daemon.call("status")["jobs"] == 0
            early.sendall(b'{"method": "list"}\n')
            assert early.recv(10) == b'{"result":'


def test_a_follower_that_does_not_read_loses_output_but_not_the_result(daemon):
    add(daemon, "j", "yes | head -c 30000000; exit 3")
    with daemon.start().connect() as connection, connection.makefile("rb") as reader:
        connection.sendall(b'{"method": "run", "params": {"job": "j", "wait": true}}\n')
        daemon.wait_for_runs("j")
        *events, last = [json.loads(line).get("event", {}) for line in reader]
    output = "".join(event.get("output", "") for event in events)
    assert "bytes left out" in output and len(output) < 8 << 20
    assert (last["final"], last["output_cut"], last["run"]["exit_code"]) == (True, True, 3)


def test_metrics_escape_names_and_outlast_a_restart(daemon):
    name = 'a"b\\é'
    daemon.write_job("file", f"[{name}]\n" + job_text() + "[never]\n" + job_text())
    run(daemon.start(), name)
    wait_for(lambda: daemon.call("status")["running"] == 0)
    text = daemon.restart().call("metrics")["text"]
    samples = dict(line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))
    label = 'job_name="a\\"b\\\\é"'
    assert samples[f'polycron_job_results_total{{{label},result="ok"}}'] == "1"
    assert float(samples[f"polycron_job_last_success_timestamp_seconds{{{label}}}"]) > 1.7e9
    assert float(samples['polycron_job_last_success_timestamp_seconds{job_name="never"}']) == 0
    assert float(samples[f"polycron_job_next_event_timestamp_seconds{{{label}}}"]) == 32472144000
    assert float(samples[f"polycron_job_last_duration_seconds{{{label}}}"]) > 0
