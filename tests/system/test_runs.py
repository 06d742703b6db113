"""One run under its supervisor: what it gets, how it ends, and what outlives the daemon."""

import os
import signal

import pytest
from harness import instant, wait_for
from jobs import OPEN_WINDOW, add, ended, lines, run, until_exists, wait_for_lines, wait_for_log
from mishaps import descendants, is_alive, process_field, resident_kib

STUBBORN_TREE = (
    "setsid sh -c 'trap \"\" TERM; echo $$ >>pids; sleep 60' &\n"
    "  (sh -c 'echo $$ >>pids; exec sleep 60' &)\n"
    "  echo $$ >>pids; sleep 60"
)


def test_every_syntax_fires_and_is_logged(daemon):
    schedules = {
        "snap": OPEN_WINDOW,
        "systemd": "*:*:0/0.5",
        "krontab": "* * * * * */500ms",
        "retime": "::*",
        "every": "every 500ms",
        "cron": "@reboot",
    }
    for name, schedule in schedules.items():
        add(daemon, name, "echo one; echo two >&2; printf three", schedule)
    daemon.start()
    for name in schedules:
        first = daemon.wait_for_runs(name)[-1]
        assert instant(first["started"]) >= instant(first["scheduled"])
        wait_for_log(daemon, "ok", run=first["id"], event="finished")
        said = daemon.records(run=first["id"])
        assert [r["event"] for r in said] == ["started", *["output"] * 3, "finished"]
        assert [r["message"] for r in said[1:4]] == ["one", "two", "three"]


def test_several_schedules_fire_once_on_their_union(daemon):
    add(daemon, "j", "echo $POLYCRON_SCHEDULED >>seen", ["every 500ms", "systemd: *:*:*"], overlap="allow")
    daemon.start()
    seen = wait_for_lines(daemon, "seen", 4)
    assert len(set(seen)) == len(seen)
    assert {instant(text).microsecond for text in seen} == {0, 500000}


def test_a_job_gets_a_clean_process(daemon):
    add(daemon, "env", "env", timezone="Europe/Berlin", env=["A=1 ; 2", "PATH=/bin:/usr/bin"])
    add(daemon, "fds", "cat; exec ls -l /proc/self/fd")
    add(daemon, "rest", "umask; nice; pwd; ulimit -n; exec grep ^Sig[BI] /proc/self/status", umask="027", nice=19)
    add(daemon, "inherit", "echo $SECRET/$NOTIFY_SOCKET", inherit_env="yes")
    dirty = ["sh", "-c", 'trap "" USR1 INT; ulimit -Sn 500; exec 7</dev/zero; exec "$@"', "sh"]
    daemon.start(env={"SECRET": "s", "NOTIFY_SOCKET": daemon.root / "none"}, prefix=dirty)

    record = run(daemon, "env")
    env = dict(line.split("=", 1) for line in record["output"].splitlines())
    assert set(env) - {"PWD", "SHLVL", "_"} == {
        *("A", "HOME", "USER", "LOGNAME", "SHELL", "PATH", "LANG", "TZ"),
        *("POLYCRON_JOB", "POLYCRON_RUN", "POLYCRON_ATTEMPT", "POLYCRON_SCHEDULED"),
    }
    assert (env["A"], env["PATH"], env["TZ"]) == ("1 ; 2", "/bin:/usr/bin", "Europe/Berlin")
    assert (env["POLYCRON_RUN"], env["POLYCRON_SCHEDULED"]) == (str(record["id"]), record["scheduled"])

    fds = [line.split()[-3:] for line in run(daemon, "fds")["output"].splitlines()[1:]]
    assert [fd for fd, _, _ in fds] == ["0", "1", "2", "3"]  # the last is ls's own
    assert fds[0][2] == "/dev/null"
    nothing = "0" * 16
    assert run(daemon, "rest")["output"].split() == [
        *("0027", "19", str(daemon.work), "500", "SigBlk:", nothing, "SigIgn:", nothing)
    ]
    assert run(daemon, "inherit")["output"] == "s/\n"


def test_the_env_file_is_read_at_each_run(daemon):
    add(daemon, "j", 'echo "$A|$B|$C"', env_file=daemon.work / "vars", env="C=key")
    daemon.start()
    assert "cannot read the env-file" in run(daemon, "j")["reason"]
    (daemon.work / "vars").write_bytes(b'\xef\xbb\xbf# note\r\nexport A="a b"\r\n\r\nB=\'#\'\r\nC=file')
    assert run(daemon, "j")["output"] == "a b|#|key\n"
    (daemon.work / "vars").write_text("A=1\nhunter2\n")
    assert run(daemon, "j")["reason"].endswith("vars:2: expected NAME=value")


def test_bytes_reach_the_shell_and_the_history_unchanged(daemon):
    daemon.write_job("j", b"schedule = 2999-01-01\ncommand = printf 'a\\0%s' '\xff ; #'\n")
    daemon.start()
    assert run(daemon, "j")["output"] == "a\0\ufffd ; #"
    assert daemon.cli.ok("logs", "j", text=False) == b"a\0\xff ; #"


@pytest.mark.parametrize(
    "command, keys, code, reason",
    [
        ("exit 7", {}, 7, None),
        ("kill -SEGV $$", {}, 139, "ended by signal 11"),
        ("kill 0", {}, 143, "ended by signal 15"),
        ("true", {"directory": "/nonexistent"}, 126, "cannot enter the directory /nonexistent"),
        ("true", {"shell": "/nonexistent"}, 126, "cannot run the shell"),
        ("true", {"user": "no-such-user"}, 126, "unknown user 'no-such-user'"),
        ("true", {"group": "no-such-group"}, 126, "unknown group 'no-such-group'"),
    ],
)
def test_a_failure_says_why(daemon, command, keys, code, reason):
    add(daemon, "j", command, **keys)
    record = run(daemon.start(), "j")
    assert (record["result"], record["exit_code"]) == ("failed", code)
    assert record["reason"] is None if reason is None else reason in record["reason"]


def test_a_run_ends_with_its_command_and_leaves_no_zombie(daemon):
    add(daemon, "j", f"({until_exists('go')}; seq 100000 && echo alive >later) & echo done")
    daemon.start()
    assert run(daemon, "j")["output"] == "done\n"
    wait_for(lambda: not list((daemon.state / "runs").iterdir()))
    (daemon.work / "go").touch()
    assert wait_for_lines(daemon, "later") == ["alive"]
    wait_for(lambda: len(descendants(daemon.pid)) == 1)  # the launcher


@pytest.mark.parametrize("way, result", [("timeout", "timeout"), ("kill", "killed"), ("run", "killed")])
def test_the_whole_tree_is_ended(daemon, way, result):
    add(daemon, "j", STUBBORN_TREE, overlap="replace", kill_after="200ms", timeout="2s" if way == "timeout" else None)
    first = daemon.start().call("run", job="j")["run"]
    pids = wait_for_lines(daemon, "pids", 3)
    if way != "timeout":
        daemon.call(way, job="j")
    assert ended(daemon, first)["result"] == result
    assert not any(process_field(pid, "State") for pid in pids)


def test_sigterm_comes_first_and_a_clean_exit_after_it_is_no_success(daemon):
    add(daemon, "j", "trap 'echo bye; exit 0' TERM; echo up >ready; kill -STOP $$", kill_after="1h")
    first = daemon.start().call("run", job="j")["run"]
    wait_for_lines(daemon, "ready")
    daemon.call("kill", job="j")
    assert ended(daemon, first)["result"] == "killed"
    assert daemon.call("logs", job="j")["output"] == "bye\n"


def test_endless_output_costs_bounded_memory_and_disk(daemon):
    flood = "echo first; head -c 1000000000 /dev/zero; yes | head -c 50000000; echo last"
    add(daemon, "j", f"{flood}; grep VmRSS /proc/$PPID/status >rss")
    record = run(daemon.start(), "j")
    assert record["output_bytes"] == 1050000011
    assert record["output"].startswith("first\n") and record["output"].endswith("y\nlast\n")
    assert len(record["output"]) <= 65536 and "bytes left out" in record["output"]
    assert daemon.log.stat().st_size < 20 << 20
    assert sum(path.stat().st_size for path in daemon.state.iterdir()) < 6 << 20  # 4 reserved
    # A third of the output; sanitizers hold on to freed memory.
    assert max(resident_kib(daemon.pid), int(lines(daemon, "rss")[0].split()[1])) < 350000


def test_a_waiting_client_gets_all_the_output(daemon):
    add(daemon, "j", "seq 2000000; exit 4")
    done = daemon.start().cli("run", "--wait", "j")
    assert (done.returncode, done.stdout.split()) == (4, [str(n + 1) for n in range(2000000)])


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("ends_while_down", [False, True])
def test_a_run_outlives_the_daemon(daemon, number, ends_while_down):
    command = f"echo $PPID >>starts; echo before; {until_exists('go')}; echo after; exit 5"
    add(daemon, "j", command, OPEN_WINDOW, on_failure="cat >hook")
    daemon.start()
    supervisor = wait_for_lines(daemon, "starts")[0]
    os.killpg(daemon.process.pid, number)  # as a terminal would
    daemon.process.wait()
    if ends_while_down:
        (daemon.work / "go").touch()
        wait_for(lambda: not is_alive(supervisor))
    daemon.restart()
    if not ends_while_down:
        assert "still running" in daemon.cli("run", "j").stderr
        assert daemon.call("logs", job="j")["output"] == "before\n"
        (daemon.work / "go").touch()
    record = ended(daemon, 1)
    assert (record["result"], record["exit_code"]) == ("failed", 5)
    assert daemon.call("logs", job="j")["output"] == "before\nafter\n"
    assert wait_for_lines(daemon, "hook", 2) == ["before", "after"]
    assert lines(daemon, "starts") == [supervisor]
    wait_for_log(daemon, "after", event="output")
    wait_for(lambda: not list((daemon.state / "runs").iterdir()))


def test_a_timeout_holds_without_a_daemon(daemon):
    add(daemon, "j", "echo $$ >pid; exec sleep 60", OPEN_WINDOW, timeout="2s")
    daemon.start()
    pid = wait_for_lines(daemon, "pid")[0]
    daemon.kill9()
    wait_for(lambda: not is_alive(pid))
    assert daemon.restart().wait_for_runs("j")[0]["result"] == "timeout"


@pytest.mark.parametrize("number, result", [(signal.SIGTERM, "killed"), (signal.SIGKILL, "lost")])
def test_a_run_cut_off_by_shutdown_is_not_done(daemon, number, result):
    add(daemon, "j", "trap 'exit 0' TERM; echo $PPID $$ >pids; while sleep 0.05; do :; done", OPEN_WINDOW)
    daemon.start()
    supervisor, shell = wait_for_lines(daemon, "pids")[0].split()
    daemon.stop()
    os.kill(int(supervisor), number)
    wait_for(lambda: not is_alive(supervisor) and not is_alive(shell))
    assert [r["result"] for r in daemon.restart().wait_for_runs("j")] == [result]
    assert daemon.call("status", job="j")["last_success"] is None


@pytest.mark.parametrize("group", [None, os.getgid()], ids=["plain", "with a group"])
def test_a_reused_supervisor_carries_nothing_over(daemon, group):
    show = "echo $PPID $(umask) $(nice) ${A-unset}; exec grep ^Sig[BI] /proc/self/status"
    add(daemon, "first", f"{until_exists('go')}; {show}", umask="077", nice=19, env="A=1", group=group)
    add(daemon, "second", show, group=group)
    daemon.start(config="[daemon]\nmax-running = 1\n").call("run", job="first")
    daemon.call("run", job="second")
    (daemon.work / "go").touch()
    daemon.wait_for_runs("second")
    supervisor, *first = daemon.call("logs", job="first")["output"].split()
    second = daemon.call("logs", job="second")["output"].split()
    signals = ["SigBlk:", "0" * 16, "SigIgn:", "0" * 16]
    assert first == ["0077", "19", "1", *signals]
    assert second[:2] == [supervisor, "0022"]
    assert second[3:] == ["unset", *signals]
    wait_for(lambda: not is_alive(supervisor))


def test_a_killed_supervisor_takes_its_run_along(daemon):
    add(daemon, "j", "sleep 60 & echo $PPID $!; wait")
    daemon.start().call("run", job="j")
    supervisor, sleeper = wait_for(lambda: daemon.records(event="output"))[0]["message"].split()
    os.kill(int(supervisor), signal.SIGKILL)
    assert ended(daemon, 1)["result"] == "lost"
    wait_for(lambda: not is_alive(sleeper))
