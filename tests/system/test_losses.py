"""A full disk, a damaged, removed or restored state: nothing is lost, or the daemon says so."""

import os
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime, timedelta, timezone

import pytest
from disks import damage_pages, fill
from harness import DaemonError, instant, wait_for
from jobs import add, lines, listed, query, run, until_exists, wait_for_lines, wait_for_log
from mishaps import Mishaps, process_field

NOTE_ALERT = 'echo "$POLYCRON_JOB $POLYCRON_HEALTH" >>alerts'


def start_with_alerts(daemon, keys="", **options):
    config = f"[daemon]\n{keys}\n[defaults]\non-alert = cd {daemon.work} && {NOTE_ALERT}\n"
    return daemon.start(config=config, **options)


def troubles(daemon):
    return "\n".join(daemon.call("health")["troubles"])


def at(daemon, name, seconds=0):
    moment = datetime.now(timezone.utc) + timedelta(seconds=seconds)
    command = f"echo {name} >>{daemon.work}/ran"
    daemon.call("at", name=name, time=moment.isoformat(), command=command)


def test_the_reserve_keeps_a_failure_its_alert_and_a_pause(daemon, small_disk):
    prefix, disk = small_disk
    add(daemon, "bad", "echo why; exit 3", on_alert=f"test -e up && {NOTE_ALERT}")
    add(daemon, "idle")
    daemon.start(prefix=prefix)
    fill(disk)
    daemon.write_job("weekly", f"after-last = 1w\ncommand = echo up >>{daemon.work}/starts\n")
    daemon.wait_for_runs(None)
    assert run(daemon, "bad")["result"] == "failed"
    daemon.cli.ok("pause", "idle")
    assert "is full" in troubles(daemon)
    for _ in range(4):
        daemon.stop()
        fill(disk)
        daemon.restart()
        fill(disk)
    daemon.stop()
    assert (disk / "polycron.db.reserve").stat().st_size > 200 * 1024  # of 256
    daemon.restart()
    (disk / "filler").unlink()
    (daemon.work / "up").touch()
    wait_for_log(daemon, "has free space again")
    assert wait_for_lines(daemon, "alerts") == ["bad failing"]
    assert daemon.cli.ok("logs", "bad") == "why\n" and lines(daemon, "starts") == ["up"]
    assert [listed(daemon)[name]["health"] for name in ("bad", "idle")] == ["failing", "off"]
    assert troubles(daemon) == "" and "lost" not in daemon.log_text()


def test_the_reserve_lasts_though_another_program_takes_what_is_free(daemon, small_disk):
    prefix, disk = small_disk
    add(daemon, "j", "seq 2000")
    daemon.start(prefix=prefix, config="[daemon]\nhistory = 5\n")
    for _ in range(60):
        fill(disk)
        assert run(daemon, "j")["output"].endswith("2000\n")
    assert daemon.call("status")["store_error"] is None


def test_what_cannot_be_saved_is_reported(daemon, small_disk):
    prefix, disk = small_disk
    add(daemon, "bad", "exit 3")
    daemon.write_job("weekly", f"after-last = 1w\ncommand = echo up >>{daemon.work}/starts\n")
    (daemon.jobs / "weekly.ini").rename(daemon.root / "weekly.ini")
    start_with_alerts(daemon, prefix=prefix).stop()
    fill(disk, with_reserve=True)
    (daemon.root / "weekly.ini").rename(daemon.jobs / "weekly.ini")
    daemon.restart()
    wait_for_log(daemon, "ok after", job="weekly")
    daemon.call("run", job="bad")
    wait_for_lines(daemon, "alerts")
    for words in (["pause", "bad"], ["mute", "bad", "--until", "+1h"]):
        done = daemon.cli(*words)
        assert done.returncode == 1 and "a restart of the daemon would undo it" in done.stderr
    daemon.restart()
    wait_for_log(daemon, "2 results, and any pauses and waiting alerts")
    daemon.stop()
    (disk / "filler").unlink()
    daemon.restart()
    wait_for(lambda: "[daemon] failing" in lines(daemon, "alerts"))
    assert "may be missing" in troubles(daemon) and lines(daemon, "starts") == ["up"]
    (marker,) = disk.glob("*.incomplete-*")
    marker.unlink()
    wait_for(lambda: lines(daemon, "alerts")[-1] == "[daemon] ok")
    assert daemon.cli("health").returncode == 0


def test_a_disk_that_stays_full_brings_an_alert(daemon, small_disk):
    prefix, disk = small_disk
    mishaps = Mishaps(daemon)
    start_with_alerts(daemon, prefix=prefix, env=mishaps.env).stop()
    fill(disk)
    daemon.restart()
    assert "is full" in troubles(daemon)
    mishaps.step_clock(120)
    assert wait_for_lines(daemon, "alerts") == ["[daemon] failing"]


def test_damage_is_a_trouble_until_its_file_is_deleted(daemon):
    add(daemon, "j")
    start_with_alerts(daemon)
    at(daemon, "held", 1)
    daemon.call("pause", job="held")
    at(daemon, "future", 3600)
    due = datetime.now(timezone.utc) + timedelta(seconds=1)
    wait_for(lambda: instant(run(daemon, "j")["started"]) > due)
    daemon.stop()
    database = daemon.state / "polycron.db"
    database.write_bytes(b"\xa5" * database.stat().st_size)
    for _ in range(2):
        daemon.restart()
        assert "the database was damaged" in troubles(daemon)
        assert "the database was damaged" in " ".join(daemon.cli("status").stdout.split())
        assert "polycron_troubles 1\n" in daemon.cli.ok("metrics")
        assert daemon.cli("health").returncode == 1
        assert wait_for_lines(daemon, "alerts") == ["[daemon] failing"]
        wait_for(lambda: query(daemon, "SELECT count(*) FROM letters") == [(0,)])
    assert [listed(daemon)[name]["state"] for name in ("held", "future")] == ["paused", "waiting"]
    assert "it may have run already" in daemon.cli.ok("status", "held") and not lines(daemon, "ran")
    daemon.call("resume", job="held")
    assert wait_for_lines(daemon, "ran") == ["held"]
    for path in daemon.state.glob("*.damaged-*"):
        path.unlink()
    assert wait_for_lines(daemon, "alerts", 2)[1] == "[daemon] ok"
    assert troubles(daemon) == ""


@pytest.mark.parametrize("size", [60000, 600000])
def test_one_bad_page_costs_only_its_output(daemon, size):
    add(daemon, "big", f"yes precious | head -c {size}")
    add(daemon, "other", "echo fine")
    daemon.start(config="[daemon]\noutput-limit = 1MiB\n")
    ids = [run(daemon, name)["id"] for name in ("other", "big", "other")]
    daemon.call("pause", job="other")
    daemon.stop()
    damage_pages(daemon.state / "polycron.db", b"precious\nprecious", slice(4, 5))
    done = daemon.restart().cli("logs", "big")
    assert (done.returncode, done.stdout) == (1, "") and "cannot be read" in done.stderr
    wait_for_log(daemon, "with the rows that could be read")
    again = daemon.restart().cli("logs", "big")
    assert "it was lost" in again.stderr or "65536 bytes were lost" in again.stdout
    assert [entry["id"] for entry in daemon.history()] == ids[::-1]
    assert daemon.cli.ok("logs", "other", "--run", ids[0]) == "fine\n"
    assert listed(daemon)["other"]["state"] == "paused"
    assert query(daemon, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.parametrize("which", [slice(0, 1), slice(3, 8, 4), slice(-1, None)])
def test_bad_pages_of_runs_cost_only_their_rows(daemon, which):
    add(daemon, "j", "true " + "filler" * 100)
    daemon.start()
    for _ in range(60):
        run(daemon, "j")
    daemon.stop()
    with closing(sqlite3.connect(daemon.state / "polycron.db")) as database:
        database.executescript("DELETE FROM versions; DELETE FROM changes; VACUUM")
    damage_pages(daemon.state / "polycron.db", b"filler" * 100, which)
    daemon.restart()
    if "with the rows that could be read" not in daemon.log_text():  # the start reads the last page
        with pytest.raises(DaemonError, match="cannot be read"):
            daemon.history()
    wait_for_log(daemon, "with the rows that could be read")
    assert 46 <= len(daemon.history()) < 60
    assert run(daemon, "j")["id"] == 61


def test_a_row_that_makes_no_sense_is_left_out_once(daemon):
    add(daemon, "j")
    daemon.start()
    ids = [run(daemon, "j")["id"] for _ in range(3)]
    daemon.stop()
    with closing(sqlite3.connect(daemon.state / "polycron.db")) as database:
        database.executescript(f"UPDATE runs SET started = 1 << 62 WHERE id = {ids[1]}")
    daemon.restart().cli("history")
    wait_for_log(daemon, "has an invalid row")
    assert [entry["id"] for entry in daemon.history()] == [ids[2], ids[0]]
    assert len(list(daemon.state.glob("*.damaged-*[0-9]"))) == 1


@pytest.mark.parametrize("name", ["polycron.db", "polycron.db-wal", ""])
def test_a_removed_database_is_made_again(daemon, name):
    add(daemon, "j", "echo kept")
    run(daemon.start(), "j")
    (os.unlink if name else shutil.rmtree)(daemon.state / name)
    wait_for_log(daemon, "was removed while the daemon ran, and has been recreated")
    daemon.call("pause", job="j")
    daemon.kill9()
    assert daemon.restart().cli.ok("logs", "j") == "kept\n"
    assert listed(daemon)["j"]["state"] == "paused"
    assert "'at' jobs may be missing" in troubles(daemon) if not name else not troubles(daemon)


def test_a_state_that_vanishes_between_two_daemons_is_missed(daemon):
    add(daemon, "j")
    run(daemon.start(), "j")
    daemon.stop()
    shutil.rmtree(daemon.state)
    assert "removed" in troubles(daemon.restart())


def test_a_database_that_is_replaced_under_the_daemon_is_kept(daemon):
    add(daemon, "j")
    run(daemon.start(), "j")
    (daemon.root / "other").write_text("precious")
    (daemon.root / "other").rename(daemon.state / "polycron.db")
    wait_for(lambda: "was replaced" in troubles(daemon))
    assert [path.read_text() for path in daemon.state.glob("*.replaced-*")] == ["precious"]
    assert len(daemon.restart().history()) == 1


def test_a_removed_socket_is_made_again(daemon):
    daemon.start()
    for times in (1, 2):
        daemon.socket.unlink()
        wait_for(lambda: len(wait_for_log(daemon, "has been recreated")) == times)
        assert daemon.call("status")["pid"] == daemon.pid


def test_a_linked_database_is_synced_before_a_run(daemon):
    add(daemon, "j", "echo up >starts")
    real = daemon.scratch.folder("elsewhere") / "real.db"
    (daemon.scratch.folder("state") / "polycron.db").symlink_to(real)
    mishaps = Mishaps(daemon)
    mishaps.set(run_sync_stalls=1)
    daemon.start(env=mishaps.env).call("run", job="j")
    for _ in range(200):
        assert daemon.call("status")["running"] == 1
    mishaps.set(run_sync_stalls=0)
    assert daemon.wait_for_runs("j")[0]["result"] == "ok" and real.stat().st_size > 0


def copy_over(backup, state):
    shutil.copytree(backup, state, dirs_exist_ok=True)


def replace_folder(backup, state):
    shutil.rmtree(state)
    shutil.copytree(backup, state)


def replace_on_a_new_machine(backup, state):
    replace_folder(backup, state)
    (state.parent / "control.sock.last-run").unlink()


@pytest.mark.parametrize("restore", [copy_over, replace_folder, replace_on_a_new_machine])
def test_a_restore_repeats_nothing_and_says_so(daemon, restore):
    add(daemon, "daily", "echo daily >>ran", "daily at 3am", catch_up="once")
    add(daemon, "idle")
    mishaps = Mishaps(daemon, "2030-01-01T12:00:00Z")
    start_with_alerts(daemon, env=mishaps.env).call("pause", job="idle")
    command = f"echo once >>{daemon.work}/ran"
    daemon.call("at", name="once", time="2030-01-02T01:00:00Z", command=command)
    daemon.stop()
    backup = shutil.copytree(daemon.state, daemon.root / "backup")
    mishaps.set_clock("2030-01-02T12:00:00Z")
    daemon.restart().wait_for_runs(None, 2)
    wait_for(lambda: "once" not in listed(daemon))
    daemon.stop()
    restore(backup, daemon.state)
    mishaps.set_clock("2030-01-02T13:00:00Z")
    for _ in range(2):
        daemon.restart()
        assert wait_for_lines(daemon, "alerts")[0] == "[daemon] failing"
        assert "was restored" in troubles(daemon)
        assert [listed(daemon)[name]["state"] for name in ("once", "idle")] == ["paused"] * 2
        run(daemon, "idle")
    assert sorted(lines(daemon, "ran")) == ["daily", "once"]
    assert ["it is not known" in entry["reason"] for entry in daemon.history("daily")] == [True]
    mishaps.set_clock("2030-01-03T03:00:00Z")
    assert wait_for_lines(daemon, "ran", 3)[2] == "daily"


def test_a_retry_that_a_restore_drops_leaves_the_job_failing(daemon):
    add(daemon, "j", "false", retries=1, retry_delay="10min")
    mishaps = Mishaps(daemon, "2030-01-01T12:00:00Z")
    daemon.start(env=mishaps.env).call("run", job="j")
    daemon.wait_for_runs("j")
    wait_for(lambda: not list(daemon.state.glob("runs/*.sock")))
    daemon.stop()
    backup = shutil.copytree(daemon.state, daemon.root / "backup")
    replace_folder(backup, daemon.state)
    mishaps.set_clock("2030-01-01T13:00:00Z")
    assert [entry["result"] for entry in daemon.restart().history("j")] == ["skipped", "failed"]
    assert listed(daemon)["j"]["health"] == "failing"


def test_a_backup_of_a_running_daemon_opens_whole(daemon):
    add(daemon, "j", "echo kept")
    run(daemon.start(), "j")
    backup = daemon.scratch.folder("backup")
    with closing(sqlite3.connect(daemon.state / "polycron.db")) as database:
        database.execute(f"VACUUM INTO '{backup}/polycron.db'")
    daemon.stop()
    replace_folder(backup, daemon.state)
    assert daemon.restart().cli.ok("logs", "j") == "kept\n"


def test_the_oldest_output_gives_way_but_not_the_latest_run_or_failure(daemon):
    add(daemon, "rare", "seq 40000")
    add(daemon, "j", "seq 40000; test -e good")
    daemon.start(config="[daemon]\nhistory-max-size = 2MiB\noutput-limit = 1MiB\n")
    runs = [run(daemon, name) for name in ("rare", "j", "j")]
    (daemon.work / "good").touch()
    runs += [run(daemon, "j") for _ in range(20)]

    def kept():
        logs = [daemon.call("logs", job=each["job"], run=each["id"])["output"] for each in runs]
        assert all(text == runs[0]["output"] or "history-max-size" in text for text in logs)
        return [n for n, text in enumerate(logs) if "history-max-size" not in text]

    wait_for(lambda: len(kept()) <= 8)
    found = kept()
    assert found == [0, 2, *range(25 - len(found), 23)] and len(found) >= 6
    wait_for(lambda: query(daemon, "SELECT count(DISTINCT id) FROM output_parts") <= [(8,)])


def test_large_outputs_that_end_together_are_not_held_in_memory(daemon):
    for number in range(10):
        add(daemon, f"j{number}", f"yes {number} | head -c 8000000; {until_exists('go')}")
    no_quarantine = os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=0"
    daemon.start(config="[daemon]\noutput-limit = 16MiB\n", env={"ASAN_OPTIONS": no_quarantine})
    for number in range(10):
        daemon.call("run", job=f"j{number}")
    before = int(process_field(daemon.pid, "VmHWM"))
    (daemon.work / "go").touch()
    daemon.wait_for_runs(None, 10, timeout=90)
    assert int(process_field(daemon.pid, "VmHWM")) - before < 50000
    assert daemon.cli.ok("logs", "j7") == "7\n" * 4000000
