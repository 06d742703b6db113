"""An edited line of a crontab is the same job, in each kind of crontab."""

import pytest
from crontabs import ANN, start_with_spool
from harness import wait_for, write_atomically
from jobs import lines, listed, run, wait_for_lines
from mishaps import Mishaps, wait_until_asleep

needs_root = pytest.mark.needs_root


class Crontab:
    """Its texts have {} where a system crontab has the user."""

    def __init__(self, daemon, kind):
        self.daemon, self.kind = daemon, kind
        self.path = daemon.root / ("spool/ann" if kind == "spool" else "tab")
        if kind == "spool":
            start_with_spool(daemon)
        elif kind == "system-crontab":
            start_with_spool(daemon, "--system-crontab", self.path)
        else:
            daemon.start("--crontab", self.path)

    def write(self, text):
        user = "ann" if self.kind == "system-crontab" else ""
        write_atomically(self.path, "MAILTO=\n" + text.replace("{}", user), 0o600)

    def save(self, text, while_down=False):
        """Returns the jobs' names by their commands."""
        if while_down:
            self.daemon.stop()
        self.path.unlink() if text is None else self.write(text)
        self.daemon.restart() if while_down else self.daemon.call("reload")
        return {self.daemon.call("status", job=n)["command"]: n for n in listed(self.daemon)}


@pytest.fixture(params=["crontab", *(pytest.param(kind, marks=needs_root)
                                     for kind in ("system-crontab", "spool"))])
def tab(request, daemon):
    return Crontab(daemon, request.param)


@pytest.mark.parametrize("while_down", [False, True])
def test_it_keeps_its_name_history_and_health(daemon, tab, while_down):
    names = tab.save("0 5 1 1 * {} exit 3\n0 6 1 1 * {} echo other\n")
    name = names["exit 3"]
    failed = run(daemon, name)
    edited = tab.save("0 6 1 1 * {} echo other\n0 5 1 1 * {} echo mended\n", while_down)
    assert edited == {"echo mended": name, "echo other": names["echo other"]}
    assert listed(daemon.restart())[name]["health"] == "failing"
    assert [entry["id"] for entry in daemon.history(name)] == [failed["id"]]
    assert tab.save("0 7 1 1 * {} echo mended\n", while_down) == {"echo mended": name}
    assert run(daemon, name)["output"] == "mended\n"
    assert listed(daemon)[name]["health"] == "ok"


@pytest.mark.parametrize("absent", ["#0 5 1 1 * {} echo b\n", None])
def test_a_line_that_is_gone_keeps_its_name_for_itself(daemon, tab, absent):
    (name,) = tab.save("0 5 1 1 * {} echo a\n").values()
    tab.save("0 5 1 1 * {} echo b\n")
    assert not tab.save(absent)
    assert tab.save("0 5 1 1 * {} echo c\n", while_down=True)["echo c"] != name
    assert tab.save("0 5 1 1 * {} echo c\n0 5 1 1 * {} echo b\n")["echo b"] == name


def test_each_event_runs_once_across_edits(daemon):
    def write(word):
        line = f"0 * * * * echo {word} $POLYCRON_SCHEDULED >>{daemon.work}/ran\n"
        return write_atomically(daemon.root / "tab", "# polycron: catch-up = all\n" + line)

    mishaps = Mishaps(daemon, "2030-06-04T12:10:00Z")
    daemon.start("--crontab", write("first"), env=mishaps.env)
    (name,) = listed(daemon)
    for hours, word in enumerate(("second", "third"), 1):
        daemon.stop()
        write(word)
        mishaps.step_clock(3600)
        daemon.restart()
        wait_for_lines(daemon, "ran", hours)
        daemon.wait_for_runs(name, hours)
    write("fourth")
    daemon.call("reload")
    daemon.kill9()
    wait_until_asleep(daemon.restart().pid)
    assert lines(daemon, "ran") == ["second 2030-06-04T13:00:00Z", "third 2030-06-04T14:00:00Z"]


@needs_root
def test_a_kept_name_still_serves_for_after(daemon):
    tab = Crontab(daemon, "spool")
    name = tab.save("0 5 1 1 * echo a\n")["echo a"]
    text = f"MAILTO=\n0 5 1 1 * echo b\n# polycron: after = {name[4:]}\n0 6 1 1 * echo next\n"
    daemon.cli.ok("crontab", "-", input=text, uid=ANN)
    wait_for(lambda: daemon.call("status", job=name)["followers"])
