"""What the less trusted side of a boundary between processes must not be able to do."""

import json
import os
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest
from crontabs import ANN, NEVER, install, start_with_spool
from fleets import fleet_config
from harness import NOBODY, wait_for, write_atomically
from jobs import add, listed, run, until_exists
from mishaps import Mishaps, children, process_field, stop_process


def descendant(pid, name):
    for child in children(pid):
        if found := child if process_field(child, "Name") == name else descendant(child, name):
            return found
    return None


@pytest.mark.needs_root
def test_clients_that_wait_for_output_share_one_copy_of_it(daemon):
    size = 1 << 20
    add(daemon, "j", f"head -c {size} /dev/zero | tr '\\0' x; touch full; {until_exists('go')}")
    daemon.start(config=f"[daemon]\noutput-limit = {size}\n")
    daemon.call("run", job="j")
    wait_for(lambda: len(daemon.call("logs", job="j")["output"]) == size)
    supervisor = descendant(daemon.pid, "polycron-run")
    before = int(process_field(supervisor, "VmHWM").split()[0])
    stop_process(supervisor)
    with ExitStack() as stack:
        clients = [stack.enter_context(daemon.connect()) for _ in range(8)]
        for client in clients:
            client.sendall(b'{"method": "logs", "params": {"job": "j"}}\n')
        daemon.call("status")
        os.kill(supervisor, signal.SIGCONT)
        for client in clients:
            answer = json.loads(stack.enter_context(client.makefile()).readline())
            assert len(answer["result"]["output"]) == size
    assert int(process_field(supervisor, "VmHWM").split()[0]) - before < 4 * size / 1024


@pytest.mark.needs_root
def test_a_user_with_limits_cannot_load_code_into_the_mailer_or_the_http_helper(daemon, receiver):
    start_with_spool(daemon, defaults="memory-max = 100M")
    install(daemon, f"""LD_DEBUG=libs
LD_DEBUG_OUTPUT={daemon.work}/loaded
# name: j
# polycron: alert-url = {receiver.url}
# polycron: alert-to = ann
{NEVER} true
""")
    tried = daemon.cli.json("alert-test", "j", uid=ANN)["channels"]
    assert [channel["ok"] for channel in tried] == [True, True]
    assert not list(daemon.work.glob("loaded*"))


@pytest.mark.needs_root
def test_the_fleet_helper_has_no_descriptor_that_the_daemon_inherited(daemon, receiver):
    receiver.may_answer.clear()
    daemon.start(config=fleet_config(f"http://{receiver.host}", "a", timeout="60s"),
                 prefix=["sh", "-c", f'exec "$@" 9<{daemon.config}', "sh"])
    receiver.wait(1)
    helper = descendant(daemon.pid, "polycron-fleet")
    assert daemon.config not in [fd.resolve() for fd in Path(f"/proc/{helper}/fd").iterdir()]
    receiver.may_answer.set()


@pytest.mark.needs_root
@pytest.mark.parametrize("restarts", [False, True])
def test_the_next_user_of_a_job_does_not_see_the_output_that_failed_it(daemon, restarts):
    add(daemon, "j", "echo ERROR $KEY", env="KEY=s3cret", fail_output="ERROR")
    daemon.start()
    run(daemon, "j")
    assert "s3cret" in listed(daemon)["j"]["health_reason"]
    if restarts:
        daemon.stop()
    add(daemon, "j", user="nobody")
    if restarts:
        daemon.restart()
    daemon.call("reload")
    shown = daemon.cli("status", "j", "--json", uid=NOBODY).stdout
    assert "run 1 failed" in shown and "s3cret" not in shown


@pytest.mark.needs_root
@pytest.mark.parametrize("stops", [False, True])
def test_a_user_cannot_hang_the_check_of_their_crontab(daemon, stops):
    spool = daemon.scratch.folder("spool", 0o1730)
    os.chown(write_atomically(spool / "nobody", f"{NEVER} no-such\n", 0o600), NOBODY, NOBODY)
    mishaps = Mishaps(daemon)
    mishaps.set(users_stop=stops)
    done = daemon.cli("check", "--spool", spool, env=mishaps.env)
    assert done.returncode == 0
    assert ("[missing-program]" in done.stdout + done.stderr) != stops
