"""What a job's process is given, and that whatever breaks a run does not break its report."""

import email
import email.policy
import errno
import os
import shutil

import pytest
from harness import NOBODY, wait_for, write_atomically
from jobs import add, lines, run, until_exists, wait_for_lines
from mishaps import Mishaps, after_mounts, is_alive

UNAVAILABLE = "cannot look up the user 'ann': the name service is unavailable"


def with_mailer(daemon):
    """A config whose sendmail leaves its user and arguments in `sent`, and the mail in `mail`."""
    script = f'#!/bin/sh\ncd {daemon.work}; cat >mail; echo "$(id -u) $SECRET$*" >>sent\n'
    return f"[daemon]\nsendmail = {write_atomically(daemon.root / 'mailer', script, 0o755)}\n"


def last_mail(daemon):
    return email.message_from_bytes((daemon.work / "mail").read_bytes(), policy=email.policy.SMTP)


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "asia/kolkata", ":Asia/Kolkata", "IST-5:30"])
def test_a_job_tells_the_time_in_the_zone_that_it_is_timed_in(daemon, zone):
    add(daemon, "own", "date +%z", timezone="america/sao_paulo")
    add(daemon, "plain", "date +%z")
    add(daemon, "inheriting", "date +%z", inherit_env="yes")
    daemon.start(env={"TZ": zone})
    said = [run(daemon, name)["output"] for name in ("own", "plain", "inheriting")]
    assert said == ["-0300\n", "+0530\n", "+0530\n"]


@pytest.mark.needs_root
def test_an_id_with_no_account_keeps_the_home_that_it_inherits(daemon):
    add(daemon, "inheriting", "echo $HOME $PWD $USER", inherit_env="yes", directory=None)
    add(daemon, "plain", "echo $HOME $PWD $USER", directory=None)
    os.chown(daemon.root, 54321, 54321)
    daemon.start(uid=54321, env={"HOME": daemon.work, "USER": "app"})
    assert run(daemon, "inheriting")["output"] == f"{daemon.work} {daemon.work} app\n"
    assert run(daemon, "plain")["output"] == "/ / 54321\n"


def test_env_files_are_read_in_order_and_may_be_patterns_or_absent(daemon):
    files = {"first": "A = one\nB=1\n", "2.env": "B=2\nC=2\n", "3.env": 'C="p\\$q"\n'}
    for name, text in files.items():
        (daemon.work / name).write_text(text)
    (daemon.work / "folder.env").mkdir()
    keys = ["{}/first", "-{}/absent", "{}/*.env", "-{}/absent/*", "-~/absent-for-polycron"]
    add(daemon, "j", 'echo "$A $B $C"', env_file=[key.format(daemon.work) for key in keys])
    add(daemon, "unmatched", env_file=daemon.work / "*.none")
    add(daemon, "unreadable", env_file=f"-{daemon.work}/folder.env")
    record = run(daemon.start(), "j")
    assert (record["output"], record["reason"]) == ("one 2 p$q\n", None)
    assert run(daemon, "unmatched")["reason"] == f"no env-file matches {daemon.work}/*.none"
    assert run(daemon, "unreadable")["reason"].endswith("Is a directory")

    (daemon.work / "first").write_text("hunter2\nA=still\n9=x\n")
    record = run(daemon, "j")
    assert (record["result"], record["output"]) == ("ok", "still 2 p$q\n")
    assert record["reason"] == (
        f"ignored 2 lines, the first at {daemon.work}/first:1: expected NAME=value"
    )


def test_what_breaks_a_run_does_not_break_its_hook_or_mail(daemon):
    (daemon.work / "long").write_text(f"KEPT=yes\nBIG={'x' * 150_000}\n")
    for file in range(7):
        text = "".join(f"V{file}_{n}={'x' * 120_000}\n" for n in range(8))
        (daemon.work / f"{file}.many").write_text(text)
    cases = {
        "the variable BIG is too long: 147 KiB": {"env_file": daemon.work / "long"},
        "too long for Linux together": {"env_file": daemon.work / "*.many"},
        "cannot run the shell": {"shell": "/nonexistent"},
        "unknown group": {"group": "no-such-group"},
    }
    for number, keys in enumerate(cases.values()):
        hook = "echo $POLYCRON_JOB $POLYCRON_RESULT $KEPT >>hooks"
        add(daemon, str(number), on_failure=hook, mail_to="a", **keys)
    daemon.start(config=with_mailer(daemon))
    for number, reason in enumerate(cases):
        assert reason in run(daemon, str(number))["reason"]
        wait_for_lines(daemon, "sent", number + 1)
        assert reason in last_mail(daemon).get_content()
    assert lines(daemon, "hooks") == ["0 failed yes", "1 failed", "2 failed", "3 failed"]


@pytest.mark.parametrize("daemon_is_down", [False, True])
def test_a_failed_hook_or_mail_shows_in_the_history(daemon, daemon_is_down):
    command = f"echo $PPID >pid; {until_exists('go')}; exit 2"
    add(daemon, "j", command, on_failure="exit 9", mail_to="a")
    daemon.start(config="[daemon]\nsendmail = /nonexistent\n").call("run", job="j")
    (supervisor,) = wait_for_lines(daemon, "pid")
    if daemon_is_down:
        daemon.kill9()
    (daemon.work / "go").touch()
    if daemon_is_down:
        wait_for(lambda: not is_alive(supervisor))
        daemon.restart()
    wait_for(lambda: "sendmail" in (daemon.wait_for_runs("j")[0]["reason"] or ""))
    assert daemon.restart().history("j")[0]["reason"] == (
        "exit code 2; on-failure failed: exit code 9; "
        "sendmail failed: cannot run /nonexistent: No such file or directory"
    )
    assert "on-failure failed" in daemon.cli.ok("history", "j")


@pytest.mark.needs_root
def test_mail_about_a_missing_user_is_sent_by_nobody_without_the_jobs_variables(daemon):
    add(daemon, "j", user="no-such-user", env="SECRET=s", on_failure="touch hook", mail_to="a")
    run(daemon.start(config=with_mailer(daemon)), "j")
    assert wait_for_lines(daemon, "sent") == [f"{NOBODY} -i a"]
    assert "unknown user 'no-such-user'" in last_mail(daemon).get_content()
    assert not (daemon.work / "hook").exists()


def test_a_failed_lookup_is_not_taken_for_a_missing_account(daemon):
    add(daemon, "name", user="ann")
    add(daemon, "number", user="4001", group="4001")
    add(daemon, "own", on_failure="echo told >hook")
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env)
    mishaps.set(lookups_fail=errno.EIO)
    for name, user in {"name": "ann", "number": 4001, "own": os.getuid()}.items():
        reason = f"cannot look up the user '{user}': Input/output error"
        assert run(daemon, name)["reason"] == reason
    assert wait_for_lines(daemon, "hook") == ["told"]
    warning = daemon.cli.json("check", daemon.jobs / "name.ini", env=mishaps.env)["problems"][0]
    assert "cannot look up the user 'ann'" in warning["text"]


@pytest.mark.parametrize(
    "sources, cause, reason",
    [
        ("files", errno.ENOENT, "unknown user 'ann'"),
        ("files far", errno.ENOENT, UNAVAILABLE),
        ("files far # files", 0, "unknown user 'ann'"),
        ("far [NOTFOUND=continue] files", 0, "unknown user 'ann', or the name service far is down"),
    ],
)
def test_an_unclear_answer_is_judged_by_the_sources(daemon, sources, cause, reason):
    (daemon.root / "nsswitch").write_text(f"passwd: {sources}\ngroup: files\n")
    add(daemon, "j", user="ann")
    mishaps = Mishaps(daemon)
    private = after_mounts(["--bind", daemon.root / "nsswitch", "/etc/nsswitch.conf"])
    daemon.start(prefix=private, env=mishaps.env)
    mishaps.set(lookups_fail=cause)
    assert run(daemon, "j")["reason"] == reason


def test_a_hanging_lookup_yields_to_the_timeout_and_to_a_kill(daemon):
    add(daemon, "timed", timeout="100ms", on_failure="echo $POLYCRON_RESULT >hook")
    add(daemon, "killed")
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env)
    mishaps.set(id_lookups_stall=1)
    assert run(daemon, "timed")["reason"] == "still running after 100ms, while looking up its user"
    assert wait_for_lines(daemon, "hook") == ["timeout"]
    daemon.call("run", job="killed")
    daemon.call("kill", job="killed")
    assert daemon.wait_for_runs("killed")[0]["result"] == "killed"
    mishaps.set(id_lookups_stall=0)
    assert run(daemon, "killed")["result"] == "ok"


def test_output_that_comes_after_the_command_is_kept_or_said_to_be_cut_off(daemon):
    # It waits until the supervisor has reaped the shell.
    late = "exec > >(while kill -0 $$ 2>&-; do sleep 0.01; done; sort); echo b; echo a"
    add(daemon, "late", late, shell="/bin/bash")
    add(daemon, "held", f"({until_exists('go')}) & echo a; exit 3")
    add(daemon, "let-go", f"({until_exists('go')}) >/dev/null 2>&1 & echo a")
    record = run(daemon.start(), "late")
    assert (record["output"], record["reason"]) == ("a\nb\n", None)
    assert run(daemon, "let-go")["reason"] is None
    record = run(daemon, "held")
    assert (record["result"], record["output"]) == ("failed", "a\n")
    assert record["reason"].startswith("exit code 3; the output was cut off")
    (daemon.work / "go").touch()


@pytest.mark.skipif(not shutil.which("ionice"), reason="needs ionice")
def test_io_class(daemon):
    add(daemon, "idle", "ionice", io_class="idle")
    add(daemon, "best", "ionice", io_class="best-effort", nice=19)
    assert run(daemon.start(), "idle")["output"] == "idle\n"
    assert run(daemon, "best")["output"] == "best-effort: prio 7\n"


def test_input_is_for_the_command_alone(daemon):
    add(daemon, "j", "cat", input="one\n  two", condition="wc -c")
    assert run(daemon.start(), "j")["output"] == "0\none\ntwo\n"


def test_mail_reaches_each_address_of_a_long_list(daemon):
    many = [f"person{number}@example.org" for number in range(100)]
    to = ", ".join(['"Doe, J" <j@example.org>', "Jörg <k@example.org>", *many])
    add(daemon, "j", "false", mail_to=to, mail_from="Jobs <jobs@example.org>")
    run(daemon.start(config=with_mailer(daemon)), "j")
    assert wait_for_lines(daemon, "sent")[0].split()[1:] == [
        *("-i", "-f", "jobs@example.org", "j@example.org", "k@example.org", *many)
    ]
    mail = last_mail(daemon)
    assert [address.display_name for address in mail["To"].addresses[:3]] == ["Doe, J", "Jörg", ""]
    assert (len(mail["To"].addresses), mail["From"]) == (102, "Jobs <jobs@example.org>")
    assert max(map(len, (daemon.work / "mail").read_bytes().split(b"\n"))) <= 78


def test_a_job_like_crons_gets_its_environment_and_its_mail(daemon):
    keys = {"like_cron": "yes", "mail_to": "a", "mail_on": "output", "timezone": "Asia/Tokyo"}
    add(daemon, "env", "env; pwd", like_cron="yes", directory="/nonexistent")
    command = r"printf '\351'; seq 100000"
    add(daemon, "j", command, env="CONTENT_TYPE=text/plain; charset=ISO-8859-1", **keys)
    daemon.start(config=with_mailer(daemon), env={"TZ": None})
    *variables, directory = run(daemon, "env")["output"].splitlines()
    env = dict(line.split("=", 1) for line in variables if not line.startswith("POLYCRON_"))
    assert set(env) - {"PWD", "SHLVL", "_"} == {"HOME", "LOGNAME", "PATH", "SHELL"}
    assert (env["PATH"], directory) == ("/usr/bin:/bin", "/")

    run(daemon, "j")
    wait_for(lambda: lines(daemon, "sent"))
    assert lines(daemon, "sent")[0].split()[1:] == ["-i", "-oem", "a"]
    mail = last_mail(daemon)
    host = os.uname().nodename.split(".")[0]
    assert mail["Subject"] == f"Cron <{env['LOGNAME']}@{host}> {command}"
    assert mail.get_all("X-Cron-Env") == [
        "<CONTENT_TYPE=text/plain; charset=ISO-8859-1>",
        *(f"<{name}={env[name]}>" for name in ("SHELL", "HOME", "PATH", "LOGNAME")),
    ]
    assert mail.get_content() == "é" + "".join(f"{n + 1}\n" for n in range(100000))


def test_check_warns_once_of_mail_with_no_mailer(daemon):
    add(daemon, "a", mail_to="root")
    add(daemon, "b", alert_to="root")
    add(daemon, "quiet")
    daemon.config.write_text("[daemon]\nsendmail = /nonexistent/sendmail\n")
    (warning,) = daemon.cli.json("check", daemon.jobs)["problems"]
    assert "a.ini" in warning["text"] and "/nonexistent/sendmail cannot be run" in warning["text"]
    assert daemon.cli.json("check", daemon.jobs / "b.ini")["warnings"] == 1
    assert daemon.cli.json("check", daemon.jobs / "quiet.ini")["warnings"] == 0
    daemon.config.write_text(with_mailer(daemon))
    assert daemon.cli.json("check", daemon.jobs)["problems"] == []


@pytest.mark.needs_root
def test_runs_that_are_due_together_each_get_their_own_user(daemon):
    ids = [(user, group) for user in (0, 5001, 5002) for group in (6001, 6002)] * 5
    sections = [f"[j{n}]\nuser = {user}\ngroup = {group}\n" for n, (user, group) in enumerate(ids)]
    command = f"echo $POLYCRON_JOB $(id -u) $(id -g) >>{daemon.work}/ids"
    daemon.write_job("all", f"schedule = @reboot\ncommand = {command}\n{''.join(sections)}")
    write_atomically(daemon.work / "ids", "", 0o666)
    daemon.work.chmod(0o755)  # or fs.protected_regular may bar the others from the file
    daemon.start()
    wanted = [f"j{n} {user} {group}" for n, (user, group) in enumerate(ids)]
    assert sorted(wait_for_lines(daemon, "ids", len(ids))) == sorted(wanted)
