"""What `polycron import` printed, loaded and ready to run."""

import subprocess


class Imported:
    def __init__(self, polycron, *args, **options):
        self.done = polycron("import", *args, **options)
        self.text, self.notes = self.done.stdout, self.done.stderr
        self.scratch = polycron.scratch.path
        path = self.scratch / "imported.ini"
        path.write_text(self.text)
        self.jobs = polycron.json("check", "--strict", path)["jobs"]

    def values(self, key):
        pairs = (line.partition("=") for line in self.text.splitlines())
        return [value.strip() for name, _, value in pairs if name.strip() == key]

    def run(self, command=None, **more):
        """The only job's command, with its variables."""
        (job,) = self.jobs
        env = {"PATH": "/usr/bin:/bin", **dict(v.split("=", 1) for v in self.values("env"))}
        return subprocess.run(
            ["/bin/sh", "-c", command or job["command"]],
            env={**env, **more},
            cwd=self.scratch,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
