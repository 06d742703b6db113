"""Finding the daemon, and what happens when it is absent, silent or strange."""

import json
import socket
from contextlib import contextmanager

import pytest
from harness import NOBODY, PATIENCE
from screen import has_controls

REQUESTS = [
    ["list"],
    ["status"],
    ["status", "a"],
    ["history"],
    ["logs", "a"],
    ["run", "a"],
    ["kill", "a"],
    ["pause", "a"],
    ["resume", "a"],
    ["reload"],
    ["watch"],
    ["metrics"],
]


@contextmanager
def listening(path):
    with socket.socket(socket.AF_UNIX) as listener:
        listener.settimeout(PATIENCE)
        listener.bind(str(path))
        path.chmod(0o666)
        listener.listen(0)
        yield listener
    path.unlink()


def converse(polycron, args, answer, path=None, **options):
    """Plays the daemon for one request. Returns the request, the exit status and the output."""
    with listening(path or polycron.scratch.path / "control.sock") as listener:
        child = polycron.spawn(*args, **options)
        with listener.accept()[0] as connection, connection.makefile("rb") as reader:
            request = json.loads(reader.readline())
            connection.sendall(answer if isinstance(answer, bytes) else lines(answer))
        output, errors = child.communicate(timeout=PATIENCE)
    return request, child.returncode, output + errors


def lines(*objects):
    return "".join(json.dumps(item) + "\n" for item in objects).encode()


@pytest.mark.parametrize("args", REQUESTS, ids=" ".join)
def test_no_daemon(polycron, args):
    done = polycron(*args, "--json")
    assert (done.returncode, done.stdout) == (3, "")
    assert f"no daemon at {polycron.scratch.path}/control.sock" in done.stderr


def test_a_stale_socket_or_an_impossible_path_is_no_daemon(polycron):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(polycron.scratch.path / "stale"))
    for path, cause in (("stale", "refused"), ("x" * 108, "too long"), ("", "No such file")):
        done = polycron("list", "--socket", path)
        assert done.returncode == 3 and cause in done.stderr


def test_a_silent_daemon_is_given_up(polycron):
    with listening(polycron.scratch.path / "control.sock"):
        for _ in ("while reading", "while connecting, as the backlog is now full"):
            done = polycron("list", "--timeout", "50ms")
            assert done.returncode == 3 and "did not answer within 50ms" in done.stderr


def test_the_option_wins_over_the_variable(polycron):
    other = polycron.scratch.path / "other.sock"
    args = ["history", "--socket", other, "--failed", "-n3"]
    request, status, _ = converse(polycron, args, {"result": {"runs": []}}, other)
    assert (request, status) == ({"method": "history", "params": {"n": 3, "failed": True}}, 0)


@pytest.mark.needs_root
def test_a_users_own_socket_is_found(polycron):
    user = {"uid": NOBODY, "env": {"POLYCRON_SOCKET": None}}
    usual = polycron.scratch.folder("xdg-run/polycron") / "control.sock"
    assert converse(polycron, ["list"], {"result": {}}, usual, **user)[1] == 0
    folder = polycron.scratch.folder("xdg-config/polycron")
    (folder / "polycron.conf").write_text("[daemon]\nsocket = own.sock\n")
    assert converse(polycron, ["list"], {"result": {}}, folder / "own.sock", **user)[1] == 0


@pytest.mark.needs_root
def test_a_user_without_a_daemon_gets_the_systems(polycron):
    run = polycron.scratch.folder("run")
    prefix = ["unshare", "-m", "sh", "-c", 'mount --bind "$0" /run && exec "$@"', run]
    prefix += ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    if polycron("--version", prefix=prefix).returncode != 0:
        pytest.skip("needs a mount namespace, and a build that any user can run")
    user = {"prefix": prefix, "env": {"POLYCRON_SOCKET": None}}
    assert "control.sock or /run/polycron/control.sock" in polycron("list", **user).stderr
    system = polycron.scratch.folder("run/polycron") / "control.sock"
    assert converse(polycron, ["list"], {"result": {}}, system, **user)[1] == 0


@pytest.mark.parametrize(
    "answer, status, message",
    [
        (b"", 3, "closed the connection"),
        (b'{"result": {"jobs": [', 3, "closed the connection"),
        (b"HTTP/1.1 400 Bad Request\r\n", 1, "not a valid answer of polycrond"),
        (b'{"result": 5}\n', 1, "not a valid answer of polycrond"),
        ({"error": {"code": "refused", "message": "no\x1b[2J"}}, 1, r"polycron: no\x1b[2J"),
    ],
)
def test_answers_that_are_no_result(polycron, answer, status, message):
    _, exit_status, output = converse(polycron, ["list"], answer)
    assert exit_status == status and message in output


@pytest.mark.parametrize("value", [None, "\x1b[2J\x9b\u202e\0", -(2**63), 2**63 - 1], ids=repr)
def test_no_view_trusts_the_answer(polycron, value):
    keys = """name job state next last last_result schedule error why file line command id result
        reason trigger attempt started scheduled duration_usec cpu_usec peak_memory_bytes exit_code
        type time message text description version pid start end at killed cancelled""".split()
    leaf = dict.fromkeys(keys, value)
    lists = "jobs runs active schedules events problems added broken directories".split()
    result = {**leaf, **dict.fromkeys(lists, [leaf, value]), "run": leaf, "settings": leaf}
    answer = lines({"result": result}, {"event": {**leaf, "run": leaf}})
    for args in (args for args in REQUESTS if args != ["metrics"]):
        _, status, output = converse(polycron, args, answer)
        assert status == {"watch": 3, "reload": 1}.get(args[0], 0), output
        assert not has_controls(output)


def test_a_run_whose_daemon_goes_away_does_not_count_as_done(polycron):
    answer = lines(
        {"result": {"job": "a", "run": 1, "following": True}},
        {"event": {"type": "output", "output": "so far\n"}},
    )
    _, status, output = converse(polycron, ["run", "a", "--wait"], answer)
    assert status == 3 and output.startswith("so far\n") and "continues" in output
