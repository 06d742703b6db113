"""The check that keeps src/ in order must be able to fail."""

import subprocess

import pytest
from harness import ROOT


def check(folder, files):
    for name, includes in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("".join(f'#include "{each}"\n' for each in includes))
    return subprocess.run([ROOT / ".ci" / "check-layers", folder], capture_output=True, text=True,
                          check=False)


def test_a_tree_in_order_passes(tmp_path):
    files = {"base/a.c": ["base/a.h", "base/b.h"], "calendar/time/c.c": ["base/a.h"],
             "calendar/syntax/syntax.c": ["calendar/syntax/parser.h"],
             "cli/d.c": ["calendar/syntax/syntax.h"]}
    assert check(tmp_path, files).returncode == 0


@pytest.mark.parametrize("files, complaint", [
    ({"base/a.c": ["base/b.h"], "base/b.h": ["base/c.h"], "base/c.c": ["base/a.h"]}, "a circle"),
    ({"base/a.c": ["calendar/time/b.h"]}, "base/ must not include calendar/time/b"),
    ({"cli/a.c": ["daemon/store/b.h"]}, "cli/ must not include daemon/store/b"),
    ({"jobs/model/a.c": ["jobs/catalog/b.h"]}, "jobs/model/ must not include jobs/catalog/b"),
    ({"daemon/planner/a.c": ["base/clock.h"]}, "planner/ must not use"),
    ({"cli/a.c": ["calendar/schedule/form.h"]}, "schedule/form is private"),
    ({"jobs/keys/holiday_list.c": ["calendar/schedule/wall.h"]}, "schedule/wall is private"),
    ({"calendar/syntax/syntax.h": ["calendar/syntax/parser.h"]}, "syntax/parser is private"),
    ({"attic/a.c": []}, "no place among the layers"),
    ({f"daemon/{n}.c": ["daemon/daemon.h"] for n in "abcdef"}, "too many modules"),
])
def test_disorder_is_refused(tmp_path, files, complaint):
    done = check(tmp_path, files)
    assert done.returncode == 1 and complaint in done.stderr
