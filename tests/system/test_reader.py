"""Users' text is parsed by a confined helper, and one that misbehaves harms only its own user."""

import os
import shutil
import signal
from contextlib import suppress
from pathlib import Path

import pytest
from crontabs import ANN, BOB, NEVER, install, start_with_spool
from harness import BIN, wait_for, write_atomically
from jobs import add, listed, run, wait_for_log

pytestmark = pytest.mark.needs_root

GOOD = f"# name: j\n{NEVER} echo good\n"


def start_with_fake(daemon, **options):
    """Runs a copy of the programs, in which fake_reader.c is the helper."""
    programs = {name: daemon.scratch.program(name, ANN) for name in ("polycrond", "polycron")}
    helper = daemon.scratch.path / "libexec/polycron/polycron-reader"
    shutil.copy(BIN.parent / "tests/fake_reader", helper)
    daemon.scratch.program = lambda name, uid=None: programs[name]
    return start_with_spool(daemon, **options)


def put_in_spool(daemon, user, text):
    write_atomically(daemon.spool / user, text, 0o600)


def status_of(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return {key: value.split() for key, _, value in (line.partition(":") for line in lines)}


def confined_helpers(daemon):
    """Those that wait for input. They are the children of the daemon's other threads."""
    wanted = {"Name": "polycron-reader", "PPid": str(daemon.pid), "NoNewPrivs": "1", "State": "S"}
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
        ("# FAKE-BOB", "'bob/j' is not the user's own"),
        ("# FAKE-ROOT\n# polycron: group = root", "cannot have 'group'"),
        ("# FAKE-ROOT\n# polycron: nice = -5", "nice below 0"),
        ("# FAKE-ROOT\n# polycron: lock = backup", "not the user's own"),
        ("# FAKE-ROOT\n" + f"{NEVER} true\n" * 3, "too many jobs"),
        ("# FAKE-ROOT\n# polycron: schedule = every 1ms", "too often"),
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
    lines = "# name: j\n# polycron: except = Sat,Sun 12:00 Asia/Tokyo\n0 5 * * * true\n"
    install(daemon, f"CRON_TZ=europe/berlin\n{lines}")
    status = daemon.call("status", job="ann/j")
    assert status["timezone"] == "Europe/Berlin"
    assert status["except"][0]["normalized"] == "Sat,Sun *-*-* 12:00:00 Asia/Tokyo"
    done = daemon.cli("crontab", "-", input=f"CRON_TZ=Europe/Berln\n{lines}", uid=ANN)
    assert 'did you mean "Europe/Berlin"' in done.stderr
