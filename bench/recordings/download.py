"""Single files of a git repository, at a pinned commit. Git checks them against that commit."""

import os
import shutil
import subprocess
from pathlib import Path

from bench.recordings.catalog import Source

GITHUB = "https://github.com"
PATIENCE = 300  # s for one step


class DownloadError(Exception):
    """Its message is what git said."""


def address(source: Source, mirror: str) -> str:
    owner, name = source.repository.split("/")
    if "{name}" not in mirror:
        mirror = mirror.rstrip("/") + "/{owner}/{name}"
    return os.path.expanduser(mirror.replace("{owner}", owner).replace("{name}", name))


def download(source: Source, mirror: str, scratch: Path) -> list[Path]:
    repository = _opened(address(source, mirror), source.commit, scratch / "repository")
    files = [scratch / Path(name).name for name in source.files]
    for name, file in zip(source.files, files, strict=True):
        file.write_bytes(_git(repository, "cat-file", "blob", f"{source.commit}:{name}"))
    return files


def _opened(where: str, commit: str, clone: Path) -> Path:
    """A copy on disk is read in place. From a server, git fetches each file when it is read."""
    if ":" not in where:
        if not Path(where).is_dir():
            raise DownloadError("there is no such folder")
        return Path(where)
    clone.mkdir()
    _git(clone, "init", "--bare")
    _git(clone, "remote", "add", "origin", where)
    _git(clone, "fetch", "--quiet", "--depth=1", "--filter=blob:none", "origin", commit)
    return clone


def _git(folder: Path, *words: str) -> bytes:
    if not shutil.which("git"):
        raise SystemExit("error: the recordings are fetched with git, so install git")
    quiet = os.environ | {"GIT_TERMINAL_PROMPT": "0"}  # a missing repository would ask for a login
    try:
        done = subprocess.run(
            ["git", *words], cwd=folder, env=quiet, capture_output=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise DownloadError(f"no answer in {PATIENCE} s") from None
    if done.returncode:
        raise DownloadError(" ".join(done.stderr.decode(errors="replace").split()))
    return done.stdout
