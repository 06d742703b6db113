"""Jobs with run-on = one, and the hosts of a fleet, with real daemons and a real etcd."""

import json
import os
import pwd
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from fleets import Etcd, Link, fleet_config, joins, needs_etcd, needs_helper, start_host
from harness import NOBODY, DaemonError, instant, wait_for, write_atomically
from mishaps import Mishaps
from receiver import Receiver, make_tls

pytestmark = [needs_etcd, needs_helper]

YEARLY = "schedule = *-02-29 12:00"


class Fleet:
    """Hosts named a, b and so on. Their jobs run in one folder, and know their host as $HOST."""

    def __init__(self, etcd, make_daemon, stack, receiver):
        self.etcd, self.make_daemon, self.stack, self.receiver = etcd, make_daemon, stack, receiver
        self.hosts, self.links, self.jobs = {}, {}, {}
        self.work = make_daemon().work

    def __getitem__(self, name):
        return self.hosts[name]

    def __iter__(self):
        return (host for host in self.hosts.values() if host.is_running())

    def write(self, job, command="true", keys=YEARLY, hosts=None):
        text = f"run-on = one\ndirectory = {self.work}\n{keys}\ncommand = {command}\n"
        self.jobs.update({job: text} if hosts is None else {})
        for name in hosts or self.hosts:
            self[name].write_job(job, text)
            if self[name].is_running():
                self[name].call("reload")

    def start(self, names="abc", timeout="3s", **options):
        for name in names:
            host = self.hosts[name] = self.make_daemon()
            link = self.links[name] = self.stack.enter_context(closing(Link(self.etcd.port)))
            for job, text in self.jobs.items():
                host.write_job(job, text)
            defaults = f"env = HOST={name}\nalert-url = {self.receiver.url}"
            start_host(host, fleet_config(link.url, name, timeout, defaults=defaults), **options)
            wait_for(lambda: hosts_of(host).get(name, {}).get("version"), what="its own value")
        return self

    def lines(self, name="ran", count=0):
        path = self.work / name
        wait_for(lambda: count == 0 or len(self.lines(name)) >= count, what=f"{count} in {name}")
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    def finish(self):
        (self.work / "finish").touch()

    def alerts(self, job, count=0):
        def found():
            bodies = [r.json for r in self.receiver.requests if r.path.endswith("t0ken")]
            return [body for body in bodies if body["job"] == job]

        wait_for(lambda: len(found()) >= count, what=f"{count} alert(s) about {job}")
        return found()

    def await_all(self, test):
        for host in self:
            wait_for(lambda: test(host))


UNTIL_FINISHED = "until [ -e finish ]; do sleep 0.05; done"
LONG_RUN = f"echo $HOST $POLYCRON_FENCE >>ran; {UNTIL_FINISHED}; echo done"


def job(host, name="j"):
    return host.call("list", job=name)["jobs"][0]


def results(host, name="j"):
    return [run["result"] for run in reversed(host.history(name))]


def troubles(host):
    return " ".join(host.call("health")["troubles"])


def hosts_of(host):
    return {each["name"]: each for each in host.call("hosts")["hosts"]}


@pytest.fixture
def etcd(tmp_path):
    with closing(Etcd(tmp_path / "etcd")) as server:
        yield server


@pytest.fixture
def fleet(etcd, receiver, make_daemon):
    with ExitStack() as stack:
        made = Fleet(etcd.start(), make_daemon, stack, receiver)
        yield made
        made.finish()
        for host in made:
            host.send_signal(signal.SIGCONT)
            assert host.stop() == 0


def test_each_event_starts_once_and_the_work_is_spread(fleet):
    fleet.start()
    command = "echo $POLYCRON_SCHEDULED $HOST $POLYCRON_FENCE >>ran; echo on $HOST"
    fleet.write("j", command, "schedule = every 1s\noverlap = queue")
    fleet.lines(count=7)
    fleet["a"].call("pause", job="j")
    fleet.await_all(lambda host: job(host)["state"] == "paused")
    ran = fleet.lines()
    assert len({event for event, _, _ in ran}) == len(ran)
    assert {host for _, host, _ in ran} == set("abc")
    fences = [int(fence) for _, _, fence in ran]
    assert fences == sorted(set(fences))
    histories = [[run for run in host.history("j") if run["started"]] for host in fleet]
    assert histories[0] == histories[1] == histories[2]
    assert [[run["host"], str(run["id"])] for run in histories[0][::-1]] == [r[1:] for r in ran]
    for host in fleet:
        assert host.cli.ok("logs", "j", "--run", fences[1]) == f"on {ran[1][1]}\n"
        assert "HOST" in host.cli.ok("history", "j")
    assert fleet.receiver.requests == []


def test_an_idle_fleet_writes_nothing(fleet):
    fleet.write("j")
    fleet.start(timeout="2s")
    wait_for(lambda: all(each["jobs"] == 1 for each in fleet["a"].call("hosts")["hosts"]))

    def revision():
        return fleet.etcd.ask("get", "x", "-w", "fields").stdout.splitlines()[2]

    before = revision()
    fleet["a"].write_job("local", "schedule = every 1s\ncommand = true")
    fleet["a"].call("reload")
    fleet["a"].wait_for_runs("local", 2)
    during = revision()
    fleet["a"].wait_for_runs("local", 6)
    assert before != during == revision()


def test_random_moments_are_the_same_on_every_host(fleet):
    fleet.write("j", keys="schedule = cron: H H * * *\njitter = 1h")
    fleet.write("window", keys="schedule = snap: 00:00~24:00")
    fleet.start("ab")
    for name in ("j", "window"):
        wait_for(lambda: job(fleet["a"], name)["next"] == job(fleet["b"], name)["next"] is not None)


def test_overlap_kill_and_logs_hold_across_hosts(fleet):
    fleet.write("j", LONG_RUN)
    fleet.start("ab")
    started = fleet["a"].call("run", job="j")["run"]
    assert fleet.lines(count=1) == [["a", str(started)]]
    wait_for(lambda: job(fleet["b"])["state"] == "running")
    with pytest.raises(DaemonError, match="was not run"):
        fleet["b"].call("run", job="j")
    assert "running on the host a" in fleet["b"].cli("logs", "j").stderr
    assert fleet["b"].call("kill", job="j")["killed"] == 1
    fleet.await_all(lambda host: sorted(results(host)) == ["killed", "skipped"])
    with pytest.raises(DaemonError, match="is not running"):
        fleet["a"].call("kill", job="j")


def test_a_client_can_follow_a_run_on_another_host(fleet):
    fleet.write("j", f"{LONG_RUN}; head -c 20000 /dev/zero | tr '\\0' x; echo end; exit 7")
    fleet.start("ab")
    waits = fleet["a"].cli.spawn("run", "j", "--wait")
    wait_for(lambda: job(fleet["b"])["state"] == "running")
    follows = fleet["b"].cli.spawn("logs", "j", "-f")
    assert "host a" in follows.stderr.readline()
    fleet.finish()
    assert waits.communicate()[0] == f"done\n{'x' * 20000}end\n" and waits.returncode == 7
    note, output = follows.communicate()[0].split("\n", 1)
    assert "see the host a" in note and output == f"{'x' * 8188}end\n"


def test_a_lock_holds_across_hosts_and_jobs_that_a_host_lacks(fleet):
    fleet.start("ab")
    fleet.write("first", LONG_RUN, f"{YEARLY}\nlock = db", hosts="a")
    fleet.write("second", "echo second >>ran", f"{YEARLY}\nlock = db\nlock = db", hosts="b")
    fleet["a"].call("run", job="first")
    fleet.lines(count=1)
    assert fleet["b"].call("run", job="second")["run"] is None
    wait_for(lambda: "lock db" in fleet["b"].cli.ok("status", "second"))
    fleet.finish()
    second = fleet["b"].wait_for_runs("second")[0]
    assert instant(second["started"]) >= instant(fleet["a"].history("first")[0]["finished"])


def test_after_and_retries_hold_across_hosts(fleet):
    command = "echo $POLYCRON_ATTEMPT >>ran; [ $POLYCRON_ATTEMPT = 3 ]"
    fleet.write("first", command, f"{YEARLY}\nretries = 2\nretry-delay = 100ms")
    fleet.write("j", "echo then >>ran", "after = first")
    fleet.start()
    fleet["a"].cli.ok("run", "first", "--wait")
    fleet.await_all(lambda host: results(host) == ["ok"])
    assert fleet.lines() == [["1"], ["2"], ["3"], ["then"]]
    assert results(fleet["c"], "first") == ["failed", "failed", "ok"]


def test_pauses_mutes_and_reruns_hold_across_hosts(fleet):
    fleet.write("j", "echo $POLYCRON_SCHEDULED >>ran")
    fleet.write("k")
    fleet.start("ab")
    assert fleet["a"].call("pause", job="*", reason="migration")["count"] == 2
    fleet["a"].cli.ok("mute", "j", "--until", "+1h")
    wait_for(lambda: job(fleet["b"])["muted_until"])
    assert job(fleet["b"], "k")["pause_reason"] == "migration"
    wait_for(lambda: any("migration" in r["message"] for r in fleet["b"].records(job="j")))
    assert fleet["b"].call("resume", job="j")["changed"]
    wait_for(lambda: not job(fleet["a"])["paused"])
    fleet["b"].cli.ok("run", "j", "--for", "2024-02-01", "--wait")
    assert fleet.lines() == [["2024-02-29T12:00:00Z"]]


def test_each_alert_and_ping_goes_out_once(fleet):
    ping = f"alert-output = yes\nping-url = {fleet.receiver.url}/ping"
    fleet.write("j", "echo it broke; test -e finish", f"{YEARLY}\n{ping}")
    fleet.start()
    fleet["b"].call("run", job="j")
    alert = fleet.alerts("j", 1)[0]
    assert (alert["host"], alert["fleet"], alert["output"]) == ("b", "polycron", "it broke\n")
    fleet.await_all(lambda host: job(host)["health"] == "failing")
    wait_for(lambda: all(each["unwell"] == 1 for each in hosts_of(fleet["a"]).values()))
    shown = fleet["c"].cli("health", "--fleet")
    assert shown.returncode == 1 and shown.stdout.count("failing") == 1
    fleet.finish()
    fleet["c"].call("run", job="j")
    fleet.alerts("j", 2)
    wait_for(lambda: fleet["a"].cli("health", "--fleet").returncode == 0)
    assert [alert["health"] for alert in fleet.alerts("j")] == ["failing", "ok"]
    pings = Counter(r.path.split("?")[0].split("/ping")[1] for r in fleet.receiver.requests
                    if "/ping" in r.path)
    assert pings == {"/start": 2, "/1": 1, "/0": 1}


def test_another_host_sends_the_alert_of_one_that_dies(fleet):
    fleet.start("ab")
    with closing(Receiver()) as refusing:
        refusing.status = 503
        fleet.write("j", "false", f"{YEARLY}\nalert-url = {refusing.url}", hosts="a")
        fleet.write("j", "false", hosts="b")
        fleet["a"].call("run", job="j")
        refusing.wait(1)
        fleet["a"].kill9()
        assert fleet.alerts("j", 1)[0]["health"] == "failing"
        start_host(fleet["a"])
        wait_for(lambda: fleet["a"].call("status")["undelivered"] == 0)


def test_removing_a_failing_job_closes_its_alert_and_leaves_nothing_in_etcd(fleet):
    with closing(Receiver()) as own:
        fleet.write("j", "false", f"{YEARLY}\nalert-url = {own.url}")
        fleet.start("ab")
        fleet["a"].call("run", job="j")
        own.wait(1)
        for host in fleet:
            (host.jobs / "j.ini").unlink()
        assert own.wait(2)[1].json["removed"]
        wait_for(lambda: not [key for key in fleet.etcd.keys() if "/j/" in f"{key}/"])
        assert len(own.requests) == 2


def test_a_silent_hosts_run_is_lost_until_its_result_comes(fleet):
    fleet.write("j", LONG_RUN)
    fleet.start()
    started = fleet["a"].call("run", job="j")["run"]
    fleet.lines(count=1)
    fleet["a"].kill9()
    fleet.await_all(lambda host: results(host) == ["lost"])
    assert "its host, a, was silent" in fleet.alerts("j", 1)[0]["reason"]
    assert "is silent" in fleet.alerts("[host a]", 1)[0]["text"]
    assert hosts_of(fleet["b"])["a"]["state"] == "silent"
    assert "a: it stopped responding" in fleet["b"].cli("health", "--fleet").stdout
    fleet.finish()
    start_host(fleet["a"])
    fleet.await_all(lambda host: results(host) == ["ok"])
    assert fleet["c"].cli.ok("logs", "j", "--run", started) == "done\n"
    for subject in ("j", "[host a]"):
        assert [alert["health"] for alert in fleet.alerts(subject, 2)] == ["failing", "ok"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_restart_within_the_timeout_loses_nothing(fleet, number):
    fleet.write("j", LONG_RUN, f"{YEARLY}\non-cut-off = stop")
    fleet.start("ab", timeout="60s")
    fleet["a"].call("run", job="j")
    fleet.lines(count=1)
    fleet["a"].stop(number)
    start_host(fleet["a"])
    fleet.finish()
    fleet.await_all(lambda host: results(host) == ["ok"])
    assert len(fleet.lines()) == 1 and fleet.receiver.requests == []


@pytest.mark.parametrize("fault", ["cut", "freeze"])
def test_with_stop_a_run_has_ended_before_the_next_starts(fleet, fault):
    alone = "exec 9>>held; flock -n 9 || echo overlap >>overlaps"
    command = f"trap '' TERM; {alone}; {LONG_RUN}"
    fleet.write("j", command, f"{YEARLY}\non-cut-off = stop\noverlap = queue")
    fleet.start("ab", timeout="6s")
    fleet["a"].call("run", job="j")
    fleet.lines(count=1)
    fleet["b"].call("run", job="j")
    if fault == "cut":
        fleet.links["a"].is_cut = True
    else:
        fleet["a"].send_signal(signal.SIGSTOP)
    first, second = fleet.lines(count=2)
    assert (first[0], second[0]) == ("a", "b") and int(second[1]) > int(first[1])
    assert fleet.lines("overlaps") == []
    fleet.links["a"].is_cut = False
    fleet["a"].send_signal(signal.SIGCONT)
    wait_for(lambda: results(fleet["b"]) == ["killed"])
    assert "cut off" in fleet["b"].history("j")[0]["reason"]


def test_with_continue_a_cut_off_host_finishes_its_run(fleet):
    fleet.write("j", LONG_RUN)
    fleet.start("ab")
    fleet["a"].call("run", job="j")
    fleet.lines(count=1)
    fleet.links["a"].is_cut = True
    wait_for(lambda: results(fleet["b"]) == ["lost"])
    fleet.links["a"].is_cut = False
    wait_for(lambda: job(fleet["b"])["state"] == "running")
    fleet.finish()
    fleet.await_all(lambda host: results(host) == ["ok"] and job(host)["health"] == "ok")


def test_without_etcd_shared_jobs_wait_and_others_run(fleet):
    fleet.write("j", "echo $POLYCRON_SCHEDULED >>ran", "schedule = every 1s\ncatch-up = all")
    fleet.write("k", keys="schedule = every 1s")
    host = fleet.start("a")["a"]
    fleet.lines(count=1)
    fleet.etcd.stop()
    assert "etcd cannot be used" in fleet.alerts("[daemon]", 1)[0]["reason"]
    assert len(host.call("health")["troubles"]) == 1 and host.cli("health").returncode == 1
    before = len(fleet.lines())
    host.write_job("local", "schedule = every 1s\ncommand = true")
    host.call("reload")
    host.wait_for_runs("local")
    for command in (["pause", "j"], ["run", "j"], ["hosts"], ["health", "--fleet"]):
        assert host.cli(*command).returncode != 0
    assert len(fleet.lines()) == before
    fleet.etcd.start()
    events = [instant(event).timestamp() for event, in fleet.lines(count=before + 5)]
    assert events == [events[0] + n for n in range(len(events))]
    assert fleet.alerts("[daemon]", 2)[1]["health"] == "ok"
    assert fleet.alerts("j") == fleet.alerts("k") == []


def test_an_etcd_that_lost_its_data_is_filled_again(fleet):
    fleet.write("j", "echo $POLYCRON_SCHEDULED $POLYCRON_FENCE >>ran", "schedule = every 1s")
    fleet.write("paused")
    fleet.start("ab")["a"].call("pause", job="paused")
    fleet.lines(count=2)
    fleet.etcd.stop()
    shutil.rmtree(fleet.etcd.folder)
    before = len(fleet.lines())
    fleet.etcd.start()
    ran = fleet.lines(count=before + 3)
    assert len({event for event, _ in ran}) == len(ran)
    assert [int(fence) for _, fence in ran] == sorted({int(fence) for _, fence in ran})
    assert job(fleet.start("c")["c"], "paused")["paused"]


def test_a_new_host_gets_the_history(fleet):
    fleet.write("j", "echo hello")
    fleet.start("a")
    for _ in range(3):
        fleet["a"].cli.ok("run", "j", "--wait")
    fleet.start("b")["b"].wait_for_runs("j", 3)
    assert fleet["b"].history("j") == fleet["a"].history("j")
    assert fleet["b"].cli.ok("logs", "j") == "hello\n"


@pytest.mark.parametrize("comment, defaults", [("# polycron: run-on=one", ""), ("", "run-on=one")])
def test_a_shared_line_has_one_name_whatever_a_host_had_before(fleet, comment, defaults):
    crontab = fleet.make_daemon().root / "crontab"
    for name, command in (("a", "echo old"), ("b", "echo new")):
        write_atomically(crontab, f"{comment}\n@yearly {command}\n")
        host = fleet.hosts[name] = fleet.make_daemon()
        host.config.write_text(fleet_config(fleet.etcd.url, name, defaults=defaults))
        host.start("--crontab", crontab)
        wait_for(lambda: joins(host))
    name = fleet["b"].call("list")["jobs"][0]["name"]
    wait_for(lambda: [each["name"] for each in fleet["a"].call("list")["jobs"]] == [name])
    fleet["a"].call("run", job=name)
    assert fleet["b"].wait_for_runs(name)[0]["host"] == "a"
    assert "[shared-name]" in fleet["a"].log_text()


def test_a_default_does_not_share_a_system_crontab(fleet):
    user = pwd.getpwuid(os.getuid()).pw_name
    crontab = write_atomically(
        fleet.make_daemon().root / "crontab",
        f"# name: own\n@yearly {user} true\n"
        f"# name: shared\n# polycron: run-on = one\n@yearly {user} true\n",
    )
    host = fleet.hosts["a"] = fleet.make_daemon()
    host.config.write_text(fleet_config(fleet.etcd.url, "a", defaults="run-on = one\npam ="))
    host.start("--system-crontab", crontab)
    wait_for(lambda: joins(host))
    for name, ran_on in (("own", None), ("shared", "a")):
        host.call("run", job=name)
        assert host.wait_for_runs(name)[0]["host"] == ran_on
    assert "[shared-name]" not in host.log_text()


def test_a_job_can_become_shared_and_local_again(fleet):
    fleet.start("ab")
    text = f"schedule = every 1s\ncommand = echo $POLYCRON_SCHEDULED >>{fleet.work}/ran\n"
    for step, run_on in enumerate(["each", "one", "each"]):
        fleet["a"].write_job("j", f"run-on = {run_on}\n{text}")
        fleet.lines(count=2 * step + 2)
    events = [instant(event).timestamp() for event, in fleet.lines()]
    assert events == sorted(set(events))
    assert {run["host"] for run in fleet["a"].history("j")} == {None, "a"}


def revision(fleet):
    return json.loads(fleet.etcd.ask("get", "x", "-w", "json").stdout)["header"]["revision"]


def wipe(fleet):
    fleet.etcd.stop()
    shutil.rmtree(fleet.etcd.folder)
    fleet.etcd.start()


def write_local(host, name, text):
    host.write_job(name, text)
    host.call("reload")


def test_editing_a_job_that_runs_elsewhere_takes_no_lock_here(fleet):
    fleet.write("j", LONG_RUN, f"{YEARLY}\nlock = db")
    fleet.start("ab")["a"].call("run", job="j")
    other = fleet["b" if fleet.lines(count=1)[0][0] == "a" else "a"]
    wait_for(lambda: job(other)["running"] == 1)
    fleet.write("j", f"{LONG_RUN} again", f"{YEARLY}\nlock = db")
    fleet.finish()
    write_local(other, "own", f"{YEARLY}\nlock = db\ncommand = true")
    other.cli.ok("run", "own", "--wait")


@pytest.mark.parametrize("keys", ["", "lock = db"])
def test_a_job_that_becomes_shared_waits_for_its_own_run(fleet, keys):
    keys = f"schedule = every 1s\n{keys}"
    host = fleet.start("a")["a"]
    write_local(host, "j", f"directory = {fleet.work}\n{keys}\ncommand = {LONG_RUN}")
    fleet.lines(count=1)
    fleet.write("j", LONG_RUN, keys)
    wait_for(lambda: any(run["host"] for run in host.history("j")))
    assert len(fleet.lines()) == 1 and revision(fleet) < 50
    fleet.finish()
    assert fleet.lines(count=2)[1][1]


@pytest.mark.parametrize("holder", ["each", "one"])
def test_a_wait_for_a_lock_makes_it_stuck(fleet, holder):
    keys = f"{YEARLY}\nlock = db\n"
    fleet.write("j", keys=f"{keys}stuck-after = 1s")
    host = fleet.start("a")["a"]
    keys += f"directory = {fleet.work}\nrun-on = {holder}\ncommand = {LONG_RUN}"
    write_local(host, "holder", keys)
    host.call("run", job="holder")
    fleet.lines(count=1)
    host.call("run", job="j")
    assert fleet.alerts("j", 1)[0]["health"] == "stuck"


def test_a_failure_is_alerted_even_if_a_success_is_reported_with_it(fleet):
    command = f"mkdir first; is_second=$?; {LONG_RUN}; test $is_second != 0"
    fleet.write("j", command, f"{YEARLY}\noverlap = allow")
    host = fleet.start("a", timeout="30s")["a"]
    for count in (1, 2):
        host.call("run", job="j")
        fleet.lines(count=count)
    fleet.etcd.stop()
    fleet.finish()
    host.wait_for_runs("j", 2)
    fleet.etcd.start()
    assert [alert["health"] for alert in fleet.alerts("j", 2)] == ["failing", "ok"]


def test_kill_reaches_a_host_that_has_lost_the_job(fleet):
    fleet.write("j", LONG_RUN)
    fleet.start("ab")["a"].call("run", job="j")
    runner, other = "ab" if fleet.lines(count=1)[0][0] == "a" else "ba"
    (fleet[runner].jobs / "j.ini").unlink()
    fleet[runner].call("reload")
    wait_for(lambda: job(fleet[other])["running"] == 1)
    fleet[other].call("kill", job="j")
    wait_for(lambda: results(fleet[other]) == ["killed"])


def test_a_job_added_in_an_outage_owes_its_events_also_after_a_restart(fleet):
    host = fleet.start("a")["a"]
    fleet.etcd.stop()
    moment = int(time.time()) + 2
    fleet.write("j", keys=time.strftime("schedule = systemd: %F %T UTC", time.gmtime(moment)))
    assert fleet.alerts("[daemon]", 1)[0]["health"] == "failing"
    assert "not connected" in host.call("status", job="j")["why"]
    assert host.cli("health", "j").returncode == 1
    host.stop()
    host.start()
    wait_for(lambda: troubles(host) and time.time() > moment)
    assert len(fleet.alerts("[daemon]")) == 1
    fleet.etcd.start()
    assert instant(host.wait_for_runs("j")[0]["scheduled"]).timestamp() == moment
    assert fleet.alerts("[daemon]", 2)[1]["health"] == "ok"


def test_locks_and_silent_hosts_outlast_a_loss_of_etcds_data(fleet):
    fleet.start("abc", timeout="5s")["c"].kill9()
    fleet.alerts("[host c]", 1)
    for name, host in (("j", "a"), ("k", "b")):
        fleet.write(name, LONG_RUN, f"{YEARLY}\nlock = db", hosts=host)
        fleet[host].call("run", job=name)
        fleet.lines(count=1)
    wipe(fleet)
    wanted = {"state/locks/db", "state/jobs/j", "state/jobs/k", "state/jobs//host/c"}
    wait_for(lambda: wanted <= {key.split("/", 3)[3] for key in fleet.etcd.keys()})
    wait_for(lambda: hosts_of(fleet["b"]).get("c", {}).get("state") == "silent")
    assert job(fleet["b"], "k")["state"] == "queued" and len(fleet.lines()) == 1
    fleet.finish()
    fleet.lines(count=2)


def test_the_fence_grows_when_a_host_with_an_old_copy_refills_etcd(fleet):
    fleet.write("j", "echo $POLYCRON_FENCE >>ran")
    fleet.start("ab")["a"].cli.ok("run", "j", "--wait")
    wait_for(lambda: results(fleet["b"]) == ["ok"])
    fleet["b"].stop()
    for _ in range(3):
        fleet["a"].cli.ok("run", "j", "--wait")
    fleet["a"].stop()
    wipe(fleet)
    for name in "ba":
        start_host(fleet[name]).cli.ok("run", "j", "--wait")
    fences = [int(fence) for fence, in fleet.lines(count=6)]
    assert fences == sorted(set(fences))


def test_the_fence_grows_when_a_removed_job_comes_back_on_a_new_host(fleet):
    fleet.start("a").write("j", "echo $POLYCRON_FENCE >>ran", hosts="a")
    fleet["a"].cli.ok("run", "j", "--wait")
    (fleet["a"].jobs / "j.ini").unlink()
    wait_for(lambda: not any(key.endswith("jobs/j") for key in fleet.etcd.keys()))
    fleet["a"].stop()
    fleet.start("b").write("j", "echo $POLYCRON_FENCE >>ran", hosts="b")
    fleet["b"].cli.ok("run", "j", "--wait")
    first, second = (int(fence) for fence, in fleet.lines())
    assert second > first


def test_a_job_that_is_not_shared_on_one_host_is_reported(fleet):
    fleet.start("ab").write("j", hosts="a")
    write_local(fleet["b"], "j", f"{YEARLY}\ncommand = true")
    wait_for(lambda: "runs both there and here" in troubles(fleet["b"]))


def test_a_job_that_is_broken_on_one_host_is_alerted(fleet):
    fleet.write("j")
    fleet.start("ab").write("j", keys=f"{YEARLY}\nbogus = 1", hosts="b")
    assert "its file has an error here" in fleet.alerts("[daemon]", 1)[0]["reason"]
    assert "their version runs" in fleet["b"].call("status", job="j")["why"]


def test_a_job_that_was_broken_from_the_start_gets_its_recovery(fleet):
    fleet.start("a").write("j", keys=f"{YEARLY}\nbogus = 1")
    fleet.alerts("j", 1)
    fleet.write("j")
    assert [alert["health"] for alert in fleet.alerts("j", 2)] == ["broken", "ok"]


def test_a_shared_job_cannot_follow_one_that_runs_on_each_host(fleet):
    host = fleet.start("a")["a"]
    write_local(host, "own", f"{YEARLY}\ncommand = true")
    fleet.write("j", keys="after = own")
    assert "cannot come after own" in job(host)["error"]


def test_hosts_lists_stopped_and_silent_hosts_until_they_are_forgotten(fleet):
    fleet.start()
    fleet["b"].write_job("own", f"{YEARLY}\ncommand = exit 3")
    wait_for(lambda: fleet["b"].call("list")["jobs"])
    fleet["b"].call("run", job="own")
    wait_for(lambda: "exit code 3" in fleet["a"].cli("health", "--fleet").stdout)
    assert fleet["a"].cli("health").returncode == 0
    version = fleet["a"].call("status")["version"]
    assert all(h["version"] == version and h["last_heard"] for h in hosts_of(fleet["a"]).values())
    assert "still in the fleet" in fleet["a"].cli("hosts", "--forget", "c").stderr
    fleet["b"].stop()
    fleet["c"].kill9()
    fleet.alerts("[host c]", 1)
    assert [h["state"] for h in hosts_of(fleet["a"]).values()] == ["up", "stopped", "silent"]
    assert "silent" in fleet["a"].cli.ok("hosts")
    fleet["a"].cli.ok("hosts", "--forget", "c")
    assert fleet.alerts("[host c]", 2)[1]["removed"]
    assert list(hosts_of(fleet["a"])) == ["a", "b"] and fleet.alerts("[host b]") == []
    assert fleet["a"].cli("health", "--fleet").returncode == 0
    assert "no host named" in fleet["a"].cli("hosts", "--forget", "d").stderr


def test_different_definitions_are_reported_and_the_majority_decides(fleet):
    fleet.start()
    fleet.write("j", "echo $HOST >>ran", hosts="bc")
    wait_for(lambda: job(fleet["b"])["next"])
    fleet["b"].call("pause", job="j")
    fleet["c"].call("resume", job="j")
    fleet.write("j", "echo $HOST >>ran", "schedule = every 1s", hosts="a")
    fleet.await_all(lambda host: "defines the job j differently" in troubles(host))
    assert fleet.lines() == []
    fleet.write("j", "echo $HOST >>ran", "schedule = every 1s")
    fleet.lines(count=1)
    fleet.await_all(lambda host: troubles(host) == "")


def test_a_second_daemon_with_the_same_name_is_reported_and_runs_nothing(fleet):
    fleet.write("j", "echo $HOST >>ran", "schedule = every 1s")
    fleet.start("a")
    twin = fleet.make_daemon()
    twin.write_job("j", fleet.jobs["j"])
    twin.start(config=fleet_config(fleet.etcd.url, "a", defaults="env = HOST=twin"))
    wait_for(lambda: "is called a" in troubles(twin) and "uses the name a" in troubles(fleet["a"]))
    assert twin.cli("health", "--fleet").returncode == 1
    assert {host for host, in fleet.lines(count=3)} == {"a"}
    fleet["a"].stop()
    wait_for(lambda: ["twin"] in fleet.lines())


def test_a_host_with_a_wrong_clock_is_reported_and_decides_nothing(fleet):
    fleet.write("j", "echo $HOST >>ran", "schedule = every 1s")
    fleet.start("ab")
    wrong = fleet.make_daemon()
    wrong.write_job("j", fleet.jobs["j"])
    config = fleet_config(fleet.etcd.url, "c", defaults="env = HOST=c")
    start_host(wrong, config, env=Mishaps(wrong, "2090-01-01T00:00:00Z").env)
    wait_for(lambda: "clock is" in troubles(wrong) and "ahead of" in troubles(wrong))
    wait_for(lambda: "c: this host's clock" in fleet["a"].cli("health", "--fleet").stdout)
    assert {host for host, in fleet.lines(count=len(fleet.lines()) + 4)} == {"a", "b"}
    assert "missed" not in results(fleet["a"])


def test_damaged_and_newer_values_do_no_harm(fleet):
    fleet.write("j", "echo $POLYCRON_SCHEDULED >>ran", "schedule = every 1s")
    fleet.write("newer")
    host = fleet.start("a")["a"]
    fleet.lines(count=1)
    for key in ("state/jobs/j", "state/jobs/a/b", "state/alive/z", "state/locks/x", "runs/j/02"):
        for value in ("junk", "", "1 " * 300000):
            put = fleet.etcd.ask("put", f"/polycron-fleet/polycron/{key}", input=value or "\0")
            assert put.returncode == 0
    ran = fleet.lines(count=len(fleet.lines()) + 2)
    assert len({event for event, in ran}) == len(ran)
    value = fleet.etcd.ask("get", "--print-value-only", "/polycron-fleet/polycron/state/jobs/newer")
    fleet.etcd.ask("put", "/polycron-fleet/polycron/state/jobs/newer", input="9" + value.stdout[1:])
    wait_for(lambda: "newer version" in troubles(host))
    with pytest.raises(DaemonError, match="upgrade this host"):
        host.call("run", job="newer")


def helper_of(host):
    children = Path(f"/proc/{host.pid}/task/{host.pid}/children").read_text().split()
    found = [c for c in children if Path(f"/proc/{c}/comm").read_text() == "polycron-fleet\n"]
    return int(found[0]) if found else None


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_helper_has_no_privileges_and_is_replaced(fleet, number):
    host = fleet.start("a")["a"]
    status = Path(f"/proc/{helper_of(host)}/status").read_text()
    assert "NoNewPrivs:\t1" in status and "CapEff:\t0000000000000000" in status
    assert os.geteuid() != 0 or f"Uid:\t{NOBODY}\t{NOBODY}" in status
    os.kill(helper_of(host), number)
    wait_for(lambda: joins(host) >= 2)


def test_a_daemon_has_no_fleet_until_a_reload_gives_it_one(etcd, daemon):
    daemon.write_job("j", f"run-on = one\n{YEARLY}\ncommand = true")
    daemon.start()
    assert "needs a fleet" in job(daemon)["error"] and helper_of(daemon) is None
    assert "not in a fleet" in daemon.cli("hosts").stderr
    daemon.config.write_text(fleet_config(f"http://127.0.0.1:1, {etcd.start().url}/", "a"))
    daemon.call("reload")
    wait_for(lambda: joins(daemon))
    daemon.cli.ok("run", "j", "--wait")


def start_with_error(daemon, config, words):
    if daemon.is_running():
        daemon.stop()
    daemon.start(config=config)
    wait_for(lambda: words in troubles(daemon), what=words)


def test_a_login_is_used_and_renewed(etcd, daemon):
    etcd.start("--auth-token-ttl", "1", "--bcrypt-cost", "4")
    for words in (
        "user add root:r", "user grant-role root root", "user add cron:pw", "role add cron",
        "role grant-permission cron readwrite --prefix /polycron-fleet/polycron/",
        "user grant-role cron cron", "auth enable",
    ):
        assert etcd.ask(*words.split()).returncode == 0
    password = write_atomically(daemon.root / "password", "wrong\n", 0o600)
    login = "user = cron\npassword-file = password"
    start_with_error(daemon, fleet_config(etcd.url, "a"), "set user and password-file")
    start_with_error(daemon, fleet_config(etcd.url, "a", keys=login), "check user and password")
    password.write_text("pw\n")
    start_with_error(daemon, fleet_config(etcd.url, "a", keys=f"{login}\nname = x"), "readwrite")
    daemon.stop()
    daemon.write_job("j", "run-on = one\nschedule = every 3s\ncommand = true")
    start_host(daemon, fleet_config(etcd.url, "a", "1h", login)).wait_for_runs("j", 2)
    assert joins(daemon) == 1


def test_tls_with_a_client_certificate(etcd, daemon):
    _, certificate = make_tls(daemon.root)
    key = daemon.root / "key"
    etcd.url = etcd.url.replace("http", "https")
    etcd.env.update(ETCDCTL_ENDPOINTS=etcd.url, ETCDCTL_CACERT=certificate,
                    ETCDCTL_CERT=certificate, ETCDCTL_KEY=key)
    etcd.start("--cert-file", certificate, "--key-file", key, "--client-cert-auth",
               "--trusted-ca-file", certificate)
    trust = f"ca-file = {certificate}\n"
    whole = f"{trust}cert-file = {certificate}\nkey-file = {key}\n"
    start_with_error(daemon, fleet_config(etcd.url, "a"), "check ca-file")
    start_with_error(daemon, fleet_config(etcd.url, "a", keys="ca-file = none"), "cannot read")
    start_with_error(daemon, fleet_config(etcd.url, "a", keys=trust), "cert-file and key-file")
    daemon.stop()
    start_host(daemon, fleet_config(etcd.url, "a", keys=whole))
    for words in ("user add root:r", "user grant-role root root", "auth enable"):
        assert etcd.ask(*words.split()).returncode == 0
    start_with_error(daemon, fleet_config(etcd.url, "a", keys=whole), "without a CN")


def test_an_etcd_that_cannot_be_used_says_why(etcd, daemon, receiver):
    start_with_error(daemon, fleet_config(receiver.url, "a"), "not a valid etcd answer")
    etcd.start("--enable-grpc-gateway=false")
    start_with_error(daemon, fleet_config(etcd.url, "a"), "enable-grpc-gateway")
    etcd.stop()
    etcd.start("--quota-backend-bytes", "1")
    subprocess.run(["etcdctl", "put", "a", "b"], env=etcd.env, capture_output=True, check=False)
    start_with_error(daemon, fleet_config(etcd.url, "a"), "--auto-compaction-retention")


@pytest.mark.parametrize("text, words", [
    ("[fleet]\nhost = a", "needs the key etcd"),
    ("[fleet]\netcd = etcd1:2379", "http"),
    ("[fleet]\netcd = http://u:p@h", "password-file"),
    ("[fleet]\netcd = http://h\nhost = a/b", "letters"),
    ("[fleet]\netcd = http://h\nhost-timeout = 1s", "from 2s"),
    ("[fleet]\netcd = http://h\nuser = u", "both user and password-file"),
    ("[fleet]\netcd = http://h\ncafile = x", "ca-file"),
])
def test_a_bad_fleet_section_is_refused(polycron, text, words):
    polycron.config.write_text(text + "\n")
    done = polycron("check", polycron.scratch.folder("jobs.d"))
    assert done.returncode != 0 and words in done.stdout + done.stderr


@pytest.mark.parametrize("keys, words", [
    ("run-on = one\nschedule = @reboot", "runs at boot"),
    ("run-on = one\nafter-boot = 1min", "runs at boot"),
    (f"condition = polycron-claim\n{YEARLY}", "run-on = one"),
])
def test_check_explains_run_on(polycron, keys, words):
    polycron.config.write_text(fleet_config("http://127.0.0.1:1", "a"))
    path = polycron.scratch.folder("jobs.d") / "j.ini"
    write_atomically(path, f"{keys}\ncommand = true\n")
    done = polycron("check", path)
    assert words in done.stdout + done.stderr


@pytest.mark.needs_root
def test_a_short_campaign_of_faults():
    probe = ["unshare", "--net", "ip", "link", "add", "br0", "type", "bridge"]
    if subprocess.run(probe, capture_output=True, check=False).returncode != 0:
        pytest.skip("needs network namespaces")
    command = [sys.executable, Path(__file__).with_name("campaign.py"), "30", "5"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
