"""Health at a glance: list, status, health and watch, and pausing many jobs or for a while."""

import json
import re

import pytest
from harness import NOBODY, PATIENCE, instant, wait_for
from jobs import add, job_text, listed, run, until_exists, wait_for_log
from mishaps import Mishaps
from screen import flowed, on_screen, width


def troubled(daemon):
    add(daemon, "fine", schedule="mon..fri 06:00")
    add(daemon, "flaky", "test -e mended")
    add(daemon, "typo", timout=1)
    add(daemon, "resting", enabled="no")
    daemon.start()
    for name in ("fine", "flaky"):
        run(daemon, name)
    return daemon.cli


def test_health_has_a_line_for_each_job_that_is_not_well(daemon):
    cli = troubled(daemon)
    done = cli("health")
    assert done.returncode == 1
    flaky, typo = sorted(done.stdout.splitlines())
    assert re.fullmatch(r"flaky +failing +since \d\d:\d\d: .*exit code 1.*", flaky)
    assert re.fullmatch(r"typo +broken +since .*typo.ini:2:1: unknown key.*", typo)
    assert (cli("health", "fine").returncode, cli("health", "fine").stdout) == (0, "")
    assert "No problems with 1 job." in on_screen(cli, "health", "fine")
    gone = cli("health", "nightly-*")
    assert (gone.returncode, gone.stdout) == (1, "no job matches 'nightly-*'\n")
    answer = json.loads(cli("health", "--json").stdout)
    assert (answer["well"], answer["matched"], len(answer["jobs"])) == (False, 4, 2)
    daemon.stop()
    assert cli("health").returncode == 3


def test_health_counts_a_file_that_gives_no_job(daemon):
    daemon.write_job("open", "[a]\nschedule = daily\ncommand = true\n", mode=0o666)
    assert daemon.start().cli("health").returncode == 1
    daemon.write_job("two", "timout = 1\n" + "".join(f"[{name}]\n{job_text()}" for name in "bc"))
    daemon.call("reload")
    assert "the job files have 2 errors" in daemon.cli("health").stdout
    assert "the job files have 2 errors" in daemon.cli("list").stderr


def test_health_shows_everywhere_with_its_reason(daemon):
    cli = troubled(daemon)
    flaky = listed(daemon)["flaky"]
    assert flaky["health"] == "failing" and "exit code 1" in flaky["health_reason"]
    assert instant(flaky["health_since"]) >= instant(flaky["last"])
    assert daemon.call("status")["health"] == {
        "ok": 1, "off": 1, "overdue": 0, "failing": 1, "stuck": 0, "broken": 1}
    assert re.search(r"flaky Health: failing since .* exit code 1.* State: waiting",
                     flowed(cli.ok("status", "flaky")))
    assert re.search(r"Jobs: 4, 1 broken, 1 failing Unhealthy: flaky is failing .* Started:",
                     flowed(cli.ok("status")))
    metrics = cli.ok("metrics")
    assert 'polycron_job_health{job_name="flaky",health="failing"} 1\n' in metrics
    assert 'polycron_job_health{job_name="flaky",health="ok"} 0\n' in metrics
    assert "polycron_runs_started_total 2\n" in metrics
    (entry,) = wait_for_log(daemon, "failing: ", event="health", job="flaky")
    assert (entry["health"], entry["level"]) == ("failing", "error")

    with daemon.connect() as connection, connection.makefile("rb") as reader:
        connection.sendall(b'{"method": "watch"}\n')
        reader.readline()
        (daemon.work / "mended").touch()
        run(daemon, "flaky")
        events = (json.loads(line)["event"] for line in reader)
        event = next(event for event in events if event["type"] == "health")
    assert (event["job"], event["health"], event["previous"]) == ("flaky", "ok", "failing")


def test_list_gives_the_whole_reason_in_80_columns(daemon):
    add(daemon, "a-long-name-for-a-nightly-backup", schedule=["mon..fri 06:00", "*-*-1,15 07:30"])
    cli = troubled(daemon)
    (daemon.work / "mended").touch()
    run(daemon, "flaky")
    (daemon.work / "mended").unlink()
    run(daemon, "flaky")
    lines = on_screen(cli, "list").splitlines()
    assert max(map(width, lines)) <= 80 and sum(line[:1].isalpha() for line in lines) == 7
    assert re.search(r"^flaky +waiting .* failing +✗✓✗.*\n +run 4 failed with exit code 1 \(since ",
                     "\n".join(lines), re.M)
    assert re.search(r"unknown key 'timout'.*'timeout'.* \(since", flowed("\n".join(lines)))
    piped = cli.ok("list").splitlines()
    assert len(piped) == 1 + 5 + 2 and piped[0].split()[-2:] == ["REASON", "SCHEDULE"]
    assert lines[-2].startswith("5 jobs, 1 broken, 1 failing, 1 off.") and "1 error" in lines[-1]
    assert " x+x " in cli.ok("list", env={"LANG": "C"})
    assert sorted(cli.ok("list", "--failed", "--names").split()) == ["flaky", "typo"]
    assert cli.ok("list", "--failed", "fine") == "No job has failed.\n"


def test_history_between_two_instants(daemon):
    add(daemon, "j")
    daemon.start()
    first, second, third = (run(daemon, "j") for _ in range(3))

    def ids(*options):
        return [entry["id"] for entry in daemon.cli.json("history", *options)["runs"]]

    assert ids("--since", second["started"]) == [third["id"], second["id"]]
    assert ids("--until", second["started"]) == [second["id"], first["id"]]
    assert ids("--since", "-1h", "--until", first["started"]) == [first["id"]]
    assert daemon.cli.ok("history", "--until", "yesterday") == "No runs in that time.\n"
    assert daemon.cli("history", "--since", "today", "--until", "yesterday").returncode == 2


@pytest.mark.parametrize("length", [10, 300])
def test_the_status_of_a_failing_job_fits_24_rows(daemon, length):
    noise = f"for n in $(seq 40); do echo $n {'x' * length}; done; echo the cause; exit 3"
    add(daemon, "first", "false", timezone="Asia/Tokyo")
    add(daemon, "j", noise, ["daily", "mon 06:00", "fri 07:00"], after="first", timeout="1h",
        env=[f"V{n}=1" for n in range(9)], description="word " * length)
    daemon.start(env={"TZ": "Asia/Tokyo"})
    for name in ("first", *"jjjjjj"):
        run(daemon, name)
    short = on_screen(daemon.cli, "status", "j")
    assert len(short.splitlines()) <= 22 and max(map(width, short.splitlines())) <= 80
    for part in ("Health: failing", "exit code 3", "Last success: none", "the cause", "--full"):
        assert part in short
    assert short.count(" left") == 1
    full = flowed(on_screen(daemon.cli, "status", "j", "--full"))
    assert "V8=1" in daemon.cli.ok("status", "j")
    assert full.count(" left") == 5 and "V8=1" in full and "--full" not in full
    assert re.search(r"first failed (on \S+ )?at \d\d:\d\d JST", full)


def test_an_unknown_name_suggests_those_that_contain_it(daemon):
    for name in ("system-cron.daily.apt", "system-cron.daily.man", *(f"x{n}-db" for n in range(7))):
        daemon.write_job(f"{name}.ini", job_text())
    said = daemon.start().cli("status", "cron.daily")
    assert said.returncode == 1 and "did you mean one of" in said.stderr
    assert sorted(re.findall(r"daily\.(\w+)", said.stderr)) == ["apt", "man"]
    assert "or one of 2 more like them?" in daemon.cli("logs", "db").stderr


def test_history_and_logs_take_patterns(daemon):
    for name in ("db-a", "db-b", "web", "odd[1]", "odd1"):
        add(daemon, name, f"printf '{name} %s' $POLYCRON_RUN")
    add(daemon, "db-never")
    add(daemon, "db-slow", f"echo begun; {until_exists('go')}; echo ended")
    cli = daemon.start().cli
    runs = [run(daemon, name) for name in ("db-a", "db-b", "db-a", "web", "odd[1]", "odd1")]
    assert [entry["id"] for entry in cli.json("history", "db-*")["runs"]] == [3, 2, 1]
    assert "JOB" in cli.ok("history", "db-*") and "match 'x*'" in cli.ok("history", "x*")
    assert [entry["id"] for entry in cli.json("history", "odd[1]")["runs"]] == [5]

    def logs(*words):
        return re.sub(r"==> (\S+), run (\d+),.*", r"[\1 \2]", cli.ok("logs", *words)).splitlines()

    assert logs("db-*") == ["[db-a 3]", "db-a 3", "[db-b 2]", "db-b 2"]
    assert logs("db-a", "--since", "-1h") == ["[db-a 1]", "db-a 1", "[db-a 3]", "db-a 3"]
    assert logs("db-*", "--since", runs[1]["started"])[::2] == ["[db-b 2]", "[db-a 3]"]
    assert cli.ok("logs", "odd[1]") == "odd[1] 5" and logs("web", "--since", "+1h") == []
    assert cli("logs", "x*").returncode == cli("logs", "nosuch", "--since", "today").returncode == 1
    assert cli("logs", "web", "--run", "4", "--since", "today").returncode == 2
    daemon.call("run", job="db-slow")
    wait_for(lambda: logs("db-*", "--since", "-1h")[-2:] == ["[db-slow 7]", "begun"])
    follower = cli.spawn("logs", "db-s*", "-f")
    assert [follower.stdout.readline() for _ in range(2)][1] == "begun\n"
    (daemon.work / "go").touch()
    assert follower.stdout.read() == "ended\n"


def test_pause_takes_globs_and_an_end(daemon):
    for name in ("db-a", "db-b", "web"):
        add(daemon, name)
    mishaps = Mishaps(daemon)
    cli = daemon.start(env=mishaps.env).cli

    def paused():
        return sorted(name for name, job in listed(daemon).items() if job["paused"])

    assert sorted(re.findall(r"db-.", cli.ok("pause", "db-*"))) == paused() == ["db-a", "db-b"]
    assert cli.ok("pause", "db-*") == "All matching jobs were paused already.\n"
    assert cli.ok("pause", "--all") == "Paused web.\n"
    assert "no job matches 'x*'" in cli("resume", "x*").stderr
    cli.ok("resume", "--all")
    assert paused() == []
    assert "is in the past" in cli("pause", "web", "--until", "yesterday").stderr
    assert cli("pause").returncode == cli("pause", "web", "--all").returncode == 2

    assert cli.ok("pause", "web", "--until", "+2h").startswith("Paused web until ")
    daemon.restart()
    assert "Until:" in cli.ok("status", "web") and listed(daemon)["web"]["health"] == "off"
    mishaps.step_clock(3 * 3600)
    wait_for(lambda: paused() == [])


@pytest.mark.needs_root
@pytest.mark.parametrize("operators", ["nobody", "alice, @nogroup", "@4242", str(NOBODY)])
def test_operators_may_see_run_kill_and_pause(daemon, operators):
    add(daemon, "theirs", "echo hello", operators=operators, env="TOKEN=secret")
    add(daemon, "other", operators="nobod, @nobody2, nogroup, 4242")
    daemon.start()

    def cli(*words):
        return daemon.cli(*words, uid=NOBODY, extra_groups=[4242], timeout=PATIENCE)

    assert cli("list", "--names").stdout == "theirs\n"
    assert cli("run", "theirs", "--wait").stdout == "hello\n"
    assert cli("logs", "theirs").stdout == "hello\n"
    assert "TOKEN=" in cli("status", "theirs").stdout
    assert "secret" not in cli("status", "theirs", "--json").stdout
    assert "is not running" in cli("kill", "theirs").stderr
    assert cli("pause", "--all").stdout == "Paused theirs.\n"
    wait_for_log(daemon, "paused by nobody", job="theirs")
    for words in (("run", "other"), ("kill", "other"), ("pause", "other"), ("reload",)):
        assert "permission denied" in cli(*words).stderr


def test_a_job_that_is_gone_points_to_its_runs(daemon):
    daemon.start().cli.ok("at", "now", "--name", "once", "--", "sh", "-c", "echo why; false")
    wait_for(lambda: daemon.history() and not listed(daemon))
    assert "still show its runs" in daemon.cli("status", "once").stderr
    assert daemon.cli.ok("logs", "on*", "--since", "-1h").endswith("\nwhy\n")
