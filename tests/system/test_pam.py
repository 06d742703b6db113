"""The key `pam`, with the real libpam and its modules, on services in a scratch folder."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from harness import NOBODY, wait_for, write_atomically
from jobs import add, ended, lines, run, wait_for_lines
from mishaps import after_mounts, is_alive, process_field

pytestmark = pytest.mark.needs_root

PERMIT = "auth required pam_permit.so\naccount required pam_permit.so\n"


@pytest.fixture(autouse=True)
def without_copies(daemon):
    """pam_wrapper copies the services to /tmp, and leaves them there if its process is killed."""
    yield
    for service in Path("/tmp").glob("pam.*/jobs"):
        with suppress(OSError):
            if str(daemon.root) in service.read_text():
                shutil.rmtree(service.parent)


def start(daemon, service, accounts=None, **options):
    """The service is called `jobs`. Its sessions are written down in `sessions`."""
    ask = ["pkg-config", "--libs", "pam_wrapper"]
    wrapper = subprocess.run(ask, capture_output=True, text=True, check=False).stdout.strip()
    if not wrapper:
        pytest.skip("needs pam_wrapper")
    script = f"#!/bin/sh\necho $PAM_TYPE $PAM_USER $PAM_TTY $(id -u) >>{daemon.work}/sessions\n"
    diary = write_atomically(daemon.root / "diary", script, 0o755)
    folder = daemon.scratch.folder("pam.d")
    (folder / "jobs").write_text(f"{service}\nsession required pam_exec.so {diary}\n")
    (folder / "other").write_text("account required pam_deny.so\n")
    (daemon.work / "sessions").touch()
    for name, text in (accounts or {}).items():
        (daemon.root / name).write_text(text)
    mounts = [["--bind", daemon.root / name, f"/etc/{name}"] for name in accounts or {}]
    env = {
        "LD_PRELOAD": wrapper,
        "PAM_WRAPPER": 1,
        "PAM_WRAPPER_SERVICE_DIR": folder,
        "PAM_WRAPPER_DISABLE_DEEPBIND": 1,
        "UID_WRAPPER_DISABLE_DEEPBIND": 1,  # what pam_wrapper 1.1.4 calls it
        "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
    }
    daemon.start(env=env, prefix=after_mounts(*mounts) if mounts else (), **options)
    if "without libpam" in daemon.log_text():
        pytest.skip("built without libpam")
    return daemon


SESSION = ["open_session nobody cron 0", "close_session nobody cron 0"]


def test_a_session_sets_limits_and_variables_for_its_job_alone(daemon):
    (daemon.root / "limits").write_text("nobody - nofile 77\nnobody - priority 15\n")
    (daemon.root / "environment").write_text("A=pam\nB=pam\nLANG=en_GB\n")
    show = "echo $(id -u) $(ulimit -Hn) $(nice) $(umask) $A $B $LANG"
    keys = {"user": "nobody", "pam": "jobs", "env": "B=key"}
    add(daemon, "j", f"{show} $(wc -l <sessions); exit 7", nice=12, **keys)
    add(daemon, "crash", "kill -SEGV $$", **keys)
    add(daemon, "plain", show, user="nobody")
    service = (
        f"{PERMIT}session required pam_limits.so conf={daemon.root}/limits\n"
        f"session required pam_env.so conffile=/dev/null envfile={daemon.root}/environment\n"
        "session required pam_umask.so umask=027"
    )
    record = run(start(daemon, service), "j")
    assert (record["exit_code"], record["reason"]) == (7, None), record["output"]
    assert record["output"] == f"{NOBODY} 77 15 0027 pam key en_GB 1\n"
    assert lines(daemon, "sessions") == SESSION
    assert run(daemon, "crash")["reason"] == "ended by signal 11 (Segmentation fault)"
    plain = run(daemon, "plain")["output"].split()
    assert plain[1] != "77" and plain[3:] == ["0022", "C.UTF-8"]


def test_an_expired_account_runs_nothing_of_its_own_but_is_mailed_about(daemon):
    accounts = {
        "passwd": "root:x:0:0::/:/bin/sh\nann:x:4001:4001::/:/bin/sh\n",
        "shadow": "ann:*:19000:0:99999:7::1:\n",
    }
    script = f"#!/bin/sh\n(echo $(id -u) ${{A-unset}}; cat) >{daemon.work}/mail\n"
    mailer = write_atomically(daemon.root / "mailer", script, 0o755)
    keys = {"on_failure": "touch ran", "mail_to": "root", "env": "A=1"}
    add(daemon, "j", "touch ran", user="ann", pam="jobs", **keys)
    service = "auth required pam_permit.so\naccount required pam_unix.so"
    start(daemon, service, accounts, config=f"[daemon]\nsendmail = {mailer}\n")
    record = run(daemon, "j")
    assert (record["result"], record["exit_code"]) == ("failed", 126)
    assert record["reason"].startswith("PAM (jobs) refuses the account 'ann': Your account has exp")
    wait_for(lambda: any("has expired" in line for line in lines(daemon, "mail")))
    assert lines(daemon, "mail")[0] == "4001 unset"
    assert sorted(path.name for path in daemon.work.iterdir()) == ["mail", "sessions"]


@pytest.mark.parametrize("result", ["killed", "lost"])
def test_the_session_is_closed_however_the_job_is_ended(daemon, result):
    command = "trap '' TERM; sleep 60 & echo $PPID $! >pids; wait"
    add(daemon, "j", command, user="nobody", pam="jobs", kill_after="50ms")
    first = start(daemon, PERMIT).call("run", job="j")["run"]
    keeper, sleeper = wait_for_lines(daemon, "pids")[0].split()
    if result == "killed":
        daemon.call("kill", job="j")
    else:
        os.kill(int(process_field(keeper, "PPid")), signal.SIGKILL)
    assert ended(daemon, first)["result"] == result
    wait_for(lambda: not is_alive(sleeper) and not is_alive(keeper))
    assert lines(daemon, "sessions") == SESSION


def test_a_module_that_hangs_yields_to_a_kill(daemon):
    script = f"#!/bin/sh\necho $$ >{daemon.work}/pid; exec sleep 60\n"
    hang = write_atomically(daemon.root / "hang", script, 0o755)
    add(daemon, "j", "touch ran", pam="jobs")
    first = start(daemon, f"{PERMIT}session required pam_exec.so {hang}").call("run", job="j")
    pid = wait_for_lines(daemon, "pid")[0]
    daemon.call("kill", job="j")
    assert ended(daemon, first["run"])["reason"].endswith(", while opening the PAM session")
    assert not Path(f"/proc/{pid}").exists() and not (daemon.work / "ran").exists()


def test_no_session_is_opened_ahead_of_a_run(daemon):
    add(daemon, "j", "echo >>ran", "every 150ms", user="nobody", pam="jobs")
    start(daemon, PERMIT)
    wait_for_lines(daemon, "ran", 3)
    daemon.call("pause", job="j")
    wait_for(lambda: not daemon.call("status")["running"])
    assert lines(daemon, "sessions") == SESSION * len(lines(daemon, "ran"))


def test_the_rules_for_success_hold_in_a_session(daemon):
    keys = {"user": "nobody", "pam": "jobs", "ok_exit": 3, "expect_file": "out", "fail_output": "x"}
    add(daemon, "good", "echo a | tee out; exit 3", **keys)
    add(daemon, "idle", "exit 3", **keys)
    add(daemon, "loud", "echo x | tee out", **keys)
    start(daemon, PERMIT)
    assert run(daemon, "good")["result"] == "ok"
    assert "was written during the run" in run(daemon, "idle")["reason"]
    assert run(daemon, "loud")["reason"] == "fail-output matches the line 'x'"
