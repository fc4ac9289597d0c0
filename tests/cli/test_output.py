"""Standard output that cannot be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from labs_pce import hardware

FULL = Path("/dev/full")
MESSAGE = "labs-pce: error: cannot write standard output: No space left on device\n"
needs_full = pytest.mark.skipif(not FULL.exists(), reason="needs /dev/full")


def check_into(output, unbuffered=""):
    command = [sys.executable, "-m", "labs_pce", "check", "+++--+-"]
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(
        command, stdout=output, stderr=subprocess.PIPE, text=True, env=environment
    )
    return done.returncode, done.stderr


@needs_full
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_gives_one_message(unbuffered):
    with FULL.open("w") as full:
        assert check_into(full, unbuffered) == (1, MESSAGE)


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe as another error")
def test_a_reader_that_has_gone_gets_no_message():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        assert check_into(pipe) == (1, "")


@needs_full
def test_a_full_output_does_not_lose_the_model(tmp_path):
    path = tmp_path / "model.json"
    command = [sys.executable, "-m", "labs_pce", "solve", "13", "--save-model", path]
    with FULL.open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.endswith(MESSAGE)) == (1, True)
    model, angles = hardware.load_model(path)
    assert model.problem.energy(model.sequence(angles)) == 6
