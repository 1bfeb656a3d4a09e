"""Loading and caching of compiled code, on a kernel that compiles at once."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

KERNEL = """
from jit import kernel
from helper import factor

@kernel("f8(f8)")
def scaled(x):
    return factor() * x

print(scaled(1.0), "loaded" if scaled.stats.cache_hits else "compiled")
"""
HELPER = "from jit import inner\n\n@inner\ndef factor():\n    return {}\n"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "package"
    folder.mkdir()
    shutil.copy(ROOT / "services" / "localwatt" / "market" / "kernel" / "jit.py", folder)
    (folder / "scaled.py").write_text(KERNEL)
    (folder / "helper.py").write_text(HELPER.format(2.0))
    return folder


def start(package):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(package.parent / "home")
    command = [sys.executable, "-B", package / "scaled.py"]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def outcome(process):
    return process.communicate()[0].strip()


def test_processes_share_a_cache_that_follows_every_source_file_and_survives_damage(package):
    for process in [start(package) for _ in range(2)]:
        assert outcome(process).startswith("2.0")
    assert outcome(start(package)) == "2.0 loaded"
    (package / "helper.py").write_text(HELPER.format(3.0))
    assert outcome(start(package)) == "3.0 compiled"

    for index in package.rglob("*.nbi"):
        index.write_bytes(b"")
    assert outcome(start(package)) == "3.0 compiled"


def test_an_install_that_cannot_be_written_to_still_works(package):
    # A file in a directory's place stops root too, which permissions would not.
    (package / "__pycache__").touch()
    assert outcome(start(package)) == "2.0 compiled"
    assert any((package.parent / "home").rglob("*.nbc"))
    shutil.rmtree(package.parent / "home")
    (package.parent / "home").touch()
    assert outcome(start(package)) == "2.0 compiled"


def test_help_checking_and_one_sided_markets_load_neither_numba_nor_cvxpy():
    script = (
        "import sys, localwatt\n"
        "from localwatt.cli.main import build_app\n"
        "build_app()(['--help'], standalone_mode=False)\n"
        "print(localwatt.clear([1], [0]).reason, {'numba', 'cvxpy'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.endswith("no_sellers set()\n"), done.stderr
