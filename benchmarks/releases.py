"""The code of an earlier commit, to run beside this one."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]
_PACKAGES = ("agents", "policies", "schemas", "streams", "tarry")


def extract(commit: str, folder: Path) -> Path:
    """Raises `subprocess.CalledProcessError` if this clone lacks the commit."""
    archive = subprocess.run(["git", "archive", commit, *_PACKAGES], cwd=ROOT, check=True, stdout=subprocess.PIPE)
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
