"""What tests of every area share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LOCALWATT = [sys.executable, "-m", "localwatt"]


def public_data(relative):
    """A public data file, which the repository does not hold; skips the test without it."""
    path = Path(os.environ.get("LOCALWATT_TEST_DATA", ROOT.parent / "shared" / "data")) / relative
    if not path.exists():
        pytest.skip(f"public data file {relative} is absent; set LOCALWATT_TEST_DATA")
    return path


def require(found, what):
    """Returns `found`. Without it the test skips on a user's machine and fails in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")
    return found


def run(*args, expect=0, **options):
    """Runs the real command in its own process."""
    done = subprocess.run([*LOCALWATT, *map(str, args)], capture_output=True, text=True, **options)
    assert done.returncode == expect, done.stderr + done.stdout
    return done


def run_json(*args, **options):
    return json.loads(run(*args, "--json", **options).stdout)


def wait_until(condition, what, limit_s=120):
    """Returns the first true value of `condition()`. The limit only keeps a fault from hanging."""
    give_up = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value
