"""polycron top, in a tmux of its own."""

import re
import shlex
import shutil
import subprocess

import pytest
from harness import BIN, wait_for
from jobs import add, listed, run, until_exists
from mishaps import wait_until_asleep


class Tmux:
    def __init__(self, daemon, columns=80, rows=24):
        if not shutil.which("tmux"):
            pytest.skip("needs tmux")
        self.daemon = daemon
        command = f"{shlex.quote(str(BIN / 'polycron'))} top; echo exit $?; read _"
        self("new-session", "-d", "-x", columns, "-y", rows, command)

    def __call__(self, *words):
        socket = self.daemon.root / "tmux.sock"
        return subprocess.run(
            ["tmux", "-u", "-f", "/dev/null", "-S", socket, *map(str, words)],
            env=self.daemon.scratch.environment({"SHELL": "/bin/sh"}),
            capture_output=True, text=True, check=True).stdout

    def __enter__(self):
        return self

    def __exit__(self, *_):
        print(self("capture-pane", "-p"))
        self("kill-server")

    def type(self, *keys):
        self("send-keys", *keys)

    def shows(self, pattern):
        return wait_for(lambda: re.search(pattern, self("capture-pane", "-p"), re.M), what=pattern)


def test_it_shows_health_and_obeys_its_keys(daemon):
    add(daemon, "bad", r"printf 'boom\033[2J\n'; exit 3")
    add(daemon, "slow", f"echo begun; {until_exists('never')}", schedule="every 1h")
    run(daemon.start(), "bad")
    with Tmux(daemon) as top:
        top.shows(r"2 jobs, 0 running, 1 failing\nJOB .*\nbad +failing .* ✗.*\n"
                  r"slow +ok +in \w+[ms] ")
        top.type("Enter")
        top.shows(r"bad, run 1: failed \(exit 3\).*\n\nboom\\x1b\[2J")
        top.type("q", "r")
        top.shows(r"Run bad now\? y/n")
        top.type("r", "Down", "r", "y")
        top.shows(r"1 running(.|\n)*^slow +ok +in \w+ +\d+s")
        assert len(daemon.history("bad")) == 1
        top.type("Enter")
        top.shows(r"running\n\nbegun")
        top.type("q", "k")
        top.shows(r"Kill slow\? y/n")
        top.type("y")
        top.shows(r"0 running(.|\n)*^slow .* k")
        top.type("k", "y")
        top.shows("'slow' is not running")
        top.type("p")
        top.shows(r"^slow +off +paused")
        assert listed(daemon)["slow"]["paused"]
        top.type("/", "b", "a", "Enter")
        top.shows(r"1 job, (.|\n)*filter: ba")
        top.type("q")
        top.shows("exit 0")


def test_it_follows_the_news_through_a_resize_and_a_restart(daemon):
    daemon.write_job("many", "".join(f"[job-{n}]\nschedule = 2999-01-01\ncommand = true\n"
                                     for n in range(60)))
    daemon.start()
    with Tmux(daemon) as top:
        top.shows(r"^job-19 .*\n.*\n.*q quit")
        wait_until_asleep(daemon.pid)  # so nothing polls it
        top("resize-window", "-x", 40, "-y", 10)
        top.shows(r"^job-5 .*\n.*\nenter output")
        top.type("End")
        top.shows(r"^job-59 ")
        top("resize-window", "-x", 120, "-y", 70)
        top.shows(r"^job-0 (.|\n)*^job-59 .*2999")
        add(daemon, "newcomer")
        top.shows(r"61 jobs")
        daemon.stop()
        top.shows("Lost the connection to the daemon")
        (daemon.jobs / "newcomer.ini").unlink()
        daemon.start()
        top.shows(r"60 jobs")


def test_rows_keep_their_order_and_the_selection_as_health_changes(daemon):
    for name in "abc":
        add(daemon, name, f"test ! -e {name}")
    daemon.start()
    with Tmux(daemon) as top:
        top.shows(r"^a .*\nb .*\nc ")
        top.type("Down")
        for name, order in [("c", "cab"), ("b", "bca")]:
            (daemon.work / name).touch()
            run(daemon, name)
            top.shows("^" + r" .*\n".join(order))
        (daemon.work / "c").unlink()
        run(daemon, "c")
        top.shows(r"3 jobs, 0 running, 1 failing\n.*\nb .*\na .*\nc ")
        top.type("r")
        top.shows("Run b now")


def test_without_a_terminal_it_names_the_other_ways(daemon):
    done = daemon.start().cli("top")
    assert done.returncode == 1 and "needs a terminal" in done.stderr
