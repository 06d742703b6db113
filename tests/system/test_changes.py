"""`polycron changes`, and the last change in the status of a job in trouble."""

import os
import pwd

import pytest
from crontabs import ANN, BOB, NEVER, install, start_with_spool
from harness import DaemonError, instant, wait_for, write_atomically
from jobs import add, job_text, listed, query, run, until_exists, wait_for_lines

ME = pwd.getpwuid(os.getuid()).pw_name
HIDDEN = "(hidden)"


def changes(daemon, *args, uid=None):
    return daemon.cli.json("changes", *args, uid=uid)["changes"]


def values(change):
    return {each["name"] or each["key"]: (each["old"], each["new"]) for each in change["values"]}


def kinds(found):
    return [(change["job"], change["kind"]) for change in found]


def change(daemon, name, *args, **keys):
    add(daemon, name, *args, **keys)
    daemon.call("reload")


def editor(daemon, script):
    text = f'#!/bin/sh\nsed -i "{script}" "$2"\n'
    return {"VISUAL": write_atomically(daemon.root / "editor", text, 0o755)}


@pytest.mark.parametrize("while_down", [False, True])
def test_jobs_are_added_changed_and_removed(daemon, while_down):
    add(daemon, "edited", "echo old", timeout="1h")
    add(daemon, "same")
    gone = add(daemon, "gone", "echo gone")
    daemon.start()
    first = changes(daemon)
    assert sorted(kinds(first)) == [(name, "added") for name in ("edited", "gone", "same")]
    if while_down:
        daemon.kill9()
    add(daemon, "edited", "echo new", ["2998-01-01", "2999-01-01"], nice=5)
    daemon.write_job("same", "# a comment\n" + job_text(directory=daemon.work))
    add(daemon, "new", "echo hello")
    gone.unlink()
    daemon.restart() if while_down else daemon.call("reload")

    found = changes(daemon)
    assert found[3:] == first and changes(daemon.restart()) == found
    assert {(entry["while_down"], entry["by"]) for entry in found[:3]} == {(while_down, None)}
    assert instant(found[2]["time"]) > instant(first[0]["time"])
    assert changes(daemon, "--since", found[2]["time"]) == found[:3]
    assert changes(daemon, "-n", "2") == found[:2]
    assert values(changes(daemon, "edited")[0]) == {
        "schedule": ("2999-01-01", "2998-01-01\n2999-01-01"),
        "command": ("echo old", "echo new"),
        "nice": (None, "5"),
        "timeout": ("1h", None),
    }
    assert values(changes(daemon, "new")[0])["command"] == (None, "echo hello")
    assert kinds(changes(daemon, "gone")) == [("gone", "removed"), ("gone", "added")]
    assert values(changes(daemon, "gone")[0])["command"] == ("echo gone", None)
    text = daemon.cli.ok("changes", "edited", "-n", "1")
    assert "  - command = echo old\n  + command = echo new\n" in text
    assert text.startswith("edited changed") and ("was down" in text) == while_down
    assert "did you mean 'edited'" in daemon.cli("changes", "editted").stderr


def test_a_change_of_defaults_is_one_of_each_job_that_it_reaches(daemon):
    add(daemon, "inherits")
    add(daemon, "overrides", timeout="1h", env="A=own")
    daemon.start(config="[defaults]\ntimeout = 2h\nenv = A=1\n")
    write_atomically(daemon.config, "[defaults]\ntimeout = 3h\nenv = A=2\n")
    daemon.call("reload")
    assert values(changes(daemon)[0]) == {"timeout": ("2h", "3h"), "A": (HIDDEN, HIDDEN)}
    assert kinds(changes(daemon, "overrides")) == [("overrides", "added")]


def test_secrets_are_noticed_but_neither_shown_nor_stored(daemon):
    def write(secret):
        urls = dict.fromkeys(("alert_url", "ping_url"), f"http://127.0.0.1:1/{secret}")
        many = [f"V{n}=x" for n in range(200)]
        add(daemon, "j", env=[f"TOKEN={secret}", "SAME=hush", *many, f"LAST={secret}"],
            on_alert=f"echo {secret}", **urls)

    write("hush-one")
    daemon.start().stop()
    write("hush-two")
    changed = ("TOKEN", "(others)", "alert-url", "ping-url", "on-alert")
    assert values(changes(daemon.restart())[0]) == dict.fromkeys(changed, (HIDDEN, HIDDEN))
    text = daemon.cli.ok("changes")
    assert "+ env = TOKEN=(hidden)" in text and "hush" not in text
    daemon.stop()
    assert not any(b"hush" in path.read_bytes() for path in daemon.state.glob("polycron.db*"))


def test_long_and_odd_values_stay_bounded_text(daemon):
    add(daemon, "j", "echo \x1b[31m" + "é" * 9000 + "a")
    change(daemon.start(), "j", "echo \x1b[31m" + "é" * 9000 + "b")
    old, new = values(changes(daemon)[0])["command"]
    assert old == new and old.endswith("é...") and len(old.encode()) < 2100
    assert "\x1b" not in daemon.cli.ok("changes")


def test_a_version_with_an_error_is_no_change(daemon):
    add(daemon, "j", "echo one")
    change(daemon.start(), "j", "echo two", timeout="soon")
    assert kinds(changes(daemon.restart())) == [("j", "added")]
    change(daemon, "j", "echo three")
    assert values(changes(daemon)[0]) == {"command": ("echo one", "echo three")}


def test_edit_and_at_name_their_caller_and_nothing_else_does(daemon):
    add(daemon, "j", "echo one")
    daemon.start()
    daemon.cli.ok("edit", "--config", daemon.config, "j", env=editor(daemon, "s/one/two/"))
    wait_for(lambda: len(changes(daemon)) == 2)
    change(daemon, "j", "echo one")
    daemon.call("edited", file="j.ini", version="1234")
    change(daemon, "j", "echo two")
    daemon.cli.ok("at", "--name", "later", "2999-01-01", "--", "true")
    daemon.cli.ok("kill", "later")
    authors = [(entry["by"] or "").split(" ")[0] for entry in changes(daemon)]
    assert authors == [ME, ME, "", "", ME, ""]
    for version in ("none", "0"):
        with pytest.raises(DaemonError, match="digits"):
            daemon.call("edited", file="j.ini", version=version)


def test_an_author_who_is_slower_than_inotify_is_still_named(daemon):
    add(daemon, "j", "echo one")
    change(daemon.start(), "j", "echo two")
    (source,) = query(daemon, "SELECT source FROM changes WHERE source != 0")
    claim = {"file": "j.ini", "version": f"{source[0] % 2**64}"}
    daemon.call("edited", **claim)
    assert changes(daemon)[0]["by"] is None
    daemon.call("edited", since=changes(daemon)[1]["time"], **claim)
    assert [bool(entry["by"]) for entry in changes(daemon)] == [True, False]


@pytest.mark.needs_root
def test_crontab_names_its_caller(daemon):
    start_with_spool(daemon)
    install(daemon, f"{NEVER} echo one\n")
    (name,) = listed(daemon)
    daemon.cli.ok("crontab", "-u", "ann", "-", input=f"{NEVER} echo two\n")
    write_atomically(daemon.spool / "ann", f"{NEVER} echo one\n", 0o600)
    daemon.call("reload")
    daemon.cli.ok("crontab", "-r", uid=ANN)
    found = changes(daemon, name.removeprefix("ann/"), uid=ANN)
    assert [(entry["kind"], (entry["by"] or "").split(" ")[0]) for entry in found] == [
        ("removed", "ann"), ("changed", ""), ("changed", "root"), ("added", "ann")]
    assert changes(daemon.restart()) == found


@pytest.mark.needs_root
def test_users_see_only_the_changes_of_jobs_that_they_may_see(daemon):
    def seen(uid):
        return sorted(kinds(changes(daemon, uid=uid)))

    add(daemon, "roots")
    add(daemon, "operated", operators="ann")
    add(daemon, "handed-over", "echo for ann", user="ann")
    install(start_with_spool(daemon), f"# name: own\n{NEVER} true\n")
    assert seen(ANN) == [(name, "added") for name in ("ann/own", "handed-over", "operated")]
    assert not seen(BOB)
    change(daemon, "handed-over", "echo for bob", user="bob")
    change(daemon, "operated", operators="bob")
    for name in ("roots", "operated"):
        (daemon.jobs / f"{name}.ini").unlink()
    install(daemon, "")
    daemon.restart()
    assert seen(ANN) == [("ann/own", "added"), ("ann/own", "removed")]
    assert seen(BOB) == [("operated", kind) for kind in ("added", "changed", "removed")]
    for name in ("roots", "operated", "handed-over"):
        assert "no job is named" in daemon.cli("changes", name, uid=ANN).stderr
    assert "for ann" not in daemon.cli.ok("changes", "handed-over", uid=BOB)


def test_a_job_keeps_as_many_changes_as_runs(daemon):
    add(daemon, "quiet")
    daemon.start(config="[daemon]\nhistory = 10\n")
    for number in range(15):
        change(daemon, "busy", f"echo {number}")
    found = changes(daemon, "-n", "1000")
    assert kinds(found) == [("busy", "changed")] * 10 + [("quiet", "added")]
    assert values(found[0])["command"][1] == "echo 14"


@pytest.mark.needs_root
def test_a_user_pushes_out_only_their_own_changes(daemon):
    add(daemon, "roots")
    install(start_with_spool(daemon), f"# name: j\n{NEVER} true\n", uid=BOB)
    for turn in range(6):
        line = f"{NEVER} : {'x' * 2000}\n"
        install(daemon, "".join(f"# name: {turn}-{n}\n{line}" for n in range(100)))
    found = changes(daemon, "-n", "10000")
    assert kinds(found[-2:]) == [("bob/j", "added"), ("roots", "added")]
    assert 2**19 < 2000 * (len(found) - 2) < 2**20


def test_a_long_sweep_finds_every_change(daemon):
    def write(count, word):
        daemon.write_job("many", "".join(f"[j{n}]\n{job_text(word)}" for n in range(count)))

    write(3000, "true")
    assert len(changes(daemon.start(), "-n", "10000")) == 3000
    daemon.stop()
    write(2999, "false")
    assert changes(daemon.restart(), "j2998")[0]["kind"] == "changed"
    assert changes(daemon, "j2999")[0]["kind"] == "removed"
    assert len(changes(daemon, "-n", "10000")) == 6000


def test_a_database_that_replaces_a_damaged_one_calls_no_job_new(daemon):
    add(daemon, "j", "echo one")
    daemon.start().stop()
    (daemon.state / "polycron.db").write_bytes(b"damaged" * 1000)
    assert not changes(daemon.restart())
    change(daemon, "j", "echo two")
    assert kinds(changes(daemon)) == [("j", "changed")]


def test_status_shows_a_failing_jobs_last_change_since_its_success(daemon):
    def last_change():
        return daemon.call("status", job="j")["last_change"]

    add(daemon, "j", "test ! -e ill")
    run(daemon.start(), "j")
    (daemon.work / "ill").touch()
    run(daemon, "j")
    assert last_change() is None and "Last change" not in daemon.cli.ok("status", "j")

    change(daemon, "j", f"echo >>up; {until_exists('go')}")
    daemon.call("run", job="j")
    wait_for_lines(daemon, "up")
    change(daemon, "j", "exit 3")
    (daemon.work / "go").touch()
    daemon.wait_for_runs("j", 3)
    assert last_change() is None
    run(daemon, "j")
    assert last_change() == changes(daemon)[0]
    text = daemon.cli.ok("status", "j")
    assert "Last change" in text and "+ command = exit 3" in text
