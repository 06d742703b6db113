"""Crontabs as the daemon runs them: a container's, the system's, and those in the spool."""

import os
import re
import socket
import subprocess

import pytest
from crontabs import ANN, BOB, NEVER, install, named, start_with_spool
from harness import DaemonError, wait_for, write_atomically
from jobs import add, listed, query, run, until_exists, wait_for_lines, wait_for_log


def test_a_containers_crontab_has_the_daemons_environment_and_directory(daemon):
    tab = write_atomically(
        daemon.root / "tab",
        f"A = 'b c'\n# name: show\n{NEVER} echo $A $SET $HOME $PWD $(date -d @0 +%Y); exit 3\n"
        f"@reboot echo up >>{daemon.work}/starts\n",
    )
    daemon.start(tab, env={"SET": "outside"}, config="[defaults]\nuser = nobody\nmail-to = ops")
    shown = run(daemon, "show")
    assert shown["output"] == f"b c outside {daemon.root} {daemon.root} 1970\n"
    assert (shown["result"], shown["exit_code"]) == ("failed", 3)
    wait_for(lambda: daemon.records(event="output", job="show"))
    assert not daemon.records(event="hook")
    daemon.wait_for_runs(named(daemon, "tab-echo-"))
    daemon.restart()
    assert wait_for_lines(daemon, "starts", 2) == ["up", "up"]


def test_a_crontab_that_is_not_there_is_said_so(daemon):
    done = subprocess.run(daemon.command("nosuch"), capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "no such crontab: nosuch" in done.stderr
    daemon.start("--crontab", daemon.root / "later")
    wait_for_log(daemon, "this crontab does not exist")
    write_atomically(daemon.root / "later", "# name: late\n@daily true\n")
    wait_for(lambda: "late" in listed(daemon))


@pytest.mark.parametrize("times", ["H 6 L * ron.hourly", "@mdy UTC", "0 6 * * mox/Europe/Berlin"])
def test_a_misspelt_time_field_is_only_an_error(daemon, times):
    tab = write_atomically(daemon.root / "tab", f"{times} true\n# name: good\n{NEVER} true\n")
    assert daemon.start(tab).call("status")["problems"][0]["line"] == 1
    assert run(daemon, "good")["result"] == "ok"


def test_lines_keep_their_names_histories_and_last_good_versions(daemon):
    tab = write_atomically(daemon.root / "tab", "0 5 1 1 * echo one\n0 6 1 1 * echo two\n")

    def save(text):
        write_atomically(tab, text)
        daemon.call("reload")
        return {job["name"]: job for job in daemon.call("list")["jobs"]}

    def times(name):
        return daemon.call("status", job=name)["schedules"][0]["text"]

    daemon.start("--crontab", tab)
    one, two = sorted(listed(daemon), key=times)
    run(daemon, one)
    assert set(save("0 9 1 1 * echo one\n0 7 1 1 * true\n0 5 1 1 * echo one\n")) > {one, f"{one}-2"}
    assert two not in listed(daemon) and len(daemon.history(one)) == 1
    daemon.stop()
    write_atomically(tab, "0 9 1 1 * echo one\n0 4 1 1 * echo one\n0 7 1 1 * true\n")
    daemon.restart()
    assert (times(one), times(f"{one}-2")) == ("cron: 0 4 1 1 *", "cron: 0 9 1 1 *")
    jobs = save("0 9 1 1 * echo one\n0 44 1 1 * echo one\n")
    assert len(jobs) == 2 and jobs[one]["error"] and not jobs[f"{one}-2"]["error"]
    assert times(one) == "cron: 0 4 1 1 *"


@pytest.mark.needs_root
def test_a_system_crontab_runs_and_mails_as_cron_does(daemon):
    folder = daemon.scratch.folder("cron.d")
    for name in ("a.sh", "b.dpkg-old", ".placeholder", "open"):
        write_atomically(folder / name, "@daily root true\n", 0o666 if name == "open" else 0o644)
    start_with_spool(daemon, "--system-crontab", folder)
    wait_for_log(daemon, "a.sh: warning: ignored: as in cron")
    wait_for_log(daemon, "b.dpkg-old: warning: ignored")
    wait_for_log(daemon, "open: refused")
    assert not listed(daemon) and "placeholder" not in daemon.log_text()
    write_atomically(
        folder / "my_jobs-1",
        f"# name: env\n{NEVER} ann id -u; env | grep -v POLYCRON | sort\n"
        "MAILTO=$LOGNAME@example.org\nMAILFROM=cron@example.org\nCONTENT_TYPE=text/html\n"
        f"# name: input\n{NEVER} bob cat; echo 5\\%%one%two\n",
    )
    wait_for(lambda: "input" in listed(daemon))
    assert run(daemon, "input")["output"] == "one\ntwo\n5%\n"
    (mail,) = wait_for(lambda: list(daemon.work.glob("mail-*")))
    head, _, body = mail.read_text().partition("\n\n")
    assert head.split("\n")[0].endswith(" bob@example.org") and body == "one\ntwo\n5%\n"
    for header in ("From: cron@example.org", "Subject: Cron <bob@", "Content-Type: text/html"):
        assert f"\n{header}" in head
    assert run(daemon, "env")["output"].split() == [
        *(str(ANN), f"HOME={daemon.work}", "LOGNAME=ann", "PATH=/usr/bin:/bin"),
        *(f"PWD={daemon.work}", "SHELL=/bin/sh", "TZ=UTC"),
    ]


@pytest.mark.needs_root
def test_a_spool_file_counts_only_if_it_is_its_users(daemon):
    start_with_spool(daemon)

    def put(name, owner, mode=0o600):
        os.chown(write_atomically(daemon.spool / name, "# name: j\n@daily true\n", mode), owner, -1)
        return "\n".join(problem["message"] for problem in daemon.call("reload")["problems"])

    assert "not the user that it is named after" in put("root", ANN)
    assert "no user 'ghost'" in put("ghost", ANN)
    assert "writable by others" in put("bob", BOB, 0o620)
    assert not listed(daemon)
    put("ann", ANN)
    assert list(listed(daemon)) == ["ann/j"]


@pytest.mark.needs_root
def test_users_have_their_own_jobs_and_nothing_of_anyone_elses(daemon):
    add(daemon, "backup", "true", lock="disk")
    add(daemon, "report", "true")
    start_with_spool(
        daemon, defaults="env = TOKEN=hush\nalert-url = http://127.0.0.1:1/hush\non-success = hush"
    )
    text = f"MAILTO=\n# name: backup\n{NEVER} env\n# name: wait\n{NEVER} {until_exists('go')}\n"
    install(daemon, text)
    install(daemon, text, uid=BOB)
    assert set(listed(daemon)) == {"backup", "report"} | {
        f"{user}/{name}" for user in ("ann", "bob") for name in ("backup", "wait")
    }
    assert daemon.cli.ok("list", "--names", uid=ANN).split() == ["ann/backup", "ann/wait"]
    seen = daemon.cli.ok("run", "--wait", "ann/backup", uid=ANN)
    seen += daemon.cli.ok("status", "--json", "ann/backup", uid=ANN)
    assert "LOGNAME=ann" in seen and "hush" not in seen
    for action in ("run", "kill", "pause", "resume"):
        daemon.cli.ok(action, "ann/wait", uid=ANN)
        for other in ("bob/wait", "report"):
            assert "denied" in daemon.cli(action, other, uid=ANN).stderr
    assert "ann/backup" in daemon.cli.ok("run", "backup", uid=ANN) and not daemon.history("backup")
    assert listed(daemon)["ann/wait"]["state"] != "paused" and not daemon.history("bob/wait")


@pytest.mark.needs_root
def test_a_name_of_digits_is_not_taken_for_an_id(daemon):
    start_with_spool(daemon, others={"0": 4004})
    for words in (["crontab", "-"], ["at", "+1h"]):
        done = daemon.cli(*words, input="@daily id\n", uid=4004)
        assert done.returncode == 1 and "read as a numeric user ID" in done.stderr
    os.chown(write_atomically(daemon.spool / "0", "@daily id\n", 0o600), 4004, 4004)
    assert "as a numeric user ID" in str(daemon.call("reload")["problems"]) and not listed(daemon)


@pytest.mark.needs_root
def test_a_job_does_not_follow_its_users_name_to_another_account(daemon):
    start_with_spool(daemon)
    install(daemon, f"MAILTO=\n# name: j\n{NEVER} id\n")
    passwd = daemon.root / "passwd"
    passwd.write_text(passwd.read_text().replace(f"ann:x:{ANN}", "ann:x:4009"))
    daemon.call("run", job="ann/j")
    assert f"belongs to user {ANN}" in daemon.wait_for_runs("ann/j")[0]["reason"]


@pytest.mark.needs_root
def test_a_users_hooks_count_among_their_runs(daemon):
    start_with_spool(daemon, keys="user-max-running = 1")
    hook = f"# polycron: on-success = {until_exists('go')}"
    install(daemon, f"# name: a\n{hook}\n{NEVER} true\n# name: b\n{NEVER} true\n")
    daemon.call("run", job="ann/a")
    daemon.wait_for_runs("ann/a")
    daemon.call("run", job="ann/b")
    assert listed(daemon)["ann/b"]["state"] == "queued"
    (daemon.work / "go").touch()
    assert daemon.wait_for_runs("ann/b")[0]["result"] == "ok"


@pytest.mark.needs_root
def test_one_users_slow_alerts_hold_up_nobody_elses(daemon):
    start_with_spool(daemon)
    slow = f"# polycron: on-alert = echo >>anns; {until_exists('go')}\n"
    install(daemon, f"{slow}{NEVER} false\n" * 20)
    install(daemon, f"# name: j\n# polycron: on-alert = touch told\n{NEVER} false\n", uid=BOB)
    for name in sorted(listed(daemon)):
        daemon.cli("run", "--wait", name)
    wait_for((daemon.work / "told").exists)
    (daemon.work / "go").touch()
    wait_for_lines(daemon, "anns", 20)


@pytest.mark.needs_root
def test_alerts_about_one_users_jobs_hold_up_none_about_others(daemon):
    add(daemon, "roots", "false")
    slow = f"case $POLYCRON_JOB in ann/*) {until_exists('go')};; esac"
    hook = f"cd {daemon.work}; {slow}; echo $POLYCRON_JOB >>told"
    start_with_spool(daemon, defaults=f"on-alert = {hook}")
    install(daemon, f"{NEVER} false\n" * 10)
    install(daemon, f"# name: j\n{NEVER} false\n", uid=BOB)
    for name in sorted(listed(daemon)):
        daemon.cli("run", "--wait", name)
    assert sorted(wait_for_lines(daemon, "told", 2)) == ["bob/j", "roots"]
    install(daemon, "")
    (daemon.work / "go").touch()
    wait_for_lines(daemon, "told", 22)  # also that ann's were removed
    alerted = query(daemon, "SELECT DISTINCT job FROM last_alerts ORDER BY job")
    assert alerted == [("bob/j",), ("roots",)]


@pytest.mark.needs_root
def test_last_good_versions_count_against_a_users_budget(daemon):
    def line(name, key):
        return f"# name: {name}\n# polycron: enabled = no\n# polycron: {key}\n{NEVER} true\n"

    def save(*jobs):
        os.chown(write_atomically(daemon.spool / "ann", "".join(jobs), 0o600), ANN, ANN)
        daemon.cli("reload")
        return {name for name, job in listed(daemon).items() if job["schedule"]}

    start_with_spool(daemon)
    often, seldom = "schedule = every 11ms", line("c", "retries = 1")
    assert save(line("a", often), seldom) == {"ann/a", "ann/c"}
    assert save(line("a", "after = a"), seldom) == {"ann/a", "ann/c"}
    assert save(line("a", "after = a"), line("b", often), line("c", "? = ?")) == {"ann/b", "ann/c"}
    assert save(line("a", often), line("b", "? = ?")) == {"ann/a"}
    wait_for_log(daemon, "its last good version cannot run either: too frequent")


@pytest.mark.needs_root
def test_a_users_crontab_cannot_take_long_to_read_or_use_up_the_zones(daemon):
    start_with_spool(daemon)
    hard = "# polycron: except = every 100003s\n@every 100003s true\n" * 200
    zones = "".join(f"CRON_TZ=AAA1:{n:02}BBB\n@daily true\n" for n in range(40))
    dense = "# polycron: schedule = *-*-* *:1/7:2/3\n" * 5000
    one_hard = f"# polycron: jitter = 99y\n{dense}@daily true\n"
    typos = "".join(f"# polycron: schedule = 12:00 Europe/Rom{n}\n" for n in range(5000))
    for text, complaint in [
        (hard, "too long to calculate"),
        (one_hard, "too long to calculate"),
        (f"{typos}@daily true\n@daily false\n", "too long to calculate"),
        (zones, "32 time zones"),
    ]:
        done = daemon.cli("crontab", "-", input=text, uid=ANN)
        assert done.returncode == 1 and complaint in done.stderr


@pytest.mark.needs_root
def test_renaming_jobs_does_not_fill_the_database(daemon):
    start_with_spool(daemon, keys="user-max-jobs = 2")
    for name in "abcde":
        install(daemon, f"# name: {name}\n{NEVER} true\n")
        run(daemon, f"ann/{name}")
    assert {entry["job"] for entry in daemon.history()} == {"ann/c", "ann/d", "ann/e"}


@pytest.mark.needs_root
def test_one_users_runs_leave_room_for_the_others(daemon):
    start_with_spool(daemon, keys="user-max-running = 1")
    waiting = "".join(f"# name: {name}\n{NEVER} {until_exists('go')}\n" for name in "ab")
    install(daemon, waiting)
    install(daemon, f"# name: quick\n{NEVER} true\n", uid=BOB)
    for name in ("ann/a", "ann/b"):
        daemon.cli.ok("run", name, uid=ANN)
    assert run(daemon, "bob/quick")["result"] == "ok"
    assert [listed(daemon)[name]["running"] for name in ("ann/a", "ann/b")] == [1, 0]
    (daemon.work / "go").touch()
    assert daemon.wait_for_runs("ann/b")[0]["result"] == "ok"


@pytest.mark.needs_root
def test_a_users_oldest_output_makes_way(daemon):
    add(daemon, "roots", "head -c 9000 /dev/zero | tr '\\0' r")
    start_with_spool(daemon, keys="user-output-limit = 10K")
    first = run(daemon, "roots")
    runs = []
    for name in "abc":  # each goes again, so that renaming is no way round the limit
        install(daemon, f"MAILTO=\n# name: {name}\n{NEVER} head -c 4000 /dev/zero | tr '\\0' u\n")
        runs.append(run(daemon, f"ann/{name}"))

    def kept(record):
        return daemon.call("logs", job=record["job"], run=record["id"])["output"]

    wait_for(lambda: "uuu" not in kept(runs[0]))
    assert "user-output-limit" in kept(runs[0])
    assert [len(kept(record)) for record in (*runs[1:], first)] == [4000, 4000, 9000]


def test_check_reads_crontabs_and_only_what_it_is_given(daemon):
    write_atomically(daemon.root / "own", "# name: own\n@daily true\n")
    write_atomically(daemon.root / "system", "# name: system\n@daily root true\n")
    add(daemon, "ini")
    daemon.config.write_text("[daemon]\njobs = jobs.d\nsystem-crontab = system\n")

    def checked(*args):
        return sorted(job["name"] for job in daemon.cli.json("check", *args)["jobs"])

    assert checked() == ["ini", "system"]
    assert checked("jobs.d") == ["ini"] and checked("--crontab", "own") == ["own"]
    assert daemon.cli("check", "--system-crontab", "own").returncode == 1
    assert daemon.cli("check", "--spool", "missing").returncode == 1


def test_the_method_refuses_what_is_malformed(daemon):
    daemon.start()
    for method, params, code in [
        ("crontab", {"action": "wipe"}, "bad-request"),
        ("crontab", {"action": "install"}, "bad-request"),
        ("crontab", {"action": "list"}, "no-spool"),
        ("upload", {"hex": "abc"}, "bad-request"),
    ]:
        with pytest.raises(DaemonError) as raised:
            daemon.call(method, **params)
        assert raised.value.code == code


def test_a_start_is_logged_as_cron_would(daemon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(daemon.scratch.env["POLYCRON_SYSLOG"])
        syslog.settimeout(20)
        add(daemon, "plain")
        start_with_spool(daemon)
        install(daemon, "# name: j\n0 0 1 1 * echo \x1b 5\\%\n")
        run(daemon, "plain")
        run(daemon, "ann/j")
        form = r"<78>\w{3} [ \d]\d \d\d:\d\d:\d\d CRON\[\d+\]: \(ann\) CMD \(echo \\x1b 5%\)"
        assert re.fullmatch(form, syslog.recv(1000).decode())
