"""The hardware and software that a run was measured on."""

import functools
import platform
from importlib.metadata import version
from pathlib import Path

import psutil

from netdesign.version import __version__

PACKAGES = ("highspy", "pyomo", "numba", "numpy", "scipy")


@functools.cache
def this_machine() -> dict[str, str]:
    return {
        "host": platform.node(),
        "processor": _processor(),
        "cores": str(psutil.cpu_count()),
        "memory": f"{psutil.virtual_memory().total / 1e9:.1f} GB",
        "system": platform.platform(),
        "python": platform.python_version(),
        "netdesign": __version__,
        **{package: version(package) for package in PACKAGES},
    }


def _processor() -> str:
    """Linux names the model only in /proc."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text(errors="replace").splitlines() if listing.is_file() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return models[0] if models else platform.processor() or platform.machine()
