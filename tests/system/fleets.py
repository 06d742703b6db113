"""A real etcd, and daemons that form a fleet on it."""

import ctypes
import os
import shutil
import socket
import subprocess
import threading
from contextlib import suppress

import pytest
from harness import BIN, PATIENCE, wait_for

needs_etcd = pytest.mark.skipif(
    not (shutil.which("etcd") and shutil.which("etcdctl")), reason="needs etcd and etcdctl"
)
needs_helper = pytest.mark.skipif(
    not (BIN.parent / "libexec/polycron/polycron-fleet").exists(), reason="needs libcurl"
)


class Etcd:
    """One member on loopback. Not started yet."""

    def __init__(self, folder):
        # These keep the ports from others. As they do not listen, etcd can bind them too.
        self.reserved = [socket.socket(), socket.socket()]
        for each in self.reserved:
            each.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            each.bind(("127.0.0.1", 0))
        self.port, peer_port = (s.getsockname()[1] for s in self.reserved)
        self.url, self.peer_url = (f"http://127.0.0.1:{port}" for port in (self.port, peer_port))
        self.env = {"PATH": os.environ["PATH"], "ETCDCTL_ENDPOINTS": self.url}
        self.folder, self.process = folder, None

    def start(self, *flags):
        url, peer_url = self.url, self.peer_url
        self.process = subprocess.Popen(
            ["etcd", "--data-dir", self.folder, "--initial-cluster", f"default={peer_url}"]
            + ["--listen-client-urls", url, "--advertise-client-urls", url]
            + ["--listen-peer-urls", peer_url, "--initial-advertise-peer-urls", peer_url]
            + ["--heartbeat-interval", "20", "--election-timeout", "200", *flags],
            env={"PATH": os.environ["PATH"]},
            stderr=subprocess.DEVNULL,
        )
        wait_for(lambda: self.ask("endpoint", "status").returncode == 0, what="etcd")
        return self

    def ask(self, *args, **options):
        return subprocess.run(
            ["etcdctl", *args], env=self.env, capture_output=True, text=True, errors="replace",
            timeout=PATIENCE, check=False, **options
        )

    def keys(self):
        return self.ask("get", "--prefix", "--keys-only", "/").stdout.split()

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def close(self):
        self.stop()
        for each in self.reserved:
            each.close()


class Link:
    """Passes connections on to a port. While it is cut, nothing gets through, as in a partition."""

    def __init__(self, port):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        self.is_cut = False
        threading.Thread(target=self._accept, args=(port,), daemon=True).start()

    def _accept(self, port):
        while self.listener.fileno() >= 0:
            with suppress(OSError):
                near = self.listener.accept()[0]
                try:
                    far = socket.create_connection(("127.0.0.1", port))
                except OSError:
                    near.close()
                    raise
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, source, target):
        has_lost = False
        with source, suppress(OSError):
            while data := source.recv(1 << 16):
                has_lost |= self.is_cut
                if not has_lost:
                    target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()


def fleet_config(etcd_url, host, timeout="3s", keys="", defaults=""):
    return (
        f"[fleet]\netcd = {etcd_url}\nhost = {host}\nhost-timeout = {timeout}\n{keys}\n"
        f"[defaults]\n{defaults}\n"
    )


def joins(daemon):
    return sum("joined the fleet" in record["message"] for record in daemon.records())


def start_host(daemon, config=None, **options):
    """Starts it, and waits until it has joined."""
    before = joins(daemon)
    daemon.start(config=config, **options)
    wait_for(lambda: joins(daemon) > before, what="the host to join")
    return daemon


def enter_private_network():
    """Moves this process, which must be root's, into a new network with only loopback."""
    clone_newnet = 0x40000000
    if ctypes.CDLL(None, use_errno=True).unshare(clone_newnet) != 0:
        raise OSError(ctypes.get_errno(), "cannot make a network namespace")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
