"""An earlier commit of this repository, unpacked so that the same studies can be run on it."""

import os
import pickle
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from netdesign_models.core.errors import InputError, NetdesignError

REPOSITORY = Path(__file__).resolve().parents[1]
STUDY = """
import pickle, sys, netdesign
arguments, settings = pickle.load(sys.stdin.buffer)
netdesign.compare(*arguments, **settings).to_pickle(sys.argv[1])
"""


@dataclass(frozen=True)
class Earlier:
    commit: str
    folder: Path

    @staticmethod
    def unpack(commit: str, folder: Path) -> "Earlier":
        """A folder that is there already is kept, with its compiled kernels."""
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            archive = folder.resolve().with_name(f"{folder.name}.tar")
            command = [
                "git",
                "-C",
                str(REPOSITORY),
                "archive",
                f"--output={archive}",
                "--end-of-options",
                commit,
            ]
            if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
                raise InputError(f"git cannot give the commit {commit!r}: {done.stderr.strip()}")
            with tarfile.open(archive) as files:
                files.extractall(folder, filter="data")
            archive.unlink()
        return Earlier(commit, folder.resolve())

    @property
    def environment(self) -> dict[str, str]:
        """In which `python -P` imports that commit's packages."""
        return {
            "PYTHONPATH": os.pathsep.join(str(self.folder / part) for part in ("", "heuristics", "solvers"))
        }

    def compare(self, *arguments: Any, **settings: Any) -> pd.DataFrame:
        """Its own `nd.compare`, in a process of its own."""
        table = self.folder / "runs.pickle"
        done = subprocess.run(
            [sys.executable, "-P", "-c", STUDY, str(table)],
            input=pickle.dumps((arguments, settings)),
            env=os.environ | self.environment,
            capture_output=True,
            check=False,
        )
        if done.returncode:
            cause = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
            raise NetdesignError(f"{self.commit} cannot run this study: {''.join(cause)}")
        runs: pd.DataFrame = pd.read_pickle(table)
        return runs
