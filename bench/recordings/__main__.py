"""Gets the real recordings from their authors' repositories, and converts them to tables."""

import argparse
import pkgutil
import sys
import tempfile
from pathlib import Path

from bench.recordings.catalog import FOLDER, SOURCES, Source
from bench.recordings.download import GITHUB, DownloadError, address, download
from bench.recordings.recording import write

MIRROR_HELP = "a URL or folder that holds each OWNER/NAME, or an address with {owner} and {name}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.recordings", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these recordings")
    parser.add_argument("--mirror", default=GITHUB, help=MIRROR_HELP)
    parser.add_argument("--out", type=Path, default=FOLDER, help="the folder to fill")
    options = parser.parse_args()
    if unknown := set(options.names) - set(SOURCES):
        parser.error(f"no recording {', '.join(unknown)}: choose from {', '.join(SOURCES)}")
    names, missing = options.names or list(SOURCES), []
    for number, name in enumerate(names, 1):
        source, folder = SOURCES[name], options.out / name
        print(f"[{number}/{len(names)}] {name}: ", end="", flush=True)
        if folder.is_dir():
            print("already here")
            continue
        print(f"from {address(source, options.mirror)} ... ", end="", flush=True)
        try:
            _get(source, options.mirror, folder)
            print(f"done (licence: {source.licence})")
        except DownloadError as error:
            print(f"failed: {error}")
            missing.append(name)
    if missing:
        print(
            f"error: {len(missing)} of {len(names)} recordings could not be fetched. Check the "
            "network and run this again, which keeps the others. Or run `make recordings "
            f"MIRROR=ADDRESS`, with {MIRROR_HELP}",
            file=sys.stderr,
        )
        return 1
    print(f"the recordings are in {options.out}, each with its credit in SOURCE.md")
    return 0


def _get(source: Source, mirror: str, folder: Path) -> None:
    """The folder appears whole or not at all."""
    convert = pkgutil.resolve_name(f"bench.recordings.{source.converter}")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
        recording = convert(download(source, mirror, Path(scratch)))
        (made := Path(scratch, "converted")).mkdir()
        write(recording, made)
        credit = f"# {folder.name}\n\n- Credit: {source.credit}\n- Licence: {source.licence}\n"
        credit += f"- From: {GITHUB}/{source.repository}/tree/{source.commit}\n"
        credit += f"- Converted by `{source.converter}`. {convert.__doc__ or ''}\n"
        (made / "SOURCE.md").write_text(credit, encoding="utf-8")
        made.rename(folder)


if __name__ == "__main__":
    sys.exit(main())
