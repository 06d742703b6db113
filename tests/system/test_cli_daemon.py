"""The commands that go through the socket, against the real daemon."""

import json
import re
import signal

import pytest
from harness import NOBODY, PATIENCE
from screen import Screen, flowed, has_controls, on_screen, width

FAR = "2100-01-01 06:00"


def job(name, command="true", *keys, schedule=FAR):
    return "\n".join([f"[{name}]", f"schedule = {schedule}", f"command = {command}", *keys, ""])


def serve(daemon, *jobs):
    daemon.write_job("jobs", "".join(jobs))
    return daemon.start().cli


def until_released(daemon):
    """A command that goes on until the file work/go exists."""
    return f"until [ -e {daemon.work}/go ]; do sleep 0.02; done"


def refusal(cli, *args, **options):
    done = cli(*args, **options)
    assert (done.returncode, done.stdout) == (1, "")
    return done.stderr


def test_views_with_no_jobs(daemon):
    cli = daemon.start().cli
    assert cli.ok("list").startswith("No jobs.")
    assert cli.json("list")["jobs"] == []
    assert cli.ok("list", "a*") == "No job matches 'a*'.\n"
    assert cli.ok("history") == "No runs yet.\n"
    assert cli.ok("history", "--failed") == "No failed runs.\n"
    status = flowed(cli.ok("status"))
    assert f"process {daemon.pid}" in status and f"Job files: {daemon.jobs}" in status


def test_list_is_by_next_run_and_marks_trouble(daemon):
    cli = serve(
        daemon,
        job("late", schedule="2200-01-01 06:00"),
        job("bad", "true", "timout = 1"),
        job("early"),
        job("pasted", "true", "not-before = 2300-01-01", schedule="0 5 * * *"),
    )
    cli.ok("run", "early", "--wait")
    assert cli.ok("list", "--names").split() == ["early", "late", "pasted", "bad"]
    assert cli.ok("list", "--names", "*l*").split() == ["early", "late"]
    assert cli.json("list") == daemon.call("list")
    _, early, _, pasted, bad, _, total = cli.ok("list").splitlines()
    assert re.match(r"early +waiting +Fri 2100-01-01 06:00:00 UTC +\d+ years.* left +ok ", early)
    assert "06:00" in early.split("UTC")[-1]
    assert "ambiguous" in pasted
    assert re.match(r"bad +broken .*jobs.ini:7:1: ", bad)
    assert total.startswith("4 jobs, 1 broken, 1 ambiguous.")
    assert re.search(r"Jobs: 4, 1 broken, 1 ambiguous.* Problem: \S+:7:1", flowed(cli.ok("status")))


def test_list_tells_of_a_file_that_gives_no_job(daemon):
    daemon.write_job("open", job("a"), mode=0o666)
    assert "1 error" in daemon.start().cli("list").stderr


def test_tables_fit_and_align(daemon):
    names = ["plain", "日本語のジョブ", "e\u0301te\u0301", "x" * 120 + "-tail"]
    cli = serve(daemon, *(job(name, "exit 3") for name in names))
    for name in names:
        cli("run", name, "--wait")
    for command, word in (("list", "waiting"), ("history", "failed")):
        assert names[-1] in cli.ok(command, env={"COLUMNS": "40"})
        for columns in (60, 80, 160):
            lines = on_screen(cli, command, columns=columns).splitlines()
            assert max(map(width, lines)) <= columns
            places = [width(line.split(word)[0]) for line in lines if word in line]
            assert len(places) == len(names) and len(set(places)) == 1
            assert any(re.search("x….*il ", line) for line in lines)


def test_status_shows_the_end_of_a_failure(daemon):
    command = r"seq 100; printf '\033[2Jboom\n'; exit 7"
    keys = ("description = Nightly", "timeout = 1h", "env = A=1", "env = B=2")
    cli = serve(daemon, job("backup", command, *keys))
    assert "Last run: none yet" in cli.ok("status", "backup")
    cli("run", "backup", "--wait")
    text = cli.ok("status", "backup", "--full")
    assert not has_controls(text)
    for part in (
        "backup - Nightly",
        f"File: {daemon.jobs}/jobs.ini:1",
        f"Command: {command}",
        f"Schedule: {FAR} (systemd)",
        "timeout = 1h env = A=1 env = B=2 Next: Fri 2100-01-01 06:00:00 UTC",
        "failed (exit 7)",
        "output: 87 88",
        r"100 \x1b[2Jboom",
    ):
        assert part in flowed(text)
    assert cli.ok("status", "backup", env={"LANG": "C"}).isascii()


def test_the_reason_for_a_skip_is_shown(daemon):
    cli = serve(daemon, job("guarded", "echo ran", "condition = exit 1"))
    assert "skipped" in refusal(cli, "run", "guarded", "--wait")
    reason = daemon.history("guarded")[0]["reason"]
    for view in ("history", "status"):
        assert reason in flowed(on_screen(cli, view, "guarded"))


def test_history(daemon):
    cli = serve(daemon, job("good"), job("bad", "exit 3"))
    for name in ("good", "bad", "good"):
        cli("run", name, "--wait")

    def jobs(*args):
        return [run["job"] for run in cli.json("history", *args)["runs"]]

    assert jobs() == ["good", "bad", "good"]
    assert jobs("-n", "2") == ["good", "bad"]
    assert jobs("--failed") == jobs("bad") == ["bad"]
    assert "at most 10000" in cli("history", "-n", "20000").stderr
    titles, row = cli.ok("history", "--failed").splitlines()
    assert titles.split() == "RUN JOB WHEN RESULT TOOK CPU MEMORY NOTE".split()
    assert re.search(r"bad .* UTC .* ago +failed \(exit 3\) .*s .*s +[\d.]+[KM] +manual by .+$", row)


def test_output_is_exact_in_a_pipe_and_harmless_on_a_terminal(daemon):
    cli = serve(daemon, job("noisy", r"printf 'a\033[2J\377\000\r\303\251\nend'"))
    exact = b"a\x1b[2J\xff\0\r\xc3\xa9\nend"
    for args in (["run", "noisy", "--wait"], ["logs", "noisy"], ["logs", "noisy", "-f"]):
        assert cli.ok(*args, text=False) == exact
        assert on_screen(cli, *args).startswith("a\\x1b[2J\\xff\\x00\\ré\nend\n")
    assert bytes.fromhex(cli.json("logs", "noisy")["output_hex"]) == exact


def test_waiting_gives_far_more_output_than_is_kept(daemon):
    cli = serve(daemon, job("long", "seq 200000"))
    assert cli.ok("run", "long", "--wait").split() == [str(n) for n in range(1, 200001)]
    assert "bytes left out" in cli.ok("logs", "long")


def test_logs_of_an_earlier_run(daemon):
    cli = serve(daemon, job("echo", "echo $POLYCRON_RUN"))
    assert "echo" in refusal(cli, "logs", "echo")
    first, second = (cli.ok("run", "echo", "--wait") for _ in range(2))
    assert cli.ok("logs", "echo") == second != first
    assert cli.ok("logs", "echo", "--run", first.strip()) == first
    assert "999" in refusal(cli, "logs", "echo", "--run", "999")


def test_logs_follow(daemon):
    cli = serve(daemon, job("slow", f"echo one; {until_released(daemon)}; echo two; exit 4"))
    assert re.fullmatch(r"Started slow as run \d+\.\n", cli.ok("run", "slow"))
    follower = cli.spawn("logs", "slow", "-f")
    assert follower.stdout.readline() == "one\n"
    assert "running" in cli.ok("status", "slow")
    (daemon.work / "go").touch()
    assert (follower.stdout.read(), follower.wait(PATIENCE)) == ("two\n", 0)


@pytest.mark.parametrize(
    "keys, status, message",
    [
        (["true"], 0, ""),
        (["exit 42"], 42, "failed (exit 42)"),
        (["kill -KILL $$"], 137, "failed (signal 9)"),
        (["sleep 60", "timeout = 50ms"], 143, "timeout"),
        (["exit $((2 - POLYCRON_ATTEMPT))", "retries = 3", "retry-delay = 10ms"], 0, "tried again"),
    ],
)
def test_run_exits_as_the_job_did(daemon, keys, status, message):
    done = serve(daemon, job("a", *keys))("run", "a", "--wait")
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr and bool(message) == bool(done.stderr)


def test_run_in_json_is_the_result_and_then_the_events(daemon):
    done = serve(daemon, job("a", "echo hello; exit 5"))("run", "a", "--wait", "--json")
    result, *events = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, result["job"]) == (5, "a")
    assert "".join(event.get("output", "") for event in events) == "hello\n"
    assert (events[-1]["type"], events[-1]["run"]["id"]) == ("finished", result["run"])


def test_kill(daemon):
    queue = job("queue", "sleep 60", "overlap = queue")
    cli = serve(daemon, job("slow", "echo up; sleep 60"), queue)
    assert "not running" in refusal(cli, "kill", "slow")
    waiter = cli.spawn("run", "slow", "--wait")
    assert waiter.stdout.readline() == "up\n"
    assert "slow" in refusal(cli, "run", "slow")
    assert cli.ok("kill", "slow") == "Stopping 1 run of slow.\n"
    assert waiter.wait(PATIENCE) == 128 + signal.SIGTERM
    assert "killed" in waiter.stderr.read()
    cli.ok("run", "queue")
    assert cli.ok("run", "queue").startswith("Queued")
    assert "Cancelled 1 waiting run" in cli.ok("kill", "queue")


def test_pause_and_resume(daemon):
    cli = serve(daemon, job("a"))
    assert [cli.ok("pause", "a") for _ in range(2)] == ["Paused a.\n", "a was paused already.\n"]
    daemon.restart()
    assert re.search("State: paused .* If resumed: Fri 2100", flowed(cli.ok("status", "a")))
    assert [cli.ok("resume", "a") for _ in range(2)] == ["Resumed a.\n", "a was not paused.\n"]
    assert cli.json("pause", "a") == {"job": "a", "paused": True, "changed": True}


def test_reload(daemon):
    cli = serve(daemon, job("kept"), job("gone"))
    assert cli.ok("reload").startswith("Reloaded: 2 jobs")
    daemon.write_job("jobs", job("kept", "false") + job("new") + job("bad", schedule="25:00"))
    done = cli("reload")
    assert done.returncode == 1
    for line in ("added +new", "changed +kept", "removed +gone", "broken +bad"):
        assert re.search(f"^{line}$", done.stdout, re.M)
    assert "jobs.ini:8:" in done.stderr
    assert "bad" in refusal(cli, "run", "bad")


def test_watch(daemon):
    cli = serve(daemon, job("seen", "exit 3"), job("other"))
    with Screen(160) as screen:
        watcher = cli.spawn("watch", "s*", stderr=screen.device)
        in_json = cli.spawn("watch", "--json", stderr=screen.device)
        screen.hand_over()
        screen.read(until="(?s)watching.*watching")
        for args in (["pause", "other"], ["run", "seen", "--wait"], ["pause", "seen"]):
            cli(*args)
        ended = r"finished +seen run \d+: failed \(exit 3"
        for line in ("started +seen", ended, "failing +seen", "paused +seen"):
            assert re.match(rf"[\d-]+ [\d:]+  {line}", watcher.stdout.readline())
        event = json.loads(in_json.stdout.readline())
        assert (event["type"], event["job"]) == ("paused", "other")
        daemon.stop()
        assert watcher.wait(PATIENCE) == 3


def test_metrics(daemon):
    cli = serve(daemon, job("a"))
    assert re.search(r'^polycron_\w+\{job_name="a"\} 4102466400', cli.ok("metrics"), re.M)
    assert cli.json("metrics")["text"].startswith("# HELP")


def test_a_mistyped_job_gets_the_nearest_name(daemon):
    cli = serve(daemon, job("backup"))
    for command in ("status", "history", "logs", "run", "kill", "pause", "resume"):
        assert "'backup'" in refusal(cli, command, "bakcup")
    assert not has_controls(refusal(cli, "status", b"\x1b[2J\xff"))
    assert "64" in refusal(cli, "status", "x" * 100_000)


@pytest.mark.needs_root
def test_another_user_may_only_look_at_their_own(daemon):
    cli = serve(daemon, job("theirs", "echo mine", f"user = {NOBODY}"), job("secret", "echo hush"))
    for name in ("theirs", "secret"):
        cli.ok("run", name, "--wait")
    for view in ("list", "history", "metrics", "status"):
        text = cli.ok(view, uid=NOBODY)
        assert "theirs" in text and "secret" not in text
    assert cli.ok("logs", "theirs", uid=NOBODY) == "mine\n"
    assert "echo mine" in cli.ok("status", "theirs", uid=NOBODY)
    for view in ("status", "history", "logs"):
        assert "'secret'" not in refusal(cli, view, "secrett", uid=NOBODY)
        refusal(cli, view, "secret", uid=NOBODY)
    for args in (*([verb, "theirs"] for verb in ("run", "kill", "pause", "resume")), ["reload"]):
        assert "root" in refusal(cli, *args, uid=NOBODY)
    assert len(daemon.history()) == 2
    daemon.socket.chmod(0o600)
    assert "Permission denied" in refusal(cli, "list", uid=NOBODY)
