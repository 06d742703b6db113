"""An anacrontab that is run live."""

import fcntl
import os
import shutil
import signal

import pytest
from harness import instant, wait_for, write_atomically
from jobs import ended, lines, listed, run, wait_for_lines
from mishaps import Mishaps, after_mounts

CONFIG = "[daemon]\nsendmail = /bin/true\nanacron-spool = stamps\n[defaults]\npam =\n"
ANYWHERE = "ANACRON_RUN_ON_BATTERY_POWER=yes\n"


def start(daemon, text, *flags, now="2030-03-10T12:00:00Z", stamps=None, keys="", **options):
    daemon.stamps = daemon.scratch.folder("stamps")
    for name, day in (stamps or {}).items():
        (daemon.stamps / name).write_text(f"{day}\n")
    daemon.mishaps = Mishaps(daemon, now)
    power = "" if "prefix" in options else ANYWHERE
    daemon.tab = write_atomically(daemon.root / "anacrontab", f"{power}HOME={daemon.work}\n{text}")
    flags = ("--anacrontab", daemon.tab, *flags)
    return daemon.start(*flags, config=CONFIG + keys, env=daemon.mishaps.env, **options)


def next_of(daemon, name):
    return instant(listed(daemon)[name]["next"]).strftime("%m-%d %H:%M")


def test_periods_count_from_the_timestamps_and_delays_from_the_start_too(daemon):
    periods = {"due": 1, "done": 1, "week": 7, "month": "@monthly", "new": 30, "future": 1}
    stamps = dict(due=20300309, done=20300310, week=20300306, month=20300228, future=20310101)
    start(daemon, "".join(f"{p} 5 {name} true\n" for name, p in periods.items()), stamps=stamps)
    assert {name: next_of(daemon, name) for name in periods} == {
        "due": "03-10 12:05",
        "done": "03-11 00:05",
        "week": "03-13 00:05",
        "month": "03-28 00:05",
        "new": "03-10 12:05",
        "future": "03-10 12:05",
    }
    assert "Once in 7 days, with a delay of 5min" in daemon.cli.ok("list", "--json")


def test_jobs_take_turns_once_a_day_and_keep_the_timestamps_current(daemon):
    text = "1 0 b echo b%1 >>order; sleep 0.2; echo b2 >>order; exit 1\n1 0 a \\\n echo a >>order\n"
    start(daemon, text)
    assert daemon.wait_for_runs("a")[0]["trigger"] == "anacron"
    assert lines(daemon, "order") == ["b%1", "b2", "a"]
    assert [(daemon.stamps / name).read_text() for name in "ab"] == ["20300310\n"] * 2
    shutil.rmtree(daemon.stamps)
    daemon.restart()
    assert next_of(daemon, "a") == next_of(daemon, "b") == "03-11 00:00"
    daemon.mishaps.set_clock("2030-03-14T09:00:00Z", suspend=True)
    assert [entry["reason"] for entry in daemon.wait_for_runs("a", 2)] == [None, None]
    assert next_of(daemon, "a") == "03-15 00:00"


@pytest.mark.parametrize(
    "now, wanted", [("02:00", "03-10 03:10"), ("12:00", "03-10 12:10"), ("21:55", "03-11 03:10")]
)
def test_a_job_starts_within_its_hours(daemon, now, wanted):
    start(daemon, "START_HOURS_RANGE=3-22\n1 10 a true\n", now=f"2030-03-10T{now}:00Z")
    assert next_of(daemon, "a") == wanted


def test_waking_outside_the_hours_waits_for_the_next_day(daemon):
    start(daemon, "START_HOURS_RANGE=3-22\n1 10 a true\n")
    daemon.mishaps.set_clock("2030-03-10T23:00:00Z", suspend=True)
    wait_for(lambda: next_of(daemon, "a") == "03-11 03:10")
    assert daemon.history() == []
    daemon.mishaps.set_clock("2030-03-11T03:10:01Z", suspend=True)
    assert daemon.wait_for_runs("a")[0]["result"] == "ok"


def test_the_random_delay_is_added(daemon):
    start(daemon, "RANDOM_DELAY=45\n" + "".join(f"1 5 j{n} true\n" for n in range(20)))
    moments = {next_of(daemon, f"j{n}") for n in range(20)}
    assert len(moments) > 5 and "03-10 12:05" <= min(moments) and max(moments) <= "03-10 12:50"


def test_it_leaves_a_job_to_an_anacron_that_runs_it_or_has_run_it(daemon):
    start(daemon, "1 5 locked echo >>ran\n1 5 stamped echo >>ran\n")
    (daemon.stamps / "stamped").write_text("20300310\n")
    with (daemon.stamps / "locked").open("w") as stamp:
        fcntl.lockf(stamp, fcntl.LOCK_EX)
        daemon.mishaps.step_clock(310)
        assert "anacron is running this job" in daemon.wait_for_runs("locked")[0]["reason"]
    assert "has already run" in daemon.wait_for_runs("stamped")[0]["reason"]
    assert (next_of(daemon, "locked"), next_of(daemon, "stamped")) == ("03-10 13:10", "03-11 00:05")
    assert lines(daemon, "ran") == []
    assert run(daemon, "stamped")["result"] == "ok"


def test_on_battery_it_waits_for_mains_power_and_becomes_overdue(daemon):
    power = daemon.scratch.folder("power")
    supplies = {"AC": dict(type="Mains", online=1), "BAT": dict(type="Battery", status="Unknown")}
    for name, files in supplies.items():
        for file, text in files.items():
            (daemon.scratch.folder(f"power/{name}") / file).write_text(f"{text}\n")
    shown = daemon.scratch.folder("class")
    (shown / "power_supply").symlink_to(power)
    start(daemon, "1 0 a true\n", prefix=after_mounts(["--bind", shown, "/sys/class"]))
    daemon.wait_for_runs("a")
    (power / "AC/online").write_text("0\n")
    daemon.mishaps.set_clock("2030-03-11T12:00:00Z")
    assert "on battery" in daemon.wait_for_runs("a", 2)[0]["reason"]
    assert (daemon.stamps / "a").read_text() == "20300310\n"
    assert (next_of(daemon, "a"), listed(daemon)["a"]["health"]) == ("03-11 13:00", "ok")
    daemon.mishaps.set_clock("2030-03-12T13:00:00Z")
    wait_for(lambda: listed(daemon)["a"]["health"] == "overdue")
    (power / "AC/online").write_text("1\n")
    daemon.mishaps.step_clock(3610)
    wait_for(lambda: listed(daemon)["a"]["health"] == "ok")


@pytest.mark.skipif(not shutil.which("run-parts"), reason="needs run-parts")
def test_daily_scripts_run_once_with_debians_files_and_after_a_shutdown(daemon):
    daily = daemon.scratch.folder("cron.daily")
    for name in "abc":
        wait = "[ -e again ] || { touch again; sleep 600; }" if name == "b" else ""
        write_atomically(daily / name, f"#!/bin/sh\necho {name} >>order\n{wait}\n", 0o755)
    stock = f"test -x /usr/sbin/anacron || {{ cd / && run-parts --report {daily}; }}"
    tab = write_atomically(daemon.root / "crontab", f"# name: line\n25 6 * * * root {stock}\n")
    start(daemon, f"1 0 cron.daily run-parts --report {daily}\n", "--system-crontab", tab)
    wait_for_lines(daemon, "order", 2)
    assert set(listed(daemon)) == {"line", "cron.daily", *(f"cron.daily.{n}" for n in "abc")}
    active = [daemon.call("status", job=n)["active"][0] for n in ("cron.daily", "cron.daily.b")]
    daemon.stop()
    for each in active:
        os.kill(each["supervisor_pid"], signal.SIGTERM)
    daemon.restart()
    assert ended(daemon, active[0]["id"])["result"] == "killed"
    ended(daemon, active[1]["id"])
    assert (daemon.stamps / "cron.daily").read_text() == ""
    daemon.mishaps.step_clock(310)
    assert daemon.wait_for_runs("cron.daily", 2)[0]["result"] == "ok"
    if daemon.root.owner() == "root":
        assert run(daemon, "line")["result"] == "skipped"
    assert lines(daemon, "order") == ["a", "b", "b", "c"]


@pytest.mark.skipif(not shutil.which("run-parts"), reason="needs run-parts")
def test_a_stop_that_ends_the_runs_leaves_the_rest_for_the_same_day(daemon):
    daily = daemon.scratch.folder("cron.daily")
    write_atomically(daily / "a", "#!/bin/sh\n[ -e on ] || { echo >on; sleep 600; }\n", 0o755)
    write_atomically(daily / "b", "#!/bin/sh\necho b >>order\n", 0o755)
    start(daemon, f"1 0 cron.daily run-parts {daily}\n", keys="[daemon]\non-stop = end\n")
    wait_for_lines(daemon, "on")
    daemon.stop()
    assert (daemon.stamps / "cron.daily").read_text() == ""
    daemon.restart().mishaps.step_clock(310)
    assert wait_for_lines(daemon, "order") == ["b"]


@pytest.mark.parametrize(
    "text, words",
    [
        ("0 5 a true", "expected a period in days"),
        ("1 x a true", "expected a delay"),
        ("1 5 ../a true", "without /"),
        ("1 5 a", "the command is missing"),
        ("START_HOURS_RANGE=22-3\n1 5 a true", "two hours in ascending order"),
    ],
)
def test_a_bad_line_costs_only_its_job(polycron, text, words):
    tab = write_atomically(polycron.scratch.path / "anacrontab", f"1 5 good true\n{text}\n")
    done = polycron("check", "--anacrontab", tab)
    assert done.returncode == 1 and words in done.stderr
    assert "2 jobs, 1 error" in done.stdout
