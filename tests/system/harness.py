"""Runs the real programs in a scratch folder. conftest.py hands these out as fixtures."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("POLYCRON_BIN", ROOT / "build" / "bin")).resolve()
NOBODY = 65534
PATIENCE = 20  # seconds; only a failing test waits this long
LONGEST_LOG_LINE = 1 << 16

SANITIZER_MARKS = ("ERROR: AddressSanitizer", "ERROR: LeakSanitizer", ": runtime error: ")


def wait_for(predicate, timeout=PATIENCE, what=None):
    """Returns the predicate's first true value."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := predicate()):
        if time.monotonic() > deadline:
            code = predicate.__code__
            place = f"the condition at {code.co_filename}:{code.co_firstlineno}"
            raise AssertionError(f"waited {timeout}s in vain for {what or place}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def instant(text):
    """An RFC 3339 text as an aware datetime."""
    head, dot, tail = text.replace("Z", "+00:00").partition(".")
    return datetime.fromisoformat(f"{head}.{tail[:-6]:0<6}{tail[-6:]}" if dot else head)


def as_user(uid):
    """Popen's arguments for running as that uid, or as ourselves for None."""
    return {} if uid is None else {"user": uid, "group": uid, "extra_groups": []}


def assert_no_sanitizer_report(text):
    assert not any(mark in text for mark in SANITIZER_MARKS), text


def write_atomically(path, content, mode=0o644):
    draft = path.with_name(".draft")
    draft.write_bytes(content if isinstance(content, bytes) else content.encode())
    draft.chmod(mode)
    draft.replace(path)
    return path


class Scratch:
    """A folder that any user can reach, and an environment whose defaults all lie in it."""

    def __init__(self, path):
        self.path = Path(path)
        self.path.chmod(0o755)
        self.env = {
            "PATH": os.environ.get("PATH", os.defpath),
            "HOME": str(self.path),
            "LANG": "C.UTF-8",
            "TZ": "UTC",
            "XDG_CONFIG_HOME": str(self.path / "xdg-config"),
            "XDG_STATE_HOME": str(self.path / "xdg-state"),
            "XDG_RUNTIME_DIR": str(self.path / "xdg-run"),
            "POLYCRON_SOCKET": str(self.path / "control.sock"),
            "POLYCRON_SYSLOG": str(self.path / "syslog.sock"),
            **{name: value for name, value in os.environ.items() if name.endswith("SAN_OPTIONS")},
        }

    def environment(self, changes=None):
        """A value of None removes the variable."""
        merged = {**self.env, **(changes or {})}
        return {name: str(value) for name, value in merged.items() if value is not None}

    def folder(self, name, mode=0o755):
        path = self.path / name
        path.mkdir(parents=True, exist_ok=True)
        path.chmod(mode)
        return path

    def program(self, name, uid=None):
        """Another user gets a copy, as the build may lie where they cannot go."""
        if uid is None:
            return BIN / name
        copy = self.folder("bin") / name
        if not copy.exists():
            shutil.copy(BIN / name, copy)
            copy.chmod(0o755)
        if not (self.path / "libexec").exists():
            shutil.copytree(BIN.parent / "libexec", self.path / "libexec")
        return copy


class Polycron:
    """polycron("next", "12:00") gives a CompletedProcess, whatever its exit status."""

    def __init__(self, scratch):
        self.scratch = scratch
        self.config = write_atomically(scratch.path / "polycron.conf", "")
        self.children = []

    def _arguments(self, args, uid, env, prefix, options):
        words = [arg if isinstance(arg, bytes) else str(arg) for arg in args]
        # These would otherwise read the machine's own config file.
        if words[:1] in (["check"], ["agenda"]) and "--config" not in words:
            words[1:1] = ["--config", str(self.config)]
        return {
            "args": [*prefix, self.scratch.program("polycron", uid), *words],
            "env": self.scratch.environment(env),
            "cwd": self.scratch.path,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "text": True,
            **({} if "input" in options else {"stdin": subprocess.DEVNULL}),
            **as_user(uid),
            **options,
        }

    def __call__(self, *args, uid=None, env=None, prefix=(), **options):
        """Further options, such as text=False or input=, are those of subprocess.run."""
        options.setdefault("timeout", PATIENCE)
        done = subprocess.run(**self._arguments(args, uid, env, prefix, options), check=False)
        assert_no_sanitizer_report(os.fsdecode(done.stderr or ""))
        return done

    def ok(self, *args, **options):
        """The output of a command that must succeed."""
        done = self(*args, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def json(self, command, *args, **options):
        return json.loads(self.ok(command, "--json", *args, **options))

    def spawn(self, *args, uid=None, env=None, prefix=(), **options):
        """A Popen, which is ended with the test."""
        self.children.append(subprocess.Popen(**self._arguments(args, uid, env, prefix, options)))
        return self.children[-1]

    def close(self):
        for child in self.children:
            with child:
                child.kill()


class DaemonError(Exception):
    """An {"error": ...} answer."""

    def __init__(self, error):
        super().__init__(f"{error['code']}: {error['message']}")
        self.code, self.message = error["code"], error["message"]


class Daemon:
    """One polycrond with its own jobs, state, socket, config file and log. Not started yet."""

    wait_for = staticmethod(wait_for)

    def __init__(self, scratch):
        self.scratch = scratch
        self.root = scratch.path
        self.jobs = scratch.folder("jobs.d")
        self.work = scratch.folder("work", 0o1777)  # for jobs to leave files in
        self.state = self.root / "state"
        self.socket = self.root / "control.sock"
        self.log = self.root / "daemon.log"
        self.cli = Polycron(scratch)
        self.config = self.cli.config
        self.process = None
        self._last_start = ((), {})

    def write_job(self, name, text, mode=0o644):
        """Writes jobs.d/NAME, with ".ini" added to a name that has no suffix."""
        return write_atomically(self.jobs / (name if "." in name else f"{name}.ini"), text, mode)

    def command(self, *flags, uid=None):
        return [
            str(word)
            for word in (
                *(self.scratch.program("polycrond", uid), "--config", self.config),
                *("--jobs", self.jobs, "--state", self.state, "--socket", self.socket),
                *("--log", "json", *flags),
            )
        ]

    def start(self, *flags, env=None, prefix=(), config=None, uid=None, wait=True):
        """`config` is the config file's text, and `prefix` a wrapper such as unshare."""
        assert not self.is_running()
        self._last_start = (flags, {"env": env, "prefix": prefix, "uid": uid})
        if config is not None:
            write_atomically(self.config, config)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*prefix, *self.command(*flags, uid=uid)],
                env=self.scratch.environment(env),
                cwd=self.root,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **as_user(uid),
            )
        if wait:
            wait_for(self._answers, what="the daemon's socket")
        return self

    def _answers(self):
        assert self.is_running(), f"exit {self.process.returncode}:\n{self.log_text()}"
        with suppress(OSError):
            return self.call("status")
        return None

    def is_running(self):
        return self.process is not None and self.process.poll() is None

    @property
    def pid(self):
        """The daemon's own, also behind a wrapper that forks or in a PID namespace."""
        pid = self.process.pid
        with suppress(OSError, IndexError):
            while Path(f"/proc/{pid}/comm").read_text().strip() != "polycrond":
                pid = int(Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0])
            return pid
        return self.process.pid

    def send_signal(self, number):
        assert self.is_running(), self.log_text()
        os.kill(self.pid, number)

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status."""
        self.send_signal(number)
        return self.process.wait(PATIENCE)

    def kill9(self):
        self.stop(signal.SIGKILL)
        # The kill may cut a write short, and the next daemon would append to the half line.
        with self.log.open("r+b") as log:
            tail = log.seek(max(0, self.log.stat().st_size - LONGEST_LOG_LINE))
            log.truncate(tail + log.read().rfind(b"\n") + 1)

    def restart(self, **changes):
        """Stops it if it runs, and starts it as before."""
        if self.is_running():
            self.stop()
        flags, options = self._last_start
        return self.start(*flags, **{**options, **changes})

    def connect(self):
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(PATIENCE)
        try:
            connection.connect(str(self.socket))
        except OSError:
            connection.close()
            raise
        return connection

    def call(self, method, **params):
        """The method's result; raises DaemonError for an error."""
        with self.connect() as connection, connection.makefile("rb") as reader:
            connection.sendall(json.dumps({"method": method, "params": params}).encode() + b"\n")
            line = reader.readline()
        if not line:
            raise ConnectionError("the daemon closed the connection")
        answer = json.loads(line)
        if "error" in answer:
            raise DaemonError(answer["error"])
        return answer["result"]

    def history(self, job=None, n=1000):
        """Ended runs, newest first."""
        return self.call("history", n=n, **({"job": job} if job else {}))["runs"]

    def wait_for_runs(self, job, count=1, timeout=PATIENCE):
        """The job's history, once it has that many entries."""

        def enough():
            runs = self.history(job)
            return runs if len(runs) >= count else None

        return wait_for(enough, timeout, f"{count} run(s) of {job}")

    def log_text(self):
        return self.log.read_text(errors="replace") if self.log.exists() else ""

    def records(self, **wanted):
        """The log's records with these values, of all starts so far: records(job="a")."""
        whole_lines = self.log_text().split("\n")[:-1]
        found = [json.loads(line) for line in whole_lines if line.startswith("{")]
        return [r for r in found if all(r.get(key) == value for key, value in wanted.items())]

    def _end_runs(self):
        def busy_jobs():
            jobs = self.call("list")["jobs"]
            return [j["name"] for j in jobs if j["running"] or j["state"] in ("queued", "retrying")]

        def end_them():
            names = busy_jobs()
            for name in names:
                for method in ("pause", "kill"):
                    with suppress(DaemonError):
                        self.call(method, job=name)
            return not names

        status = self.call("status")
        if status["running"] or status["queued"]:
            wait_for(end_them, what="the running jobs to end")

    def close(self):
        """Ends the jobs that run and the daemon, and fails on a sanitizer's report."""
        self.cli.close()
        try:
            if self.is_running():
                self.send_signal(signal.SIGCONT)
                with suppress(OSError):  # the test may have taken the socket away
                    self._end_runs()
                assert self.stop() == 0, self.log_text()
        finally:
            if self.is_running():
                os.killpg(self.process.pid, signal.SIGKILL)
                self.process.wait()
            print(self.log_text()[-8000:])  # pytest shows it if the test failed
        assert_no_sanitizer_report(self.log_text())
