"""A daemon with a spool, and two users who exist only for it."""

from harness import write_atomically
from jobs import listed
from mishaps import after_mounts

ANN, BOB = 4001, 4002
NEVER = "0 0 0 1 1 * 2099"


def start_with_spool(daemon, *flags, keys="", defaults="", others=None):
    """Sets `daemon.spool`. Mail goes to files in the work folder, and no PAM session is opened."""
    root = daemon.root
    users = {"root": 0, "ann": ANN, "bob": BOB, **(others or {})}
    files = {
        "passwd": "".join(f"{n}:x:{i}:{i}::{daemon.work}:/bin/sh\n" for n, i in users.items()),
        "group": "".join(f"{name}:x:{uid}:\n" for name, uid in users.items()),
    }
    for name, text in files.items():
        write_atomically(root / name, text)
    mailer = f'#!/bin/sh\ncd {daemon.work}; (echo "$@"; cat) >.m$$; mv .m$$ mail-$$\n'
    write_atomically(root / "sendmail", mailer, 0o755)
    daemon.spool = daemon.scratch.folder("spool", 0o1730)
    return daemon.start(
        *("--spool", daemon.spool, *flags),
        config="[daemon]\nsendmail = sendmail\ncron-allow = allow\ncron-deny = deny\n"
        f"{keys}\n[defaults]\npam =\n{defaults}\n",
        prefix=after_mounts(*(["--bind", root / name, f"/etc/{name}"] for name in files)),
        env={"DAEMON_SECRET": "hush"},
    )


def install(daemon, text, uid=ANN):
    done = daemon.cli("crontab", "-", input=text, uid=uid)
    assert done.returncode == 0, done.stderr


def named(daemon, start):
    """The one job whose name starts so."""
    (name,) = (name for name in listed(daemon) if name.startswith(start))
    return name
