"""Prints the licences of the libraries that the two programs are built from."""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)


def cargo(*args: str) -> str:
    return subprocess.check_output(
        ["cargo", *args, "--locked"], cwd=Path(__file__).parent, encoding="utf-8"
    )


def linked_crates() -> set[tuple[str, str]]:
    programs = ("-p", "memlark", "-p", "memlark-cli")
    tree = cargo("tree", *programs, "--edges", "normal,no-proc-macro", "--prefix", "none")
    return set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))


def main() -> None:
    linked = linked_crates()
    metadata = json.loads(cargo("metadata", "--format-version=1", "--filter-platform=host-tuple"))
    crates_by_notice = defaultdict(list)
    for crate in metadata["packages"]:
        if crate["source"] is None or (crate["name"], crate["version"]) not in linked:
            continue
        files = sorted(Path(crate["manifest_path"]).parent.iterdir())
        notices = [it.read_text("utf-8") for it in files if it.is_file() and NOTICE.match(it.name)]
        for notice in notices or ["The crate names its licence, and includes no text of it."]:
            title = f"{crate['name']} {crate['version']} ({crate['license']})"
            crates_by_notice[notice.strip()].append(title)
    for notice, crates in crates_by_notice.items():
        print("=" * 79, *crates, "", notice, "", sep="\n")


if __name__ == "__main__":
    main()
