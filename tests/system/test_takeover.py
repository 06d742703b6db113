"""A daemon that is told when cron stopped goes on from there. The guest tries the packages."""

import os
import pwd
import time

from harness import instant, wait_for


def start_after_cron(daemon, stopped):
    user = pwd.getpwuid(os.getuid()).pw_name
    crontab = daemon.root / "crontab"
    crontab.write_text(
        f'MAILTO=""\n# name: tick\n# polycron: pam =\n* * * * * * * {user} true\n'
        f"# name: boot\n# polycron: pam =\n@reboot {user} true\n"
    )
    daemon.write_job("own", "[own]\nschedule = cron: @reboot\ncommand = true\n")
    note = daemon.socket.parent / "cron-stopped"
    note.touch()
    os.utime(note, (stopped, stopped))
    daemon.start("--system-crontab", crontab)
    return note


def test_events_since_then_are_owed_and_the_boot_is_not(daemon):
    stopped = int(time.time()) - 600
    note = start_after_cron(daemon, stopped)
    daemon.wait_for_runs("own")
    wait_for(lambda: any(run["result"] == "ok" for run in daemon.history("tick")))
    first = min(daemon.history("tick"), key=lambda run: run["scheduled"])
    assert (first["result"], instant(first["scheduled"]).timestamp()) == ("missed", stopped)
    assert daemon.history("boot") == [] and not note.exists()
