"""The job directories are live. No test here asks for a reload unless it says so."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from harness import wait_for, write_atomically
from jobs import add, ended, job_text, listed, run, until_exists, wait_for_lines, wait_for_log


def wait_for_jobs(daemon, **descriptions):
    def there():
        return {name: job["description"] for name, job in listed(daemon).items()} == descriptions

    wait_for(there, what=descriptions)


def version(number):
    return job_text(description=number)


def test_added_changed_and_removed(daemon):
    daemon.start()
    path = daemon.jobs / "j.conf"
    path.write_text(version("1"))
    wait_for_jobs(daemon, j="1")
    path.write_text(version("2"))
    wait_for_jobs(daemon, j="2")
    write_atomically(path, version("3"))
    wait_for_jobs(daemon, j="3")
    path.unlink()
    wait_for_log(daemon, "removed")
    assert [r["message"].split()[0] for r in daemon.records(event="job")] == ["added", "changed", "changed", "removed"]


def test_only_the_changed_file_is_parsed_again(daemon):
    for number in range(50):
        add(daemon, f"j{number}", jitter="1h")
    before = listed(daemon.start())
    add(daemon, "j7", "echo new", jitter="1h")
    wait_for_log(daemon, "changed", job="j7")
    assert daemon.call("reload")["changed"] == ["j7"]
    assert daemon.call("status")["files_parsed"] == 51
    assert listed(daemon) == before


def test_behind_a_chain_of_links(daemon):
    one, two = daemon.scratch.folder("one"), daemon.scratch.folder("two")
    (one / "j").write_text(version("1"))
    (daemon.root / "current").symlink_to("one")
    daemon.start()
    (daemon.jobs / "j.ini").symlink_to("../current/j")
    wait_for_jobs(daemon, j="1")
    (one / "j").write_text(version("2"))
    wait_for_jobs(daemon, j="2")
    write_atomically(one / "j", version("3"))
    wait_for_jobs(daemon, j="3")
    (daemon.root / "next").symlink_to(two)
    (daemon.root / "next").replace(daemon.root / "current")
    wait_for_log(daemon, "cannot follow the link")
    (two / "j").write_text(version("4"))
    wait_for_jobs(daemon, j="4")


def test_through_another_hard_link(daemon):
    other = daemon.root / "other"
    os.link(daemon.write_job("j", version("1")), other)
    daemon.start()
    other.write_text(version("2"))
    wait_for_jobs(daemon, j="2")


def test_kubernetes_swaps(daemon):
    def publish(number):
        folder = daemon.jobs / f"..{number}"
        folder.mkdir()
        (folder / "j.ini").write_text(version(number))
        (daemon.jobs / "..data_tmp").symlink_to(folder.name)
        (daemon.jobs / "..data_tmp").replace(daemon.jobs / "..data")

    publish("1")
    (daemon.jobs / "j.ini").symlink_to("..data/j.ini")
    daemon.start()
    for number in "23":
        publish(number)
        wait_for_jobs(daemon, j=number)
    assert not [r for r in daemon.records(event="problem")]


def test_after_a_queue_overflow(daemon):
    limit = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    if limit > 1 << 20:
        pytest.skip("this machine's inotify queue is too long to fill")
    litter = [daemon.jobs / ".a", daemon.jobs / ".b"]
    for path in litter:
        path.touch()
    daemon.start().send_signal(signal.SIGSTOP)
    for turn in range(limit + 10):
        os.utime(litter[turn % 2])
    daemon.write_job("j", version("1"))
    daemon.send_signal(signal.SIGCONT)
    wait_for_jobs(daemon, j="1")


def test_a_directory_that_comes_goes_and_comes_again(daemon):
    late = daemon.root / "a" / "b" / "jobs.d"
    daemon.start("--jobs", late)
    for number, gone in (("1", late), ("2", daemon.root / "a"), ("3", late)):
        late.mkdir(parents=True)
        (late / "j.ini").write_text(version(number))
        wait_for_jobs(daemon, j=number)
        held = os.open(late, os.O_RDONLY)  # as a shell that stands in it would
        shutil.rmtree(gone)
        wait_for_jobs(daemon)
        os.close(held)


@pytest.mark.parametrize("open_at_start", [False, True])
def test_a_half_written_file_does_not_run(daemon, open_at_start):
    if not open_at_start:
        daemon.start()
    with (daemon.jobs / "j.ini").open("w") as file:
        file.write("schedule = every 10ms\ncommand = echo half")
        file.flush()
        if open_at_start:
            daemon.start()
        wait_for_log(daemon, "still open for writing")
        assert daemon.call("reload")["jobs"] == 0
        file.write(" and whole\n")
    wait_for_log(daemon, "half and whole", event="output")
    assert not daemon.records(message="half")


@pytest.mark.parametrize(
    "text, mode",
    [("[j]\nschedule = 25:00\ncommand = echo new\n", 0o644), ("[j\ncommand = x\n", 0o644), ("[j]\n" + job_text(), 0o666)],
)
def test_a_job_that_breaks_keeps_its_last_good_version(daemon, text, mode):
    daemon.write_job("file", "[j]\n" + job_text("echo old"))
    daemon.start().write_job("file", text, mode)
    wait_for(lambda: listed(daemon)["j"]["state"] == "broken")
    assert listed(daemon)["j"]["error"].startswith(f"{daemon.jobs}/file.ini:")
    assert run(daemon, "j")["output"] == "old\n"
    daemon.write_job("file", "[j]\n" + job_text("echo mended"))
    wait_for(lambda: listed(daemon)["j"]["state"] == "waiting")
    assert run(daemon, "j")["output"] == "mended\n"


def test_a_run_goes_on_while_its_job_goes_and_comes_back(daemon):
    command = f"echo up >ready; {until_exists('go')}"
    path = add(daemon, "j", command)
    daemon.start().call("run", job="j")
    wait_for_lines(daemon, "ready")
    path.unlink()
    wait_for_jobs(daemon)
    add(daemon, "j", command)
    wait_for_jobs(daemon, j=None)
    assert listed(daemon)["j"]["state"] == "running"
    (daemon.work / "go").touch()
    assert ended(daemon, 1)["result"] == "ok"


def test_a_later_directory_replaces_or_masks(daemon):
    later = daemon.scratch.folder("later") / "j.ini"
    daemon.write_job("j", version("vendor"))
    daemon.start("--jobs", later.parent)
    for mask in (later.touch, lambda: later.symlink_to("/dev/null")):
        later.write_text(version("local"))
        wait_for_jobs(daemon, j="local")
        later.unlink()
        wait_for_jobs(daemon, j="vendor")
        mask()
        wait_for_jobs(daemon)
        later.unlink()


def test_a_clash_names_both_places_and_ends_with_the_first_job(daemon):
    first = daemon.write_job("b", "[j]\n" + version("first"))
    daemon.start().write_job("a", "\n[j]\n" + version("second"))
    wait_for_log(daemon, f"a.ini:2:1: the name 'j' is already used by the job at {first}:1")
    wait_for_jobs(daemon, j="first")
    first.unlink()
    wait_for_jobs(daemon, j="second")
    assert daemon.call("status")["problems"] == []


def test_a_job_moves_between_files_without_a_change(daemon):
    path = daemon.write_job("z", "[j]\n" + job_text())
    daemon.start()
    path.rename(daemon.jobs / "a.ini")
    wait_for(lambda: daemon.call("status", job="j")["file"].endswith("a.ini"))
    report = daemon.call("reload")
    assert not (report["added"] or report["changed"] or report["removed"] or report["problems"])


def test_ignored_files_are_named_and_litter_is_not(daemon):
    for name in (".hidden.ini", "j.ini~", "#j.ini#", "j.ini.dpkg-old", "j.ini.rpmnew", "j.ini.swp", "backup.sh"):
        (daemon.jobs / name).write_text(job_text())
    (daemon.jobs / "sub").mkdir()
    os.mkfifo(daemon.jobs / "pipe.ini")
    (daemon.jobs / "zero.ini").symlink_to("/dev/zero")
    problems = daemon.start().call("status")["problems"]
    assert {Path(p["file"]).name: p["message"].split(": ")[1][:18] for p in problems} == {
        "backup.sh": "its name does not ",
        "sub": "directories within",
        "pipe.ini": "not a regular file",
        "zero.ini": "not a regular file",
    }


def test_sighup_reads_the_config_and_keeps_a_good_one(daemon):
    add(daemon, "j", "echo $WORD")
    add(daemon, "vague", schedule="0 5 * * *")
    daemon.start()
    write_atomically(daemon.config, "[daemon]\nstrict = yes\n[defaults]\nenv = WORD=new\n")
    daemon.send_signal(signal.SIGHUP)
    wait_for_log(daemon, "reloaded")
    assert listed(daemon)["vague"]["state"] == "broken"
    write_atomically(daemon.config, "[daemon]\nhistroy = 5\n")
    assert "did you mean 'history'" in daemon.call("reload")["problems"][0]["text"]
    assert run(daemon, "j")["output"] == "new\n"
