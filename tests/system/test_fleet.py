"""contrib/polycron-claim, against a real etcd on loopback."""

import subprocess
from collections import Counter
from contextlib import closing

import pytest
from fleets import Etcd, needs_etcd
from harness import PATIENCE, ROOT, wait_for

CLAIM = ROOT / "contrib" / "polycron-claim"

pytestmark = needs_etcd


class ClaimEtcd(Etcd):
    def claim(self, *flags, job="job", attempt=1):
        run = {"POLYCRON_JOB": job, "POLYCRON_SCHEDULED": "2030-01-01T00:00:00Z"}
        env = {**self.env, **run, "POLYCRON_ATTEMPT": str(attempt)}
        return subprocess.run([CLAIM, *flags], env=env, timeout=PATIENCE, check=False).returncode

    def job(self, owner, keys):
        lines = [f"env = {name}={value}" for name, value in self.env.items()]
        return "\n".join([*lines, f"condition = '{CLAIM}' --owner {owner}", keys])


@pytest.fixture
def etcd(tmp_path):
    with closing(ClaimEtcd(tmp_path / "etcd")) as server:
        yield server.start()


def test_a_claim_is_its_holders_alone(etcd):
    assert etcd.claim("--owner", "a") == 0
    assert etcd.claim("--owner", "a", attempt=2) == 0
    assert etcd.claim("--owner", "a") == 1
    assert etcd.claim("--owner", "b") == 1
    assert etcd.claim("--owner", "b", attempt=2) == 1
    assert etcd.claim("--owner", "b", "--prefix", "/other") == 0
    assert "found 2 leases" in etcd.ask("lease", "list").stdout


def test_the_answer_is_read_whatever_form_the_job_has_set(etcd):
    etcd.env.update(ETCDCTL_HEX="true", ETCDCTL_WRITE_OUT="json", ETCDCTL_DEBUG="true")
    assert etcd.claim("--owner", "a") == 0
    assert etcd.claim("--owner", "a", attempt=2) == 0
    assert etcd.claim("--owner", "b", attempt=2) == 1


def test_any_name_is_a_key_of_its_own(etcd):
    names = ['a") = "0', "a b", "a  b", "-é\\", "a"]
    assert [etcd.claim("--owner", "-x y", job=name) for name in names] == [0] * len(names)
    assert [etcd.claim(job=name) for name in names] == [1] * len(names)


def test_a_claim_expires(etcd):
    assert etcd.claim("--ttl", "2") == 0
    wait_for(lambda: etcd.ask("get", "--prefix", "/polycron").stdout == "")


def test_wrong_use_is_a_failure_and_not_a_skip(etcd):
    assert etcd.claim("--ttl", "soon") == etcd.claim("--ttl") == etcd.claim(job="") == 2


def lines_of(path):
    return [line.split() for line in path.read_text().splitlines()] if path.exists() else []


def test_three_daemons_run_each_event_once(etcd, make_daemon):
    hosts = {name: make_daemon() for name in "abc"}
    ran = hosts["a"].work / "ran"
    for name, host in hosts.items():
        command = f"command = echo $POLYCRON_SCHEDULED {name} >>{ran}"
        host.write_job("job", etcd.job(name, f"schedule = every 1s\noverlap = allow\n{command}"))
        host.start()
    wait_for(lambda: len(lines_of(ran)) >= 3)
    victim = hosts.pop(lines_of(ran)[-1][1])
    victim.kill9()
    before = len(lines_of(ran))
    wait_for(lambda: len(lines_of(ran)) >= before + 3)

    # The victim's supervisors finish what it began, so every event has run, and only once.
    history = [run for host in hosts.values() for run in host.history("job")]
    assert {run["result"] for run in history} <= {"ok", "skipped"}
    assert any(run["result"] == "skipped" for run in history)
    wait_for(lambda: {run["scheduled"] for run in history} <= {when for when, _ in lines_of(ran)})
    assert set(Counter(when for when, _ in lines_of(ran)).values()) == {1}


def test_a_retry_goes_ahead_where_the_claim_is(etcd, daemon):
    keys = "schedule = snap: 00:00-24:00\nretries = 1\nretry-delay = 10ms\n"
    daemon.write_job("job", etcd.job("a", keys + "command = test $POLYCRON_ATTEMPT = 2"))
    daemon.start()
    wait_for(lambda: any(run["result"] == "ok" for run in daemon.history("job")))


def test_without_etcd_the_run_fails_visibly(etcd, daemon):
    etcd.stop()
    keys = "schedule = snap: 00:00-24:00\n"
    daemon.write_job("job", etcd.job("a", keys + f"command = touch {daemon.work}/ran"))
    daemon.start()
    assert daemon.wait_for_runs("job")[0]["result"] == "failed"
    assert "is not claimed" in daemon.cli.ok("logs", "job")
    assert not (daemon.work / "ran").exists()
