"""Slow work must not hold the loop. These check order; tests/bench has the times."""

import json
import select
import signal
import socket
from datetime import timedelta

from harness import PATIENCE, instant, wait_for
from jobs import add, job_text, run, until_exists
from mishaps import Mishaps

OUTPUT = "head -c 60000 /dev/urandom"


def test_jobs_run_while_a_checkpoint_waits_for_the_disk(daemon):
    add(daemon, "chatty", OUTPUT)
    mishaps = Mishaps(daemon)
    daemon.start(env=mishaps.env)
    log = daemon.state / "polycron.db-wal"

    def stalled_after_another_run():
        assert run(daemon, "chatty")["result"] == "ok"
        return (mishaps.folder / "sync-stalled").exists()

    mishaps.set(syncs_stall=1)
    try:
        wait_for(stalled_after_another_run, what="a checkpoint")
        assert [run(daemon, "chatty")["result"] for _ in range(3)] == ["ok"] * 3
        grown = log.stat().st_size
    finally:
        mishaps.set(syncs_stall=0)
    wait_for(lambda: log.stat().st_size < grown / 10)
    # Nor does the first commit to the emptied log wait.
    mishaps.set(syncs_stall=1)
    try:
        last = run(daemon, "chatty")
    finally:
        mishaps.set(syncs_stall=0)
    daemon.kill9()
    assert daemon.start().history()[0]["id"] == last["id"] == len(daemon.history())


def test_each_start_waits_for_a_sync_also_under_a_supervisor_that_is_used_again(daemon):
    """With one slot, each run is recorded as the one before it ends, and gets its supervisor."""
    names = [f"j{n}" for n in range(6)]
    for name in names:
        add(daemon, name, f"{until_exists('go')}; echo $PPID")
    mishaps = Mishaps(daemon)
    mishaps.set(run_sync_msec=100)
    daemon.start(env=mishaps.env, config="[daemon]\nmax-running = 1\n")
    for name in names:
        daemon.call("run", job=name)
    (daemon.work / "go").touch()
    runs = [{**daemon.wait_for_runs(name)[0], **daemon.call("logs", job=name)} for name in names]
    gaps = [instant(b["started"]) - instant(a["finished"]) for a, b in zip(runs, runs[1:])]
    assert min(gaps) >= timedelta(milliseconds=100)
    assert len({entry["output"] for entry in runs}) < len(runs)
    assert min(entry["lateness_usec"] for entry in runs) >= 100000


def test_a_long_status_is_whole_and_lets_others_go_first(daemon):
    variables = [f"V{n}=\"é{'x' * 100}" for n in range(9000)]
    daemon.write_job("big", job_text(env=variables))
    daemon.write_job("many", job_text(schedule=[f"{2100 + n % 7000}-01-0{1 + n // 7000}"
                                                for n in range(9000)]))
    add(daemon, "probe")
    daemon.start()
    with daemon.connect() as slow, daemon.connect() as quick, select.epoll() as order:
        daemon.call("status")  # by now it has accepted both
        # epoll lists them in the order in which these happen, however late we ask.
        order.register(slow, select.EPOLLIN | select.EPOLLET)
        order.register(quick, select.EPOLLRDHUP | select.EPOLLET)
        daemon.send_signal(signal.SIGSTOP)
        slow.sendall(b'{"method": "status", "params": {"job": "many"}}\n'
                     b'{"method": "status", "params": {"job": "big"}}\n')
        quick.sendall(b'{"method": "list", "params": {"job": "probe"}}\n' * 5)
        quick.shutdown(socket.SHUT_WR)
        daemon.send_signal(signal.SIGCONT)
        assert order.poll(PATIENCE)[0][0] == quick.fileno()
        with quick.makefile("rb") as reader:
            assert [len(json.loads(line)["result"]["jobs"]) for line in reader] == [1] * 5
        assert run(daemon, "probe")["result"] == "ok"
        with slow.makefile("rb") as reader:
            many, big = (json.loads(reader.readline())["result"] for _ in range(2))
    assert big["settings"]["env"].split("\n") == variables
    assert len(many["schedules"]) == 9000 and many["schedule"].endswith("and 8984 more lines")
