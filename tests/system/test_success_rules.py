"""ok-exit, min-duration, expect-output, fail-output and expect-file."""

import os
import signal

import pytest
from crontabs import ANN, NEVER, install, start_with_spool
from harness import NOBODY, wait_for
from jobs import add, ended, job_text, lines, run, until_exists, wait_for_lines, wait_for_log
from mishaps import descendants, process_field
from receiver import fake_sendmail, mails

NOISE = "seq 300000"  # more than the history keeps, and than a pipe holds
SLOW_PATTERN = "a.*a.*a.*b"
SLOW_OUTPUT = "head -c 3000000 /dev/zero | tr '\\0' a; echo"


def outcomes(daemon, cases):
    """Each case is a command, its keys, and the reason why it fails or None."""
    for number, (command, keys, _) in enumerate(cases):
        add(daemon, f"job{number}", command, **keys)
    daemon.start()
    for number, (command, keys, reason) in enumerate(cases):
        record = run(daemon, f"job{number}")
        wanted = ("ok" if reason is None else "failed", reason or None)
        assert (record["result"], record["reason"]) == wanted, (command, keys)


def find_matcher(daemon):
    def found():
        every = descendants(daemon.pid)
        return [pid for pid in every if process_field(pid, "Name") == "polycron-match"]

    return wait_for(found)[0]


def test_exit_codes_and_duration(daemon):
    quick = "finished faster than min-duration (1h)"
    outcomes(
        daemon,
        [
            ("exit 0", {"ok_exit": "1, 24"}, None),
            ("exit 24", {"ok_exit": "1, 24"}, None),
            ("exit 255", {"ok_exit": "1 255"}, None),
            ("exit 2", {"ok_exit": "1, 24"}, ""),
            ("kill $$", {"ok_exit": "143"}, "ended by signal 15 (Terminated)"),
            (
                "true",
                {"ok_exit": "126", "shell": "/none"},
                "cannot run the shell /none: No such file or directory",
            ),
            (
                "true",
                {"ok_exit": "2", "condition": "exit 2"},
                "the condition failed with exit code 2",
            ),
            ("true", {"min_duration": "1h"}, quick),
            ("exit 1", {"min_duration": "1h", "ok_exit": "1"}, quick),
            ("exit 3", {"min_duration": "1h"}, ""),
            ("sleep 0.2", {"min_duration": "100ms"}, None),
        ],
    )


def test_patterns_see_all_the_output(daemon):
    missing = "expect-output: no line matches '^done$'"
    found = "fail-output matches the line '{}'".format
    done, error = {"expect_output": "^done$"}, {"fail_output": "ERROR.*disk"}
    long_line = "head -c 5000000 /dev/zero | tr '\\0' x"
    outcomes(
        daemon,
        [
            ("true", done, missing),
            ("echo undone", done, missing),
            ("true", {**done, "condition": "echo done"}, missing),
            ("printf done", done, None),
            ("printf 'done\\r\\n' >&2", done, None),
            ("printf '5%%\\rdone\\n'", done, None),
            ("printf do; sleep 0.1; echo ne", done, None),
            (f"{NOISE}; echo done; {NOISE}", done, None),
            ("(sleep 0.1; echo done) &", done, None),
            ("printf 'a\\r\\nb\\r\\n'", {"fail_output": "^$"}, None),
            ("echo größe", {"expect_output": "^gr[äö].e$"}, None),
            (NOISE, error, None),
            ("echo ERROR; echo disk", error, None),
            (f"{NOISE}; echo ERROR: disk; {NOISE}", error, found("ERROR: disk")),
            ("printf 'a\\0ERROR\\0disk'", error, found("a ERROR disk")),
            ("printf 'ERROR\\377\\033disk'", error, found("ERROR\ufffd\\x1bdisk")),
            (f"{long_line}; echo ERROR disk", error, found("x" * 200 + "...")),
            ("echo done; echo ERROR disk", {**done, **error}, found("ERROR disk")),
            ("echo done", {**done, **error}, None),
            (
                "head -c 70000000 /dev/zero | tr '\\0' x",
                error,
                "the output could not be checked: a line is longer than 64 MiB",
            ),
        ],
    )


def test_a_slow_pattern_holds_up_only_its_job(daemon):
    add(daemon, "slow", SLOW_OUTPUT, fail_output=SLOW_PATTERN)
    add(daemon, "limited", SLOW_OUTPUT, fail_output=SLOW_PATTERN, timeout="1s")
    add(daemon, "other", "echo done", expect_output="done")
    daemon.start()
    slow = daemon.call("run", job="slow")["run"]
    find_matcher(daemon)
    assert run(daemon, "other")["result"] == "ok"
    assert run(daemon, "limited")["result"] in ("failed", "timeout")
    daemon.call("kill", job="slow")
    assert ended(daemon, slow)["result"] == "killed"


def test_a_matcher_has_no_rights_and_its_death_fails_the_run(daemon):
    add(daemon, "job", f"{until_exists('go')}; {NOISE}; touch finished", fail_output="ERROR")
    daemon.start()
    run_id = daemon.call("run", job="job")["run"]
    matcher = find_matcher(daemon)
    wait_for(lambda: process_field(matcher, "NoNewPrivs") == "1")
    assert int(process_field(matcher, "Uid")) == (os.geteuid() or NOBODY)
    os.kill(matcher, signal.SIGKILL)
    (daemon.work / "go").touch()
    record = ended(daemon, run_id)
    assert (record["result"], record["exit_code"]) == ("failed", 0)
    assert "could not be checked" in record["reason"] and (daemon.work / "finished").exists()


def test_expect_file(daemon):
    for name in ("stale", "moded", "moved", "again", "grown"):
        (daemon.work / name).write_text("old\n")
    (daemon.work / "odd [dir]").mkdir()
    unwritten = "expect-file: no file that matches '{}' was written during the run".format
    outcomes(
        daemon,
        [
            ("echo new >dump-1.sql", {"expect_file": "dump-*.sql"}, None),
            ("true", {"expect_file": "dump-*.sql"}, unwritten("dump-*.sql")),
            ("true", {"expect_file": "none*"}, "expect-file: no file matches 'none*'"),
            ("mkdir made", {"expect_file": "made"}, "expect-file: no file matches 'made'"),
            (": >empty", {"expect_file": "empty"}, f"expect-file: {daemon.work}/empty is empty"),
            ("true", {"expect_file": "stale", "condition": "echo x >stale"}, unwritten("stale")),
            ("chmod 600 moded", {"expect_file": "moded"}, unwritten("moded")),
            ("mv moved moved.1", {"expect_file": "moved*"}, unwritten("moved*")),
            ("ln -s /etc/passwd link", {"expect_file": "link"}, unwritten("link")),
            ("echo new >again", {"expect_file": "again"}, None),
            ("echo new >>grown", {"expect_file": daemon.work / "grown"}, None),
            ("cp -p /etc/passwd copy", {"expect_file": "copy"}, None),
            ("echo x >f", {"expect_file": "f", "directory": daemon.work / "odd [dir]"}, None),
        ],
    )


def test_the_file_of_the_attempt_before_does_not_count(daemon):
    command = '[ "$POLYCRON_ATTEMPT" = 2 ] || { echo x >out; exit 1; }'
    add(daemon, "job", command, expect_file="out", retries=1, retry_delay="1ms")
    daemon.start().call("run", job="job")
    assert "was written" in daemon.wait_for_runs("job", 2)[0]["reason"]


def test_a_broken_rule_is_a_failure_like_any_other(daemon, receiver):
    hooks = {"on_failure": "echo $POLYCRON_RESULT >>heard", "on_success": "echo success >>heard"}
    keys = {"retries": 1, "retry_delay": "1ms", "ping_url": receiver.url, **hooks}
    add(daemon, "job", expect_output="done", mail_to="ops", **keys)
    add(daemon, "next", "touch followed", after="job")
    daemon.start(config=f"[daemon]\nsendmail = {fake_sendmail(daemon)}\n")
    done = daemon.cli("run", "--wait", "job")
    assert done.returncode == 1 and "no line matches 'done'" in done.stderr
    assert [r["result"] for r in daemon.wait_for_runs("job", 2)] == ["failed", "failed"]
    assert wait_for_lines(daemon, "heard") == ["failed"]
    assert "no line matches 'done'" in mails(daemon, 1)[0].get_content()
    wait_for(lambda: [r for r in receiver.requests if "/fail?" in r.path])
    assert not (daemon.work / "followed").exists()


def test_an_ok_exit_is_a_success_like_any_other(daemon, receiver):
    hooks = {"on_failure": "echo failure >>heard", "on_success": "echo $POLYCRON_RESULT >>heard"}
    add(daemon, "job", "exit 24", ok_exit=24, ping_url=receiver.url, **hooks)
    add(daemon, "next", "touch followed", after="job")
    daemon.start()
    daemon.cli.ok("run", "--wait", "job")
    assert daemon.wait_for_runs("job")[0]["exit_code"] == 24
    assert wait_for_lines(daemon, "heard") == ["ok"]
    wait_for(lambda: [r for r in receiver.requests if "/0?" in r.path])
    wait_for((daemon.work / "followed").exists)
    assert "exit code" not in wait_for_log(daemon, "ok after", job="job")[0]["message"]


@pytest.mark.needs_root
def test_in_a_users_crontab(daemon):
    start_with_spool(daemon)
    private = daemon.scratch.folder("private", 0o700)
    rules = ["ok-exit = 3", "min-duration = 1ms", "expect-output = ^[0-9]+$", "fail-output = no"]
    comments = "".join(f"# polycron: {rule}\n" for rule in [*rules, "expect-file = ~/out"])
    install(
        daemon,
        f"# name: good\n{comments}{NEVER} sleep 0.01; id -u | tee out; exit 3\n"
        f"# name: prying\n# polycron: expect-file = {private}/*\n"
        f"{NEVER} touch started; {until_exists('go')}\n",
    )
    assert run(daemon, "ann/good")["result"] == "ok" and lines(daemon, "out") == [str(ANN)]
    run_id = daemon.call("run", job="ann/prying")["run"]
    wait_for((daemon.work / "started").exists)
    (private / "secret").write_text("new")
    (daemon.work / "go").touch()
    assert ended(daemon, run_id)["reason"] == f"expect-file: no file matches '{private}/*'"
    refused = daemon.cli("crontab", "-", input=f"# polycron: fail-output = (\n{NEVER} :\n", uid=ANN)
    assert refused.returncode == 1 and "never closed" in refused.stderr


@pytest.mark.parametrize(
    "key, value, said",
    [
        ("ok_exit", "1, 256", "2:14: expected an exit code"),
        ("ok_exit", "TERM", "2:11: expected an exit code"),
        ("min_duration", "soon", "2:16:"),
        ("expect_output", "a[b", "2:18: this [ is never closed"),
        ("fail_output", r"\d+ errors", "write [0-9]"),
        ("expect_output", "done|", "matches every line"),
        ("expect_file", "~bob/x", "~ can be used only"),
    ],
)
def test_a_bad_value_is_refused(polycron, key, value, said):
    path = polycron.scratch.path / "job.ini"
    path.write_text(job_text(**{key: value}))
    done = polycron("check", path)
    assert done.returncode == 1 and said in done.stderr
