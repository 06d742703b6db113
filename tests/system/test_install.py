"""`cmake --install`, the units and the Debian package. Nothing is installed outside scratch folders."""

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


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    if not all(map(shutil.which, ["dpkg-shlibdeps", "lowdown"])):
        pytest.skip("needs dpkg-dev and lowdown")
    folder = tmp_path_factory.mktemp("package")
    output_of(ROOT / "contrib/debian/pack", BUILD, folder)
    return {path.name.split("_")[0]: path for path in folder.iterdir()}


def test_only_the_second_package_touches_what_is_crons(packages):
    contents = output_of("dpkg-deb", "--contents", packages["polycron"])
    assert not re.search(r"/etc/(cron|pam)|/spool|/crontab(\s|\.\d)", contents)
    fields = output_of("dpkg-deb", "--field", packages["polycron-cron"])
    assert "Provides: cron-daemon, cron (" in fields
    assert re.search(r"^Conflicts: .* cron,", fields, re.M)
    contents = output_of("dpkg-deb", "--contents", packages["polycron-cron"])
    assert "./usr/bin/crontab -> polycron\n" in contents and "./etc/pam.d/polycron\n" in contents


def test_the_package(packages, daemon, monkeypatch):
    package = packages["polycron"]
    depends = output_of("dpkg-deb", "--field", package, "Depends")
    for name in "libc6 libevent-core libinih libjansson libsqlite3 libsystemd tzdata".split():
        assert name in depends
    assert "libevent-extra" in depends  # only a helper links it
    assert sorted(output_of("dpkg-deb", "--info", package, "conffiles").split()) == [
        "/etc/init.d/polycron",
        "/etc/logrotate.d/polycron",
        "/etc/polycron/polycron.conf",
    ]

    root = daemon.root / "unpacked"
    output_of("dpkg-deb", "--extract", package, root)
    assert len(list(root.glob("usr/share/man/man?/polycron*.gz"))) == 5
    assert (root / "usr/share/bash-completion/completions/polycron").exists()
    assert (root / "usr/share/zsh/vendor-completions/_polycron").exists()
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
