"""Prints the licences of the libraries in Cargo.lock that the two programs are built from.

The Debian package, the image and the wheel each run it when they are built.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

NOTICE = re.compile(r"(licen[cs]e|copying|copyright|notice)(?!.*\.(rs|c|h)$)", re.IGNORECASE)
# Folders whose code does not end up in a program. OpenSSL keeps its build tools under `perl`.
NOT_LINKED = {"benches", "examples", "perl", "test", "tests"}


def cargo(*args: str) -> str:
    return subprocess.check_output(
        ["cargo", *args, "--locked"], cwd=Path(__file__).parent, encoding="utf-8"
    )


def dependencies(edges: str) -> set[tuple[str, str]]:
    programs = ("-p", "memlark", "-p", "memlark-cli")
    tree = cargo("tree", *programs, "--edges", f"{edges},no-proc-macro", "--prefix", "none")
    return set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))


def linked_crates() -> set[tuple[str, str]]:
    # By convention, a build dependency named `*-src` holds C code that is compiled and linked in.
    sources = {crate for crate in dependencies("normal,build") if crate[0].endswith("-src")}
    return dependencies("normal") | sources


def notices_in(crate: Path) -> dict[Path, str]:
    """By folder and name. Code that a crate bundles has its licence in a folder of its own."""
    paths = (it.relative_to(crate) for it in sorted(crate.rglob("*")) if it.is_file())
    return {
        path: (crate / path).read_text("utf-8", "replace").strip()
        for path in paths
        if NOT_LINKED.isdisjoint(path.parts) and any(map(NOTICE.match, path.parts))
    }


def main() -> None:
    linked = linked_crates()
    metadata = json.loads(cargo("metadata", "--format-version=1", "--filter-platform=host-tuple"))
    crates_by_notice = defaultdict(list)
    for crate in metadata["packages"]:
        if crate["source"] is None or (crate["name"], crate["version"]) not in linked:
            continue
        title = f"{crate['name']} {crate['version']} ({crate['license']})"
        notices = notices_in(Path(crate["manifest_path"]).parent)
        for path, notice in notices.items():
            crates_by_notice[notice].append(f"{title}: {path}")
        if not notices:
            crates_by_notice["The crate names its licence, and includes no text of it."] += [title]
    for notice, crates in crates_by_notice.items():
        sys.stdout.buffer.write("\n".join(["=" * 79, *crates, "", notice, "", ""]).encode())


if __name__ == "__main__":
    main()
