"""`cmake --install`, the units and debian/. Nothing is installed outside scratch folders."""

import os
import re
import shutil
import subprocess
from contextlib import closing
from http.client import HTTPConnection

import harness
import pytest
from harness import BIN, ROOT

BUILD = BIN.parent
CACHE = BUILD / "CMakeCache.txt"

pytestmark = pytest.mark.skipif(
    not CACHE.exists() or "POLYCRON_SANITIZE:BOOL=ON" in CACHE.read_text(),
    reason="needs a build folder without sanitizers",
)


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


def output_of(*command, **env):
    done = subprocess.run(
        command, env={**os.environ, **env}, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def install(root, prefix):
    output_of("cmake", "--install", BUILD, "--prefix", prefix, DESTDIR=str(root))


def test_installing_again_keeps_the_configuration(tmp_path):
    install(tmp_path, "/usr/local")
    config = tmp_path / "etc/polycron/polycron.conf"
    assert list((tmp_path / "etc/polycron/jobs.d").iterdir()) == []
    assert (tmp_path / "usr/local/share/polycron/examples/jobs.d/backup.ini").exists()
    five_fields = tmp_path / "etc/polycron/polycron.conf.d/five-fields.conf"
    answer = output_of(BIN / "polycron", "next", "--config", config, "*/5 * * * *")
    assert "Every 5 minutes" in answer and "warning" not in answer
    five_fields.unlink()
    config.write_text("# mine\n")
    install(tmp_path, "/usr/local")
    assert not five_fields.exists()
    assert config.read_text() == "# mine\n"


def test_every_page_of_the_manual_is_installed(tmp_path):
    install(tmp_path, "/usr/local")
    installed = tmp_path / "usr/local/share/doc/polycron"
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("docs/*.png")]
    assert pages
    for page in pages:
        assert (installed / page.name).read_bytes() == page.read_bytes()


def test_a_private_prefix_leaves_etc_alone(tmp_path):
    install(tmp_path, "/home/someone/.local")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@needs("systemd-analyze")
@pytest.mark.parametrize("manager", ["system", "user"])
def test_the_units_verify(tmp_path, manager):
    prefix = tmp_path / "prefix"
    install("", prefix)
    unit = prefix / "lib/systemd" / manager / "polycron.service"
    assert f"ExecStart={prefix}/bin/polycrond\n" in unit.read_text()
    units = unit.parent.iterdir()
    verify = ["systemd-analyze", f"--{manager}", "--man=no", "verify", *units]
    assert "polycron" not in output_of(*verify, XDG_RUNTIME_DIR=str(tmp_path))


@needs("readelf")
@pytest.mark.parametrize("program", ["polycron", "polycrond"])
def test_the_programs_are_hardened(program):
    headers = output_of("readelf", "-W", "--segments", "--dynamic", "--dyn-syms", BIN / program)
    for sign in ("GNU_RELRO", "BIND_NOW", "PIE", "__stack_chk_fail"):
        assert sign in headers


def test_debians_files_agree_with_the_build():
    version = re.search(r"polycron VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert (ROOT / "contrib/debian/changelog").read_text().startswith(f"polycron ({version}) ")
    setup = (ROOT / "contrib/setup").read_text()
    needed = set(re.findall(r"^(?:build|man) +(\S+) +(?:program|library|file) ", setup, re.M))
    control = (ROOT / "contrib/debian/control").read_text()
    declared = re.search(r"^Build-Depends:\n((?: .*\n)+)", control, re.M)[1]
    # Every Debian builder has the first three, and only the tests read time zones.
    assert needed - set(re.findall(r"[\w-]+", declared)) == {"gcc", "libc6-dev", "make", "tzdata"}


@needs("lowdown")
def test_the_installed_programs_run(daemon, monkeypatch):
    root = daemon.root / "installed"
    install(root, "/usr")
    assert len(list(root.glob("usr/share/man/man?/polycron*"))) >= 5
    assert (root / "usr/share/bash-completion/completions/polycron").exists()
    assert (root / "usr/share/zsh/site-functions/_polycron").exists()
    for helper in BUILD.glob("libexec/polycron/*"):
        assert (root / "usr/libexec/polycron" / helper.name).exists()
    assert all("examples" in path.parts for path in root.rglob("*.ini"))

    monkeypatch.setattr(harness, "BIN", root / "usr/bin")
    shutil.copy(root / "usr/share/polycron/examples/jobs.d/snap.ini", daemon.jobs)
    daemon.start("--http", "127.0.0.1:0")
    with closing(HTTPConnection(daemon.call("status")["http"], timeout=harness.PATIENCE)) as web:
        web.request("GET", "/")
        assert b">snap</a>" in web.getresponse().read()
    assert daemon.wait_for_runs("snap")[0]["result"] == "ok"
    assert "window is open" in daemon.cli.ok("logs", "snap")
