"""campaign.py [SECONDS [JOBS [SEED]]]: five daemons and three members of etcd, each in a network
namespace of its own, meet random faults. What the jobs wrote is then checked against the history
and the alerts. Needs root."""

import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from fleets import enter_private_network, fleet_config, start_host
from harness import Daemon, DaemonError, Scratch, instant, wait_for

HOST_TIMEOUT = 6
MEMBERS = [f"10.0.0.{n}" for n in (1, 2, 3)]
URLS = ",".join(f"http://{address}:2379" for address in MEMBERS)
FLIP_PERIOD = 8


def ip(words, prefix=()):
    subprocess.run([*prefix, "ip", *words.split()], check=True)


class Node:
    """A network namespace that is plugged into the bridge."""

    def __init__(self, number, stack):
        self.link = f"v{number}"
        self.holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo; exec cat"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
        )
        stack.enter_context(self.holder)
        stack.callback(self.kill_all)
        self.holder.stdout.readline()
        self.namespace = os.readlink(f"/proc/{self.holder.pid}/ns/net")
        self.prefix = ["nsenter", f"--net=/proc/{self.holder.pid}/ns/net"]
        ip(f"link add {self.link} type veth peer name eth0 netns {self.holder.pid}")
        ip(f"link set {self.link} master br0 up")
        for words in (f"address add 10.0.0.{number}/24 dev eth0", "link set eth0 up"):
            ip(words, self.prefix)
        ip("link set lo up", self.prefix)

    def set_cut(self, is_cut):
        ip(f"link set {self.link} {'nomaster' if is_cut else 'master br0'}")

    def processes(self):
        """Only what was started in this namespace can be in it."""
        for path in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if os.readlink(path / "ns/net") == self.namespace:
                    yield from {int(path.name)} - {self.holder.pid}

    def kill_all(self):
        while found := list(self.processes()):
            for pid in found:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)


class Member(Node):
    def __init__(self, number, stack, folder):
        super().__init__(number, stack)
        self.name, self.folder, self.process = f"e{number}", folder, None
        self.url = f"http://10.0.0.{number}"

    def start(self):
        cluster = ",".join(f"e{n}=http://{a}:2380" for n, a in enumerate(MEMBERS, 1))
        self.process = subprocess.Popen(
            [*self.prefix, "etcd", "--name", self.name, "--data-dir", self.folder / self.name]
            + ["--initial-cluster", cluster, "--listen-client-urls", f"{self.url}:2379"]
            + ["--advertise-client-urls", f"{self.url}:2379"]
            + ["--listen-peer-urls", f"{self.url}:2380"]
            + ["--initial-advertise-peer-urls", f"{self.url}:2380"],
            env={"PATH": os.environ["PATH"]}, stderr=subprocess.DEVNULL,
        )

    def kill(self):
        self.process.kill()
        self.process.wait()

    def send_signal(self, number):
        self.process.send_signal(number)


class Host(Node):
    def __init__(self, number, stack, folder):
        super().__init__(number, stack)
        self.name = f"h{number}"
        (folder / self.name).mkdir()
        self.daemon = Daemon(Scratch(folder / self.name))
        self.send_signal, self.kill = self.daemon.send_signal, self.daemon.kill9

    def start(self):
        self.daemon.start(prefix=self.prefix)

    def cut_power(self):
        self.daemon.kill9()
        self.kill_all()


def etcdctl(*words, urls=URLS):
    command = ["etcdctl", "--endpoints", urls, "--command-timeout=1s", "--dial-timeout=1s", *words]
    env = {"PATH": os.environ["PATH"]}
    return subprocess.run(command, env=env, capture_output=True, text=True, check=False)


def statuses():
    return json.loads(etcdctl("endpoint", "status", "-w", "json").stdout or "[]") or []


def move_leader():
    found = statuses()
    leaders = [s for s in found if s["Status"].get("leader") == s["Status"]["header"]["member_id"]]
    if leaders:
        target = random.choice(found)["Status"]["header"]["member_id"]
        etcdctl("move-leader", f"{target:x}", urls=leaders[0]["Endpoint"])


def compact():
    for status in statuses()[:1]:
        etcdctl("compact", str(status["Status"]["header"]["revision"]))


def faults_of(node):
    """Each is its name, how it begins, and how it ends."""
    kind = "host" if isinstance(node, Host) else "etcd"
    faults = [
        (f"{kind} kill -9", node.kill, node.start),
        (f"{kind} partition", lambda: node.set_cut(True), lambda: node.set_cut(False)),
        (f"{kind} SIGSTOP", lambda: node.send_signal(signal.SIGSTOP),
         lambda: node.send_signal(signal.SIGCONT)),
    ]
    if isinstance(node, Host):
        return faults + [("host restart", node.daemon.stop, node.start),
                         ("host power cut", node.cut_power, node.start)]
    return faults + [("leader change", move_leader, list), ("compaction", compact, list)]


def cause_faults(nodes, seconds):
    """At most three at a time, so etcd sometimes loses its majority."""
    counts, active, end = Counter(), {}, time.monotonic() + seconds
    while time.monotonic() < end or active:
        for node, (until, heal) in list(active.items()):
            if time.monotonic() >= min(until, end):
                heal()
                del active[node]
        node = random.choice(nodes)
        if node not in active and len(active) < 3 and time.monotonic() < end:
            name, begin, heal = random.choice(faults_of(node))
            begin()
            counts[name] += 1
            longest = HOST_TIMEOUT * (2 if isinstance(node, Host) else 1)
            active[node] = (time.monotonic() + random.uniform(0, longest), heal)
        time.sleep(random.uniform(0, 1.5))
    return counts


def job_file(work, ticks):
    note = "echo $POLYCRON_JOB $POLYCRON_SCHEDULED $POLYCRON_FENCE >>ran"
    jobs = {f"tick{n}": f"schedule = every 1s\noverlap = allow\ncommand = {note}"
            for n in range(ticks)}
    for n in range(8):
        group = f"alone{n}" if n < 4 else "lock"
        jobs[f"stop{n}"] = (
            "schedule = every 2s\non-cut-off = stop\n" + ("lock = db\n" if n >= 4 else "")
            + f"command = trap '' TERM; exec 9>>{group}; flock -n 9 || echo {group} >>overlaps; "
            + f"{note}; echo $POLYCRON_FENCE >&9; sleep {2 + 3 * n if n < 4 else 0.3}"
        )
    for n in range(4):
        is_bad = f"$(($(date -d $POLYCRON_SCHEDULED +%s) / {FLIP_PERIOD} % 2))"
        jobs[f"flip{n}"] = f"schedule = every 2s\ncommand = {note}; exit {is_bad}"
    sections = "".join(f"[{name}]\n{keys}\n" for name, keys in jobs.items())
    return list(jobs), f"run-on = one\ndirectory = {work}\n{sections}"


def second(text):
    return int(instant(text).timestamp())


def check_events(name, history, written):
    """Returns how many events the job had."""
    step = 1 if name.startswith("tick") else 2
    twice = [event for event, count in Counter(e for e, _ in written).items() if count > 1]
    assert not twice, f"{name} ran twice for {twice}"
    events = Counter()
    for run in history:
        first = second(run["scheduled"])
        events.update(range(first, second(run["scheduled_last"] or run["scheduled"]) + 1, step))
    expected = Counter(range(min(events), max(events) + 1, step))
    assert events == expected, f"{name}: extra {events - expected}, missing {expected - events}"
    by_id = {run["id"]: run for run in history}
    for event, fence in written:
        run = by_id.get(fence)
        assert run and second(run["scheduled"]) == event, f"{name}: no record of run {fence}"
        assert run["result"] not in ("missed", "skipped"), f"{name} did run: {run}"
    fences = {fence for _, fence in written}
    false = [run for run in history if run["result"] == "ok" and run["id"] not in fences]
    assert not false, f"{name} shows ok, but never ran: {false}"
    return len(events)


def read_alerts(work):
    """For each job: (since, health, text) of each alert."""
    alerts = defaultdict(list)
    for path in work.glob("alert-*"):
        text = path.read_text()
        found = re.search(r"^Health: (\w+), since \w+ (\S+) (\S+)", text, re.M)
        since = second(f"{found[2]}T{found[3]}Z")
        alerts[re.match(r"\[.*?\]|\S+", text)[0]].append((since, found[1], text))
    return alerts


def check_alerts(name, history, alerts):
    """Each spell of failures between two successes has had its alert, and its end has too. Returns
    how many spells there were."""
    runs = sorted((r for r in history if r["started"]), key=lambda run: run["id"])
    good = [index for index, run in enumerate(runs) if run["result"] == "ok"]
    spells = [(a, b) for a, b in zip(good, good[1:])
              if any(run["result"] in ("failed", "lost") for run in runs[a + 1:b])]
    for before, after in spells:
        start = second(runs[before]["started"])
        end = second(runs[after + 1]["started"]) if after + 1 < len(runs) else time.time()
        if name.startswith("tick"):
            # Its next runs do not wait, so they succeed before the loss is noticed.
            end = max(second(run["finished"]) for run in runs[before:after]) + HOST_TIMEOUT
        bad = [since for since, health, _ in alerts if health != "ok" and start <= since <= end]
        assert bad, f"{name}: no alert for the failures in {runs[before:after]}: {alerts}"
        ended = any(health == "ok" and since >= min(bad) for since, health, _ in alerts)
        assert ended, f"{name}: no alert said that it was ok after run {runs[after]['id']}"
    return len(spells)


def settle(hosts, names):
    """Stops new runs, and waits until all hosts have the same history."""
    first = hosts[0].daemon

    def pause():
        with suppress(DaemonError):
            return first.call("pause", job="*")

    wait_for(lambda: all(not h.daemon.call("health")["troubles"] for h in hosts), timeout=60)
    time.sleep(2 * FLIP_PERIOD)
    wait_for(pause)
    wait_for(lambda: all(h.daemon.call("status")["running"] == 0 for h in hosts), timeout=60)
    paused = time.time()

    def story(host, name):
        runs = host.daemon.history(name, n=10000)
        return sorted((r for r in runs if second(r["scheduled"]) < paused), key=lambda r: r["id"])

    def outline(host, name):
        return [(run["id"], run["host"], run["result"]) for run in story(host, name)]

    for name in names:
        for host in hosts[1:]:
            wait_for(lambda: outline(host, name) == outline(hosts[0], name),
                     what=f"{host.name} to agree on {name}")
    return {name: story(hosts[0], name) for name in names}


def check(work, histories):
    written = defaultdict(list)
    for name, scheduled, fence in map(str.split, (work / "ran").read_text().splitlines()):
        written[name].append((second(scheduled), int(fence)))
    events = sum(check_events(name, runs, written[name]) for name, runs in histories.items())
    assert not (work / "overlaps").exists(), (work / "overlaps").read_text()
    for path in [work / "lock", *work.glob("alone*")]:
        fences = [int(line) for line in path.read_text().split()]
        assert fences == sorted(set(fences)), f"the fence of {path.name} went back"
    alerts = read_alerts(work)
    spells = sum(check_alerts(name, runs, alerts[name]) for name, runs in histories.items())
    texts = [text for name in histories for _, _, text in alerts[name]]
    results = Counter()
    for run in (run for runs in histories.values() for run in runs):
        results[run["result"]] += run["events"]
    print(f"{events} events: {dict(results)}")
    hosts = Counter(run["host"] for runs in histories.values() for run in runs if run["started"])
    print(f"runs by host: {dict(hosts)}")
    repeated = len(texts) - len(set(texts))
    print(f"{spells} spells of failure; {len(texts)} alerts, {repeated} repeated")


def campaign(stack, folder, seconds, ticks):
    ip("link add br0 type bridge")
    ip("address add 10.0.0.254/24 dev br0")
    ip("link set br0 up")
    members = [Member(n, stack, folder) for n in (1, 2, 3)]
    hosts = [Host(n, stack, folder) for n in (11, 12, 13, 14, 15)]
    for member in members:
        member.start()
    wait_for(lambda: etcdctl("endpoint", "health").returncode == 0, what="etcd")
    work = hosts[0].daemon.work
    names, text = job_file(work, ticks)
    on_alert = f"on-alert = cd {work}; f=$(mktemp .XXXXXXXX); cat >$f && mv $f alert-$f"
    for host in hosts:
        stack.enter_context(closing(host.daemon.cli))
        host.daemon.write_job("jobs", text)
        config = fleet_config(URLS, host.name, f"{HOST_TIMEOUT}s", defaults=on_alert)
        start_host(host.daemon, f"{config}[daemon]\nhistory = 10000\n", prefix=host.prefix)
    print(f"faults: {dict(cause_faults(members + hosts, seconds))}", flush=True)
    check(work, settle(hosts, names))
    for host in hosts:
        assert host.daemon.stop() == 0, host.daemon.log_text()[-4000:]
        assert not re.search("Sanitizer|runtime error", host.daemon.log_text())


def main(seconds=400, ticks=50, seed=None):
    enter_private_network()
    os.umask(0o022)
    seed = random.randrange(1 << 32) if seed is None else seed
    random.seed(seed)
    print(f"seed {seed}", flush=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="polycron-")))
        folder.chmod(0o755)
        campaign(stack, folder, seconds, ticks)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
