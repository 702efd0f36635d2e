"""Run `shm` as a user does: a process of its own."""

import json
import subprocess
import sys


def command(*args):
    return [sys.executable, "-m", "shm", *map(str, args)]


def shm(*args, cwd, env=None):
    return subprocess.run(
        command(*args), cwd=cwd, env=env, capture_output=True, text=True, timeout=300, check=False
    )


def shm_json(*args, cwd):
    done = shm(*args, "--json", cwd=cwd)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(*args, cwd):
    """The one message of a command that must fail cleanly."""
    done = shm(*args, cwd=cwd)
    assert done.returncode == 2, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    assert done.stderr.count("error: ") == 1, done.stderr
    assert done.stdout == ""
    return done.stderr
