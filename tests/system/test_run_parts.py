"""Each script of a line that calls run-parts is a job of its own."""

import shutil
import subprocess

import pytest
from harness import wait_for, write_atomically
from jobs import ended, lines, listed, run, wait_for_lines, wait_for_log
from mishaps import Mishaps

pytestmark = pytest.mark.skipif(not shutil.which("run-parts"), reason="needs run-parts")

NEVER = "0 0 0 1 1 * 2099"
CONFIG = "[daemon]\nsendmail = /bin/true\n{}\n[defaults]\npam =\n"


def script(daemon, name, body="", mode=0o755, folder="cron.daily"):
    text = f"#!/bin/sh\ncd {daemon.work}\necho {name} >>order\n{body}\n"
    return write_atomically(daemon.scratch.folder(folder) / name, text, mode)


def blocked(name):
    return f'while [ ! -e {name} ] && [ -d "$PWD" ]; do sleep 0.02; done'


def start(daemon, command="cd / && run-parts --report {}", above="", times=NEVER, keys="", **more):
    user = daemon.scratch.path.owner()
    command = command.format(daemon.scratch.folder("cron.daily"))
    text = f"# name: line\n{above}\n{times} {user} {command}\n".replace("\n\n", "\n")
    daemon.tab = write_atomically(daemon.root / "crontab", text)
    return daemon.start("--system-crontab", daemon.tab, config=CONFIG.format(keys), **more)


def results(daemon, name):
    return [entry["result"] for entry in daemon.history(f"cron.daily.{name}")]


def test_scripts_run_in_order_one_at_a_time_and_go_on_after_a_failure(daemon):
    script(daemon, "Z", "sleep 0.2; echo Z ends >>order")
    script(daemon, "a", "echo broken; exit 3")
    script(daemon, "a-b", "exit 4")
    script(daemon, "b")
    start(daemon, keys="max-running = 1")
    line = run(daemon, "line")
    assert lines(daemon, "order") == ["Z", "Z ends", "a", "a-b", "b"]
    assert (line["result"], line["exit_code"]) == ("failed", 1)
    assert line["reason"] == "2 of 4 scripts did not succeed: cron.daily.a, cron.daily.a-b"
    assert daemon.history("cron.daily.a")[0]["exit_code"] == 3
    assert daemon.cli.ok("logs", "cron.daily.a") == "broken\n"
    health = {name: job["health"] for name, job in listed(daemon).items()}
    assert [name for name in sorted(health) if health[name] == "ok"] == [
        "cron.daily.Z",
        "cron.daily.b",
    ]
    assert "cron.daily.a failed" in daemon.cli.ok("status", "line")
    assert "is waiting for the next run of line" in daemon.cli.ok("status", "cron.daily.b")


@pytest.mark.parametrize(
    "command, is_split",
    [
        ("run-parts {}/", True),
        ("test -x /no/such || ( cd / && run-parts --report {} )", True),
        ("test -x /no/such || {{ cd / && run-parts --report {}; }}", True),
        ("[ -d / ] && nice run-parts {} >/dev/null 2>&1  # why", True),
        ("run-parts {} && true", False),
        ("run-parts --arg=x {}", False),
        ("true; run-parts {}", False),
        ("run-parts {} | cat", False),
    ],
)
def test_only_a_line_that_does_nothing_else_is_split(daemon, command, is_split):
    script(daemon, "a")
    start(daemon, command)
    assert run(daemon, "line")["result"] == "ok"
    assert lines(daemon, "order") == ["a"]
    assert ("cron.daily.a" in listed(daemon)) == is_split


def test_a_test_that_says_no_skips_all_the_scripts(daemon):
    script(daemon, "a")
    start(daemon, "test -x /bin/sh || {{ cd / && run-parts {}; }}")
    assert run(daemon, "line")["result"] == "skipped"
    assert results(daemon, "a") == lines(daemon, "order") == []


def test_a_directory_that_others_can_write_stays_one_job(daemon):
    script(daemon, "a")
    start(daemon)
    (daemon.root / "cron.daily").chmod(0o777)
    wait_for(lambda: list(listed(daemon)) == ["line"])
    assert run(daemon, "line")["result"] == "ok" and lines(daemon, "order") == ["a"]


def test_changes_in_the_directory_are_noticed(daemon):
    first = script(daemon, "first")
    start(daemon)
    script(daemon, "backup.sh")
    plain = script(daemon, "plain", mode=0o644)
    script(daemon, "old.dpkg-old")
    wait_for_log(daemon, "backup.sh never runs: run-parts ignores files with such a name")
    wait_for_log(daemon, "plain never runs: it is not executable")
    assert len(daemon.call("status", job="line")["problems"]) == 2
    plain.chmod(0o755)
    first.unlink()
    wait_for(lambda: set(listed(daemon)) == {"line", "cron.daily.plain"})
    target = script(daemon, "linked", mode=0o644, folder="elsewhere")
    (plain.parent / "linked").symlink_to(target)
    wait_for_log(daemon, "linked never runs")
    target.chmod(0o755)
    wait_for(lambda: "cron.daily.linked" in listed(daemon))
    shutil.rmtree(plain.parent)
    wait_for(lambda: set(listed(daemon)) == {"line"})
    # Since Debian 13, run-parts takes a missing directory for an empty one.
    status = subprocess.run(["run-parts", plain.parent], capture_output=True).returncode
    assert run(daemon, "line")["result"] == ("failed" if status else "ok")


@pytest.mark.parametrize("crash", [False, True])
def test_a_later_daemon_goes_on_with_the_next_script(daemon, crash):
    for name in "abc":
        script(daemon, name, blocked("go") if name == "b" else "")
    start(daemon)
    run_id = daemon.call("run", job="line")["run"]
    wait_for_lines(daemon, "order", 2)
    daemon.kill9() if crash else daemon.stop()
    (daemon.work / "go").touch()
    daemon.restart()
    assert ended(daemon, run_id)["result"] == "ok"
    assert lines(daemon, "order") == ["a", "b", "c"]


def test_the_timeout_covers_the_whole_and_ends_the_script(daemon):
    script(daemon, "a", blocked("never"))
    script(daemon, "b")
    start(daemon, above="# polycron: timeout = 1s")
    assert run(daemon, "line")["result"] == "timeout"
    assert daemon.wait_for_runs("cron.daily.a")[0]["result"] == "killed"
    assert lines(daemon, "order") == ["a"] and results(daemon, "b") == ["missed"]
    health = [listed(daemon)[f"cron.daily.{name}"]["health"] for name in "ab"]
    assert health == ["failing", "overdue"]


def test_a_killed_script_fails_the_line_and_a_paused_one_does_not(daemon):
    for name in "abc":
        script(daemon, name, blocked("never") if name == "b" else "")
    start(daemon)
    daemon.call("pause", job="cron.daily.a")
    run_id = daemon.call("run", job="line")["run"]
    wait_for_lines(daemon, "order")
    daemon.call("kill", job="cron.daily.b")
    assert ended(daemon, run_id)["reason"] == "1 of 3 scripts did not succeed: cron.daily.b"
    assert [results(daemon, name) for name in "abc"] == [["skipped"], ["killed"], ["ok"]]


def test_a_script_that_hangs_does_not_hold_up_the_next_round(daemon):
    script(daemon, "a", blocked("go"))
    script(daemon, "b")
    start(daemon)
    first = daemon.call("run", job="line")["run"]
    wait_for_lines(daemon, "order")
    assert run(daemon, "line")["reason"].endswith("did not succeed: cron.daily.a")
    (daemon.work / "go").touch()
    assert ended(daemon, first)["result"] == "ok"
    assert lines(daemon, "order") == ["a", "b"]


def test_the_last_good_version_of_a_broken_line_still_runs_the_scripts(daemon):
    script(daemon, "a")
    start(daemon)
    write_atomically(daemon.tab, "# polycron: nice = x\n" + daemon.tab.read_text())
    wait_for(lambda: listed(daemon)["line"]["health"] == "broken")
    assert run(daemon, "line")["result"] == "ok" and lines(daemon, "order") == ["a"]


def test_a_line_that_is_removed_midway_does_not_succeed(daemon):
    script(daemon, "a", blocked("go"))
    script(daemon, "b")
    start(daemon)
    run_id = daemon.call("run", job="line")["run"]
    wait_for_lines(daemon, "order")
    write_atomically(daemon.tab, "")
    wait_for(lambda: "line" not in listed(daemon))
    (daemon.work / "go").touch()
    assert "its other scripts did not run" in ended(daemon, run_id)["reason"]
    assert ended(daemon, run_id + 1)["result"] == "ok"
    assert lines(daemon, "order") == ["a"]


def test_a_line_that_is_gone_for_a_moment_goes_on(daemon):
    script(daemon, "a", blocked("go"))
    script(daemon, "b")
    text = start(daemon).tab.read_text()
    run_id = daemon.call("run", job="line")["run"]
    wait_for_lines(daemon, "order")
    write_atomically(daemon.tab, "")
    wait_for(lambda: "line" not in listed(daemon))
    write_atomically(daemon.tab, text)
    wait_for(lambda: "cron.daily.b" in listed(daemon))
    (daemon.work / "go").touch()
    assert ended(daemon, run_id)["result"] == "ok" and lines(daemon, "order") == ["a", "b"]


def test_hooks_and_locks_are_the_lines_and_variables_are_the_scripts_too(daemon):
    script(daemon, "a", 'echo "$WORD" >>order')
    hook = f"echo hook >>{daemon.work}/order"
    start(daemon, above=f"WORD=hello\n# polycron: on-success = {hook}\n# polycron: lock = l")
    run(daemon, "line")
    assert wait_for_lines(daemon, "order", 3) == ["a", "hello", "hook"]


def test_two_directories_of_one_name_both_run(daemon):
    script(daemon, "a")
    other = script(daemon, "a", "echo other >>order", folder="other/cron.daily").parent
    user = daemon.root.owner()
    start(daemon, f"run-parts {{}}\n# name: second\n{NEVER} {user} run-parts {other}")
    assert run(daemon, "second")["result"] == "ok"
    assert lines(daemon, "order") == ["a", "other"]
    assert (results(daemon, "a"), results(daemon, "a-2")) == ([], ["ok"])


@pytest.mark.skipif(bool(shutil.which("/usr/sbin/anacron")), reason="anacron is installed")
def test_debians_line_runs_once_a_day_on_a_machine_that_is_off_at_its_time(daemon):
    script(daemon, "a")
    mishaps = Mishaps(daemon, "2030-03-01T05:00:00Z")
    stock = "test -x /usr/sbin/anacron || {{ cd / && run-parts --report {}; }}"
    start(daemon, stock, times="25 6 * * *", env=mishaps.env)
    for rounds, boot in enumerate(["01T09:00", "03T06:00"], 1):
        daemon.stop()
        mishaps.set_clock(f"2030-03-{boot}:00Z")
        daemon.restart()
        daemon.wait_for_runs("line", rounds)
        assert len(lines(daemon, "order")) == rounds
    for rounds, moment in enumerate(["03T06:25", "04T06:25"], 3):
        mishaps.set_clock(f"2030-03-{moment}:00Z")
        daemon.wait_for_runs("line", rounds)
        assert len(lines(daemon, "order")) == rounds - 1
