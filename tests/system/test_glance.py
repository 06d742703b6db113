"""Health at a glance: list, status, health and watch, and pausing many jobs or for a while."""

import json
import re

import pytest
from harness import NOBODY, PATIENCE, instant, wait_for
from jobs import add, listed, run, wait_for_log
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
    assert "All is well with 1 job." in on_screen(cli, "health", "fine")
    gone = cli("health", "nightly-*")
    assert (gone.returncode, gone.stdout) == (1, "no job matches 'nightly-*'\n")
    answer = json.loads(cli("health", "--json").stdout)
    assert (answer["well"], answer["matched"], len(answer["jobs"])) == (False, 4, 2)
    daemon.stop()
    assert cli("health").returncode == 3


def test_health_counts_a_file_that_gives_no_job(daemon):
    daemon.write_job("open", "[a]\nschedule = daily\ncommand = true\n", mode=0o666)
    assert daemon.start().cli("health").returncode == 1


def test_health_shows_everywhere_with_its_reason(daemon):
    cli = troubled(daemon)
    flaky = listed(daemon)["flaky"]
    assert flaky["health"] == "failing" and "exit code 1" in flaky["health_reason"]
    assert instant(flaky["health_since"]) >= instant(flaky["last"])
    assert daemon.call("status")["health"] == {
        "ok": 1, "off": 1, "overdue": 0, "failing": 1, "stuck": 0, "broken": 1}
    assert re.search(r"flaky Health: failing since .* exit code 1.* State: waiting",
                     flowed(cli.ok("status", "flaky")))
    assert re.search(r"Jobs: 4, 1 broken, 1 failing Trouble: flaky is failing .* Started:",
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


def test_list_takes_one_line_a_job_in_80_columns(daemon):
    add(daemon, "a-long-name-for-a-nightly-backup", schedule=["mon..fri 06:00", "*-*-1,15 07:30"])
    cli = troubled(daemon)
    (daemon.work / "mended").touch()
    run(daemon, "flaky")
    (daemon.work / "mended").unlink()
    run(daemon, "flaky")
    lines = on_screen(cli, "list").splitlines()
    assert len(lines) == 1 + 5 + 2 and max(map(width, lines)) <= 80
    assert any(re.match(r"flaky +waiting .* failing +✗✓✗", line) for line in lines)
    assert lines[-1].startswith("5 jobs, 1 broken, 1 failing, 1 off.")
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


def test_pause_takes_globs_and_an_end(daemon):
    for name in ("db-a", "db-b", "web"):
        add(daemon, name)
    mishaps = Mishaps(daemon)
    cli = daemon.start(env=mishaps.env).cli

    def paused():
        return sorted(name for name, job in listed(daemon).items() if job["paused"])

    assert sorted(re.findall(r"db-.", cli.ok("pause", "db-*"))) == paused() == ["db-a", "db-b"]
    assert cli.ok("pause", "db-*") == "All were paused already.\n"
    assert cli.ok("pause", "--all") == "Paused web.\n"
    assert "no job matches 'x*'" in cli("resume", "x*").stderr
    cli.ok("resume", "--all")
    assert paused() == []
    assert "has passed" in cli("pause", "web", "--until", "yesterday").stderr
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
