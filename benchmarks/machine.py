"""What the figures were measured on. It reads the processor's name as Linux gives it."""

import datetime
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from common import run, table

import tncontract

PACKAGES = "numba stim pymatching tesseract-decoder chromobius relay-bp ldpc qecsim quimb"


def versions():
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    software = [f"Python {platform.python_version()}", f"tncontract {tncontract.__version__}"]
    software += [f"{name} {version(name)}" for name in PACKAGES.split()]
    today = datetime.datetime.now(datetime.UTC).date()
    row = str(today), f"{processor}, {os.cpu_count()} cores", ", ".join(software)
    table(["Date", "Machine", "Software"], [row])


if __name__ == "__main__":
    run(versions)
