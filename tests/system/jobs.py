"""Short ways to write jobs, run them and read what they left."""

import sqlite3
from contextlib import closing

from harness import wait_for

NEVER = "2999-01-01"
OPEN_WINDOW = "snap: 00:00-24:00"  # runs once, as soon as it is loaded


def job_text(command="true", schedule=NEVER, **keys):
    """Underscores become dashes, and a list repeats its key."""
    lines = []
    for key, values in {"schedule": schedule, **keys, "command": command}.items():
        for value in values if isinstance(values, list) else [values]:
            lines.append(f"{key.replace('_', '-')} = {value}\n")
    return "".join(lines)


def add(daemon, name, command="true", schedule=NEVER, **keys):
    """Commands run in the daemon's work folder."""
    keys.setdefault("directory", daemon.work)
    keys = {key: value for key, value in keys.items() if value is not None}
    return daemon.write_job(name, job_text(command, schedule, **keys))


def ended(daemon, run_id):
    return wait_for(lambda: next((r for r in daemon.history() if r["id"] == run_id), None))


def run(daemon, name):
    """Runs the job to its end, and returns its record, with its output."""
    record = ended(daemon, daemon.call("run", job=name)["run"])
    return {**record, "output": daemon.call("logs", job=name, run=record["id"])["output"]}


def lines(daemon, name):
    """The whole lines of a file in the work folder."""
    path = daemon.work / name
    return path.read_text().split("\n")[:-1] if path.exists() else []


def wait_for_lines(daemon, name, count=1):
    wait_for(lambda: len(lines(daemon, name)) >= count, what=f"{count} line(s) in {name}")
    return lines(daemon, name)


def until_exists(name):
    """A command that waits for the test to make a file, and gives up with the scratch folder."""
    return f'while [ ! -e {name} ] && [ -d "$PWD" ]; do sleep 0.02; done'


def listed(daemon):
    return {job["name"]: job for job in daemon.call("list")["jobs"]}


def wait_for_log(daemon, words, **fields):
    def found():
        return [r for r in daemon.records(**fields) if words in r["message"]]

    return wait_for(found, what=f"'{words}' in the log")


def query(daemon, sql):
    with closing(sqlite3.connect(f"file:{daemon.state}/polycron.db?mode=ro", uri=True)) as database:
        return database.execute(sql).fetchall()
