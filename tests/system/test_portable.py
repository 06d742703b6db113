"""The portable archive, in a root that has nothing else or only busybox. POLYCRON_PORTABLE names
the archive; `contrib/setup test-more` builds it."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import pytest
from harness import PATIENCE, wait_for, write_atomically
from mishaps import after_mounts, children
from receiver import Receiver, make_tls

ARCHIVE = os.environ.get("POLYCRON_PORTABLE")
pytestmark = [pytest.mark.needs_root, pytest.mark.skipif(not ARCHIVE, reason="needs the archive")]
POLYCRON = "/opt/polycron/bin/polycron"
BUNDLED = "opt/polycron/share/polycron"


class Container:
    """Beside the archive, it has only /proc and /dev/null, which every container has."""

    def __init__(self, root):
        self.root, self.process, self.user = root, None, "0"
        root.mkdir(0o755)
        subprocess.run(["tar", "-xf", ARCHIVE, "-C", root], check=True)
        (root / "proc").mkdir()
        self.write("dev/null", "")

    def write(self, path, content, mode=0o644):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.root / path, content, mode)

    def command(self, *words, namespaces=()):
        mounts = after_mounts(["--bind", "/dev/null", self.root / "dev/null"])
        return [*mounts, "unshare", *namespaces, f"--mount-proc={self.root}/proc", "chroot",
                f"--userspec={self.user}:{self.user}", self.root, *words]

    def polycron(self, *words, check=True, **env):
        done = subprocess.run(self.command(POLYCRON, *words), capture_output=True, text=True,
                              env={"PATH": os.environ["PATH"], **env}, timeout=PATIENCE)
        assert not check or done.returncode == 0, done.stdout + done.stderr
        return done

    def json(self, command, *words, **options):
        return json.loads(self.polycron(command, "--json", *words, **options).stdout)

    def start(self, *words):
        command = self.command("/opt/polycron/bin/polycrond", *words,
                               namespaces=["--pid", "--kill-child"])
        self.process = subprocess.Popen(command, env={"PATH": f"{os.environ['PATH']}:/bin"})
        wait_for(lambda: self.polycron("status", check=False).returncode == 0)

    def result(self, job):
        return wait_for(lambda: self.json("history", job)["runs"])[0]["result"]

    def close(self):
        if self.process:
            for pid in children(self.process.pid):
                os.kill(pid, signal.SIGTERM)
            assert self.process.wait(PATIENCE) == 0


@pytest.fixture
def container(polycron):
    with closing(Container(polycron.scratch.path / "root")) as made:
        yield made


def offset(container, zone):
    answer = container.json("next", "--from", "2030-01-15", "12:00", TZ=zone)
    return answer["next"][0]["start"][-6:]


@pytest.mark.parametrize("user", ["0", "1000"])
def test_a_crontab_runs_in_an_empty_root(container, user):
    container.user = user
    container.write("crontab", f"""SHELL=none
CRON_TZ=Asia/Tokyo
TZ=Asia/Tokyo
# name: j
# polycron: expect-output = 09:00.*JST
@reboot {POLYCRON} timestamp '2030-01-01 00:00 UTC'
""")
    container.start("--http", "127.0.0.1:0", "/crontab")
    assert container.result("j") == "ok"
    with closing(urlopen(f"http://{container.json('status')['http']}/livez")) as answer:
        assert answer.read() == b"OK\n"
    assert "supercronic" in container.polycron("help", "containers").stdout


def test_a_job_that_needs_the_missing_shell_fails(container):
    container.write("crontab", "# name: j\n@reboot true\n")
    container.start("/crontab")
    assert container.result("j") == "failed"
    assert "shell = none" in container.json("history", "j")["runs"][0]["reason"]


def test_jobs_run_in_a_root_with_only_busybox(container):
    container.write("bin/busybox", Path(shutil.which("busybox")).read_bytes(), 0o755)
    for name in ("sh", "id"):
        (container.root / "bin" / name).symlink_to("busybox")
    container.write("etc/passwd", "root:x:0:0::/:/bin/sh\napp:x:1000:1000::/:/bin/sh\n")
    container.write("etc/polycron/jobs.d/j.ini", """schedule = every 1s
user = app
command = echo "$(id -u) äö"
expect-output = ^1000 .{2}$
""")
    container.start()
    assert container.result("j") == "ok"
    container.polycron("at", "now", "--", "id")  # compiled by the helper


def test_the_zones_of_the_host_win(container):
    assert offset(container, "Europe/Berlin") == offset(container, "europe/berlin") == "+01:00"
    tokyo = (container.root / BUNDLED / "zoneinfo/Asia/Tokyo").read_bytes()
    container.write("usr/share/zoneinfo/Europe/Berlin", tokyo)
    assert offset(container, "Europe/Berlin") == "+09:00"
    assert offset(container, "America/Lima") == "-05:00"
    (container.root / "etc").mkdir()
    (container.root / "etc/localtime").symlink_to("/usr/share/zoneinfo/Asia/Kolkata")
    assert container.json("next", "12:00")["next"][0]["start"].endswith("+05:30")


def test_alerts_go_out_over_https(container, tmp_path):
    tls, certificate = make_tls(tmp_path)
    bundle = container.root / BUNDLED / "ca-certificates.crt"
    assert bundle.read_text().count("BEGIN CERTIFICATE") > 100
    with closing(Receiver(tls)) as server:
        container.write("etc/polycron/jobs.d/j.ini",
                        f"schedule = 2999-01-01\ncommand = true\nalert-url = {server.url}\n")
        container.start()

        def arrives():
            return container.polycron("alert-test", "j", check=False).returncode == 0

        assert not arrives()
        container.write(bundle, bundle.read_text() + certificate.read_text())
        assert arrives() and len(server.requests) == 1
        # The certificates of the host replace those of the archive.
        (tmp_path / "other").mkdir()
        other = make_tls(tmp_path / "other")[1]
        container.write("etc/pki/tls/certs/ca-bundle.crt", other.read_text())
        assert not arrives()


def test_each_library_has_its_licence(container):
    top = container.root / "opt/polycron"
    licences = {path.stem for path in top.glob("share/doc/polycron/licences/*.copyright")}
    assert {"tzdata", "ca-certificates", "libc6", "libsqlite3-0"} <= licences
    for library in top.glob("lib/*.so*"):
        owners = subprocess.run(["dpkg-query", "-S", f"*/{library.name}"], capture_output=True,
                                text=True, check=True).stdout
        assert licences & {line.split(":")[0] for line in owners.splitlines()}, library.name
