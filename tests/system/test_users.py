"""Whom a job runs as, and whose files are believed. Accounts exist only in a private namespace."""

import os
import struct

import pytest
from harness import NOBODY, DaemonError, wait_for
from jobs import add, job_text, listed, run, wait_for_lines, wait_for_log
from mishaps import Mishaps, after_mounts

pytestmark = pytest.mark.needs_root


def with_accounts(daemon):
    home = daemon.scratch.folder("home")
    (daemon.root / "passwd").write_text(f"root:x:0:0::/:/bin/sh\nann:x:4001:4001::{home}:/bin/false\n")
    (daemon.root / "group").write_text("root:x:0:\nann:x:4001:\ncrew:x:4002:ann\nother:x:4003:\n")
    return after_mounts(*(["--bind", daemon.root / name, f"/etc/{name}"] for name in ("passwd", "group")))


def test_user_group_and_supplementary_groups(daemon):
    show = "echo $(id -u) $(id -G) $USER $HOME $PWD >/dev/stdout; grep -E '^(Uid|CapEff)' /proc/self/status"
    add(daemon, "ann", show, user="ann", directory=None)
    add(daemon, "other", "id -G", user="4001", group="other")
    add(daemon, "bare", "echo $(id -u) $(id -G) $HOME", user="5000", group="5001")
    add(daemon, "no-group", user="5000")
    add(daemon, "hooks", user="ann", condition="id -u >>ids", on_success="id -u >>ids")
    daemon.start(prefix=with_accounts(daemon))
    home = str(daemon.root / "home")
    assert run(daemon, "ann")["output"].split() == [
        *("4001", "4001", "4002", "ann", home, home, "Uid:", *["4001"] * 4, "CapEff:", "0" * 16)
    ]
    assert run(daemon, "other")["output"] == "4003 4002\n"
    assert run(daemon, "bare")["output"] == "5000 5001 /\n"
    assert "needs the key 'group'" in run(daemon, "no-group")["reason"]
    run(daemon, "hooks")
    assert wait_for_lines(daemon, "ids", 2) == ["4001", "4001"]


def test_a_removed_user_fails_its_runs_until_it_is_back(daemon):
    add(daemon, "j", user="ann")
    daemon.start(prefix=with_accounts(daemon))
    accounts = (daemon.root / "passwd").read_text()
    (daemon.root / "passwd").write_text(accounts.splitlines()[0] + "\n")
    assert run(daemon, "j")["reason"] == "unknown user 'ann'"
    (daemon.root / "passwd").write_text(accounts)
    assert run(daemon, "j")["result"] == "ok"


def test_directory_and_env_file_are_opened_as_the_user(daemon):
    secret = daemon.scratch.folder("secret", 0o700)
    (secret / "vars").write_text("A=1\n")
    add(daemon, "directory", user=NOBODY, directory=secret)
    add(daemon, "env-file", user=NOBODY, env_file=secret / "vars")
    daemon.start()
    for name in ("directory", "env-file"):
        assert run(daemon, name)["reason"].endswith("Permission denied")


def test_a_drop_of_privilege_that_fails_fails_the_run(daemon):
    add(daemon, "root", "echo ran", user="root")
    add(daemon, "own", "id -u", user=NOBODY)
    os.chown(daemon.root, NOBODY, NOBODY)
    daemon.start(uid=NOBODY)
    record = run(daemon, "root")
    assert (record["result"], record["output"]) == ("failed", "")
    assert "Operation not permitted" in record["reason"]
    assert run(daemon, "own")["output"] == f"{NOBODY}\n"


def test_a_slow_lookup_stalls_only_those_who_need_it(daemon):
    add(daemon, "slow", user="nobody", timeout="1s")
    add(daemon, "tick", schedule="every 50ms")
    mishaps = Mishaps(daemon)
    mishaps.set(lookups_stall=1)
    daemon.start(env=mishaps.env)
    client = daemon.cli.spawn("list", uid=NOBODY)
    assert run(daemon, "slow")["result"] == "timeout"
    assert any(r["result"] == "ok" for r in daemon.history("tick")) and client.poll() is None
    mishaps.set(lookups_stall=0)
    assert "slow" in client.communicate()[0]


@pytest.mark.parametrize("target", ["file", "directory", "link's directory"])
@pytest.mark.parametrize(
    "uid, gid, mode, words",
    [(NOBODY, 0, 0o755, "owner"), (0, 0, 0o757, "everyone"), (0, NOBODY, 0o775, "group"), (0, 0, 0o775, None)],
)
def test_files_that_others_could_write_are_refused(daemon, target, uid, gid, mode, words):
    path = add(daemon, "j")
    if target == "link's directory":
        real = path.rename(daemon.scratch.folder("elsewhere") / "j")
        path.symlink_to(real)
        path = real
    path = path if target == "file" else path.parent
    os.chown(path, uid, gid)
    path.chmod(mode)
    daemon.start()
    assert list(listed(daemon)) == ([] if words else ["j"])
    if words:
        wait_for_log(daemon, words, level="error")
        os.chown(path, 0, 0)
        path.chmod(0o755)
        daemon.call("reload")
        assert list(listed(daemon)) == ["j"]


def test_a_file_that_an_acl_opens_to_others_is_refused(daemon):
    anyone = 0xFFFFFFFF
    entries = [(1, 6, anyone), (2, 6, NOBODY), (4, 4, anyone), (16, 6, anyone), (32, 4, anyone)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    try:
        os.setxattr(add(daemon, "j"), "system.posix_acl_access", acl)
    except OSError:
        pytest.skip("this file system has no ACLs")
    assert "an ACL" in daemon.start().call("status")["problems"][0]["text"] and not listed(daemon)


def test_a_read_only_mount_is_believed(daemon):
    daemon.write_job("j", job_text(), 0o666)
    daemon.jobs.chmod(0o777)
    daemon.start(prefix=after_mounts(["--bind", "-o", "ro", daemon.jobs, daemon.jobs]))
    assert list(listed(daemon)) == ["j"]


def test_output_stays_with_the_user_that_it_ran_as(daemon):
    add(daemon, "j", "echo secret; false")
    run(daemon.start(), "j")
    add(daemon, "j", user=NOBODY)
    wait_for(lambda: listed(daemon)["j"]["user"])
    for words in (["logs", "j"], ["logs", "j", "--run", "1"], ["status", "j"], ["history"]):
        done = daemon.cli(*words, "--json", uid=NOBODY)
        assert "secret" not in done.stdout and '"id"' not in done.stdout
    with pytest.raises(DaemonError):
        daemon.call("logs", job="other", run=1)
