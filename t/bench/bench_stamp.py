"""Stamping against a copy and a hash, and deriving a peer, in a family of 64."""
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import BIN, BUILD, median, row, table

MEMBERS = 64
FLOOR = 'cp --reflink=never "$1" "$2" && openssl dgst -sha256 "$1"'


def measure(work: Path, title: str, size: int) -> None:
    """The first member has that size. It is the one that is derived, and the one that derives."""
    files = [work / f"member{number:02}" for number in range(MEMBERS)]
    for file in files:
        file.write_bytes(b"\1" + os.urandom(9_999))
    with files[0].open("ab") as first:
        while first.tell() < size:
            first.write(os.urandom(min(size - first.tell(), 1 << 24)))
    out, copy = work / "out", work / "copy"
    floor = median(["sh", "-c", FLOOR, "sh", files[0], copy], 5,
                   lambda: copy.unlink(missing_ok=True))
    copy.unlink()
    cost = median([BIN / "stamp", "-o", out, *files], 5, lambda: shutil.rmtree(out, True))
    opening, deriving = subprocess.check_output([BUILD / "t/stamps", out / files[0].name]).split()
    row(title, f"{cost.seconds:.3f} s", f"{floor.seconds:.3f} s",
        f"{cost.seconds / floor.seconds:.2f}", f"{cost.megabytes:.1f} MB",
        f"{float(opening):.0f} µs", f"{float(deriving):.0f} µs")


table("One file of this size among 63 of 10 KB", "Size", "Stamping all",
      "cp and openssl dgst of it", "Ratio", "Peak memory", "Opening its record", "Deriving it")
for name, length in (("10 KB", 10_000), ("1 GB", 1_000_000_000)):
    with tempfile.TemporaryDirectory() as directory:
        measure(Path(directory), name, length)
