"""Users' text is parsed by a confined helper, and one that misbehaves harms only its own user."""

import os
import shutil
import signal
import time
from contextlib import suppress
from pathlib import Path

import pytest
from crontabs import ANN, BOB, NEVER, install, start_with_spool
from harness import BIN, NOBODY, instant, wait_for, write_atomically
from jobs import add, lines, listed, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps

pytestmark = pytest.mark.needs_root

GOOD = f"# name: j\n{NEVER} echo good\n"


def use_fake(daemon):
    """Has it run a copy of the programs, in which fake_reader.c is the helper."""
    programs = {name: daemon.scratch.program(name, ANN) for name in ("polycrond", "polycron")}
    helper = daemon.scratch.path / "libexec/polycron/polycron-reader"
    shutil.copy(BIN.parent / "tests/fake_reader", helper)
    daemon.scratch.program = lambda name, uid=None: programs[name]


def start_with_fake(daemon, **options):
    use_fake(daemon)
    return start_with_spool(daemon, **options)


def put_in_spool(daemon, user, text):
    write_atomically(daemon.spool / user, text, 0o600)


def status_of(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return {key: value.split() for key, _, value in (line.partition(":") for line in lines)}


def confined_helpers(daemon, state="S"):
    """By default, those that wait for input. They are children of the daemon's other threads."""
    parent = str(daemon.pid)
    wanted = {"Name": "polycron-reader", "PPid": parent, "NoNewPrivs": "1", "State": state}
    found = []
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            status = status_of(pid)
            if all(status[key][:1] == [value] for key, value in wanted.items()):
                found.append(int(pid))
    return found


def hanging_helper(daemon):
    (pid,) = wait_for(lambda: confined_helpers(daemon), what="a helper that hangs")
    return pid


def resume_helper(daemon):
    (pid,) = wait_for(lambda: confined_helpers(daemon, "T"), what="a helper that has stopped")
    os.kill(pid, signal.SIGCONT)


def restart_with_late_crontab(daemon, text, **changes):
    daemon.stop()
    put_in_spool(daemon, "ann", f'# FAKE-STOP\nMAILTO=""\n{text}')
    daemon.restart(**changes)


def forget_boot(daemon):
    daemon.stop()
    shutil.rmtree(daemon.state)


def others_are_served(daemon):
    add(daemon, "roots", "echo root")
    put_in_spool(daemon, "bob", GOOD)
    wait_for(lambda: {"roots", "bob/j"} <= set(listed(daemon)), what="the other files")
    install(daemon, GOOD.replace("good", "better"), uid=BOB)
    assert run(daemon, "bob/j")["output"] == "better\n"
    daemon.cli.ok("at", "--name", "later", "2099-01-01", "--", "true")
    daemon.cli.ok("at", "--name", "later", "2099-01-01", "--", "true", uid=BOB)
    assert {"later", "bob/later"} <= set(listed(daemon))


def test_the_helper_has_no_privileges(daemon):
    start_with_fake(daemon)
    put_in_spool(daemon, "ann", "# FAKE-HANG\n")
    pid = hanging_helper(daemon)
    status = status_of(pid)
    assert (status["Uid"], status["Gid"], status["Groups"]) == (["65534"] * 4, ["65534"] * 4, [])
    assert status["CapPrm"] == status["CapEff"] == ["0" * 16]
    assert sorted(os.listdir(f"/proc/{pid}/fd")) == ["0", "1", "2"]
    assert "Max cpu time 10 10 " in " ".join(Path(f"/proc/{pid}/limits").read_text().split())
    assert b"hush" not in Path(f"/proc/{pid}/environ").read_bytes()


def test_the_helper_cannot_open_files(daemon):
    if b"libseccomp" not in (BIN.parent / "tests/fake_reader").read_bytes():
        pytest.skip("built without libseccomp")
    start_with_fake(daemon)
    assert "crashed" in daemon.cli("crontab", "-", input="# FAKE-OPEN\n", uid=ANN).stderr


@pytest.mark.parametrize(
    "above, words",
    [
        ("# FAKE-CRASH", "polycron-reader failed: it crashed"),
        ("# FAKE-HANG", "no answer within 15 seconds"),
        ("# FAKE-CUT", "is not valid"),
        ("# FAKE-BOB", "'bob/j' does not belong to this user"),
        ("# FAKE-ROOT\n# polycron: group = root", "cannot have 'group'"),
        ("# FAKE-ROOT\n# polycron: nice = -5", "nice below 0"),
        ("# FAKE-ROOT\n# polycron: lock = backup", "does not belong to this user"),
        ("# FAKE-ROOT\n" + f"{NEVER} true\n" * 3, "too many jobs"),
        ("# FAKE-ROOT\n# polycron: schedule = every 1ms", "too frequent"),
    ],
)
def test_a_bad_helper_loses_only_its_users_update(daemon, above, words):
    start_with_fake(daemon, keys="user-max-jobs = 3")
    install(daemon, GOOD)
    put_in_spool(daemon, "ann", f"{above}\n{GOOD.replace('good', 'bad')}")
    others_are_served(daemon)
    wait_for(lambda: daemon.call("status")["problems"], timeout=60, what="the problem")
    wait_for_log(daemon, words, level="error")
    assert words in daemon.call("status", job="ann/j")["error"]
    assert run(daemon, "ann/j")["output"] == "good\n"
    assert run(daemon, "bob/j")["output"] == "better\n"
    install(daemon, GOOD.replace("good", "mended"))
    assert run(daemon, "ann/j")["output"] == "mended\n"
    assert not daemon.call("status")["problems"]


def test_a_lying_helper_cannot_choose_the_user(daemon):
    start_with_fake(daemon)
    install(daemon, f"# FAKE-ROOT\n# name: j\n# polycron: user = root\n{NEVER} id -u\n")
    assert run(daemon, "ann/j")["output"] == f"{ANN}\n"


def test_a_request_whose_helper_crashes_is_refused(daemon):
    start_with_fake(daemon)
    install(daemon, GOOD)
    for done in (
        daemon.cli("crontab", "-", input="# FAKE-CRASH\n", uid=ANN),
        daemon.cli("at", "2099-01-01", "--", "echo", "FAKE-CRASH", uid=ANN),
    ):
        assert done.returncode != 0 and "polycron-reader failed" in done.stderr
    assert (daemon.spool / "ann").read_text() == GOOD
    assert list(listed(daemon)) == ["ann/j"]


def test_roots_commands_leave_a_users_text_to_the_helper(daemon):
    start_with_fake(daemon)
    done = daemon.cli("crontab", "-u", "ann", "-", input="# FAKE-CRASH\n")
    assert "polycron-reader failed" in done.stderr
    write_atomically(daemon.spool / "nobody", "# FAKE-CRASH\n", 0o600)
    assert "polycron-reader failed" in daemon.cli("check", "--spool", daemon.spool).stderr


def test_hanging_checks_delay_no_other_user(daemon):
    start_with_fake(daemon)
    write_atomically(daemon.root / "slow", "# FAKE-HANG\n")
    checks = [daemon.cli.spawn("crontab", daemon.root / "slow", uid=ANN) for _ in range(16)]
    pid = hanging_helper(daemon)
    others_are_served(daemon)
    assert confined_helpers(daemon) == [pid]
    assert [check.poll() for check in checks] == [None] * 16


def test_a_hanging_spool_file_delays_no_other_file(daemon):
    start_with_fake(daemon)
    put_in_spool(daemon, "ann", "# FAKE-HANG\n")
    pid = hanging_helper(daemon)
    others_are_served(daemon)
    daemon.call("reload")
    assert confined_helpers(daemon) == [pid]
    daemon.stop()
    assert not Path(f"/proc/{pid}").exists()


def test_a_hanging_spool_file_does_not_stop_a_start(daemon):
    start_with_fake(daemon)
    install(daemon, GOOD, uid=BOB)
    daemon.cli.ok("at", "--name", "later", "2099-01-01", "--", "true", uid=BOB)
    daemon.stop()
    put_in_spool(daemon, "ann", "# FAKE-HANG\n")
    daemon.restart()
    assert sorted(listed(daemon)) == ["bob/j", "bob/later"]


def test_a_late_crontab_delays_no_boot_job_and_keeps_its_own(daemon):
    start_with_fake(daemon)
    forget_boot(daemon)
    add(daemon, "roots", schedule="cron: @reboot")
    put_in_spool(daemon, "ann", "# FAKE-STOP\n# name: boot\n@reboot true\n")
    daemon.restart()
    daemon.wait_for_runs("roots")
    wait_for_log(daemon, f"still being read, such as {daemon.spool}/ann", level="warning")
    install(daemon, "# name: boot\n@reboot true\n", uid=BOB)
    resume_helper(daemon)
    wait_for(lambda: "ann/boot" in listed(daemon))
    assert [record["trigger"] for record in daemon.wait_for_runs("ann/boot")] == ["boot"]

    # Neither a later job, nor the same one after a restart, counts as there at the boot.
    install(daemon, "# name: boot\n@reboot true\n# name: new\n@reboot true\n")
    restart_with_late_crontab(daemon, f"# name: boot\n@reboot true\n{GOOD}")
    resume_helper(daemon)
    wait_for(lambda: "ann/j" in listed(daemon))
    run(daemon, "ann/j")
    assert sorted(record["job"] for record in daemon.history()) == ["ann/boot", "ann/j", "roots"]


def test_a_late_crontab_is_taken_over_from_cron(daemon):
    start_with_fake(daemon)
    forget_boot(daemon)
    stopped = int(time.time()) - 600
    note = write_atomically(daemon.socket.parent / "cron-stopped", "")
    os.utime(note, (stopped, stopped))
    put_in_spool(daemon, "ann", "# FAKE-STOP\n@reboot true\n# name: j\n* * * * * * * true\n")
    daemon.restart()
    resume_helper(daemon)
    wait_for(lambda: any(record["result"] == "ok" for record in daemon.history()))
    assert {record["job"] for record in daemon.history()} == {"ann/j"}
    assert min(instant(record["scheduled"]).timestamp() for record in daemon.history()) == stopped


@pytest.mark.parametrize("ends_first", [False, True])
def test_a_late_job_gets_the_run_that_was_adopted_for_it(daemon, ends_first):
    keys = "# name: j\n# polycron: retries = 1\n# polycron: retry-delay = 10ms\n"
    keys += "# polycron: overlap = skip\n"
    text = f"{keys}{NEVER} echo >>began; {until_exists('go')}; false\n"
    start_with_fake(daemon)
    install(daemon, text)
    daemon.call("run", job="ann/j")
    wait_for_lines(daemon, "began")
    restart_with_late_crontab(daemon, text)
    if ends_first:
        (daemon.work / "go").touch()
        wait_for(daemon.history)
    resume_helper(daemon)
    wait_for(lambda: "ann/j" in listed(daemon))
    if not ends_first:
        assert listed(daemon)["ann/j"]["running"] == 1
        assert daemon.cli("run", "ann/j").returncode != 0
        (daemon.work / "go").touch()
    wait_for(lambda: listed(daemon)["ann/j"]["health"] == "failing")
    assert [r["attempt"] for r in daemon.history("ann/j") if r["result"] == "failed"] == [2, 1]


def test_a_late_job_that_was_failing_still_reports_its_recovery(daemon, receiver):
    start_with_fake(daemon, defaults=f"alert-url = {receiver.url}\nalert-repeat = 30d")
    install(daemon, GOOD.replace("echo good", "false"))
    run(daemon, "ann/j")
    wait_for_log(daemon, "was sent")
    mishaps = Mishaps(daemon)
    mishaps.step_clock(2 * 86400)  # so long after its alert, an absent job is forgotten
    restart_with_late_crontab(daemon, GOOD, env=mishaps.env)
    resume_helper(daemon)
    wait_for(lambda: "ann/j" in listed(daemon))
    run(daemon, "ann/j")
    assert receiver.told(2) == [("ann/j", "ok", "failing"), ("ann/j", "failing", "ok")]


def test_a_late_at_job_that_has_run_is_removed(daemon):
    start_with_fake(daemon)
    command = f"cd {daemon.work}; echo >>began; {until_exists('go')}"
    daemon.cli.ok("at", "now", "--", "sh", "-c", command, uid=ANN)
    wait_for_lines(daemon, "began")
    restart_with_late_crontab(daemon, "")  # the user's at files wait behind it
    (daemon.work / "go").touch()
    wait_for(daemon.history)
    resume_helper(daemon)
    wait_for(lambda: not list((daemon.state / "at").iterdir()))
    assert len(lines(daemon, "began")) == 1


def test_a_reload_names_the_files_that_it_did_not_wait_for(daemon):
    start_with_fake(daemon)
    put_in_spool(daemon, "ann", "# FAKE-HANG\n")
    done = daemon.cli("reload")
    assert f"{daemon.spool}/ann: warning: the file is still being read" in done.stdout + done.stderr
    wait_for_log(daemon, "still being read", level="warning")


def test_the_end_of_one_reload_does_not_answer_the_next(daemon):
    mishaps = Mishaps(daemon)
    stalled = write_atomically(mishaps.folder / "files-stalled", "not yet")
    start_with_fake(daemon).restart(env=mishaps.env)
    put_in_spool(daemon, "ann", "# FAKE-HANG\n")
    hanging_helper(daemon)
    daemon.config.write_text(daemon.config.read_text() + "[daemon]\nmax-running = 7\n")
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.call("status")["max_running"] == 7)
    mishaps.set(files_stall=1)
    second = daemon.cli.spawn("reload", "--json")
    wait_for(lambda: not stalled.read_text())
    wait_for_log(daemon, "reloaded")
    add(daemon, "new")
    mishaps.set(files_stall=0)
    assert '"new"' in second.communicate()[0]


def test_a_daemon_that_is_not_root_parses_its_own_users_text_itself(daemon):
    use_fake(daemon)
    home = daemon.scratch.folder("home")
    spool = daemon.scratch.folder("home/spool")
    for folder in (home, spool):
        os.chown(folder, NOBODY, NOBODY)
    daemon.state, daemon.socket = home / "state", home / "socket"
    daemon.start("--spool", spool, uid=NOBODY, config="[defaults]\npam =\n")
    options = {"uid": NOBODY, "env": {"POLYCRON_SOCKET": daemon.socket}}
    daemon.cli.ok("crontab", "-", input=f"# FAKE-CRASH\n{GOOD}", **options)
    daemon.cli.ok("at", "--name", "later", "2099-01-01", "--", "echo", "FAKE-CRASH", **options)
    assert sorted(listed(daemon)) == ["later", "nobody/j"]
    # Any other user's text still goes to the helper.
    done = daemon.cli("crontab", "-u", "daemon", "-", input="# FAKE-CRASH\n", **options)
    assert "polycron-reader failed" in done.stderr


def test_a_users_schedule_has_its_warning_in_status_but_no_dates_that_would_age(daemon):
    start_with_spool(daemon)
    text = f"# name: j\n# polycron: schedule = every 3d\n{NEVER} true\n"
    assert "next on" in daemon.cli("crontab", "-", input=text, uid=ANN).stderr
    schedules = daemon.call("status", job="ann/j")["schedules"]
    (warning,) = (warning for schedule in schedules for warning in schedule["warnings"])
    assert "changing weekdays; give the job a not-before" in warning


def test_a_helper_that_was_killed_is_tried_again(daemon):
    start_with_fake(daemon)
    put_in_spool(daemon, "ann", "# FAKE-HANG\n")
    first = hanging_helper(daemon)
    os.kill(first, signal.SIGKILL)
    wait_for_log(daemon, "polycron-reader failed", level="error")
    assert hanging_helper(daemon) != first


def test_a_stored_at_file_goes_to_the_helper_at_a_restart(daemon):
    start_with_fake(daemon)
    daemon.cli.ok("at", "--name", "later", "2099-01-01", "--", "true", uid=ANN)
    daemon.stop()
    (stored,) = (daemon.state / "at").iterdir()
    stored.write_text(stored.read_text().replace("true", "FAKE-CRASH"))
    daemon.restart()
    wait_for_log(daemon, "polycron-reader failed", level="error")
    assert not listed(daemon)


def test_files_with_a_standing_error_start_no_further_helpers(daemon):
    start_with_spool(daemon)
    circle = f"# name: j\n# polycron: after = j\n{NEVER} true\n"
    for user in ("ann", "bob"):
        put_in_spool(daemon, user, circle)
    wait_for(lambda: len(listed(daemon)) == 2)
    install(daemon, GOOD, uid=0)
    parsed = daemon.call("status")["files_parsed"]
    daemon.call("run", job="root/j")
    daemon.wait_for_runs("root/j")
    assert daemon.call("status")["files_parsed"] == parsed


def test_zones_and_readings_come_through_the_helper(daemon):
    start_with_spool(daemon)
    text = "# name: j\n# polycron: except = Sat,Sun 12:00 Asia/Tokyo\n0 5 * * * true\n"
    install(daemon, f"CRON_TZ=europe/berlin\n{text}")
    status = daemon.call("status", job="ann/j")
    assert status["timezone"] == "Europe/Berlin"
    assert status["except"][0]["normalized"] == "Sat,Sun *-*-* 12:00:00 Asia/Tokyo"
    done = daemon.cli("crontab", "-", input=f"CRON_TZ=Europe/Berln\n{text}", uid=ANN)
    assert 'did you mean "Europe/Berlin"' in done.stderr
