"""The generator's time, memory and node size, on 16 KB bodies that differ in one line."""
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import BIN, ROOT, Command, Cost, median, row, run, table

SIZES = (4, 64, 256, 2560)
LARGEST_FOR_THE_PAPER = 256  # at 2,560 it would write 140 GB


def runs_for(members: int) -> int:
    return 3 if members > 256 else 9


def make_nodes(work: Path, shape: str, members: int) -> Cost:
    def start_afresh() -> None:
        for made in ("out", "stages"):
            shutil.rmtree(work / made, ignore_errors=True)

    run([sys.executable, ROOT / "t/lib/bodies.py", shape, work / f"{shape}{members}", str(members)])
    command: Command = ["make", "-C", ROOT, f"TEMPLATE={work}/{shape}{members}", f"NODES={members}",
                        f"OUT={work}/out", f"KINDRED_WORK={work}/stages", "nodes"]
    return median(command, runs_for(members), start_afresh)


def paper(work: Path, members: int) -> Cost:
    out = work / "paper"
    command: Command = [sys.executable, ROOT / "t/bench/paper_layout.py", work / f"files{members}",
                        out]
    cost = median(command, 3, lambda: shutil.rmtree(out, ignore_errors=True))
    shutil.rmtree(out)
    return cost


def whole_runs(work: Path) -> None:
    table("The whole `make nodes`, from nothing", "Members", "Template", "Time", "Peak memory",
          "Largest node", "Output", "Time a MB", "Paper's layout", "Ratio")
    for members in SIZES:
        peer = None
        for shape, title in (("files", "a file each"), ("m4", "one .m4 file")):
            cost = make_nodes(work, shape, members)
            sizes = [node.stat().st_size for node in (work / "out").glob("*.c")]
            if members <= LARGEST_FOR_THE_PAPER:
                peer = peer or paper(work, members)
            row(members, title, f"{cost.seconds:.3f} s", f"{cost.megabytes:.0f} MB",
                f"{max(sizes) / 1e3:.1f} KB", f"{sum(sizes) / 1e6:.1f} MB",
                f"{cost.seconds / sum(sizes) * 1e9:.1f} ms",
                f"{peer.seconds:.3f} s" if peer else "",
                f"{cost.seconds / peer.seconds:.2f}" if peer else "")


def filters_alone(work: Path) -> None:
    table("The filters alone, against `cp -r` of the nodes", "Members", "rewrite", "blob-pack",
          "emit", "render-check", "Together", "Copy", "Ratio")
    for members in SIZES:
        stages = [work / f"stage{number}" for number in range(5)]
        run([BIN / "template-expand", work / f"files{members}", "-o", stages[0]])
        seconds = [
            median([BIN / name, source, "-o", target], runs_for(members),
                   lambda: target.unlink(missing_ok=True)).seconds
            for name, source, target in zip(("rewrite", "blob-pack", "emit", "render-check"),
                                            stages, stages[1:])]
        run([BIN / "publish", "-o", work / f"nodes{members}", stages[3]])
        copy = median(["cp", "-r", "--reflink=never", work / f"nodes{members}", work / "copy"],
                      runs_for(members), lambda: shutil.rmtree(work / "copy", ignore_errors=True))
        row(members, *(f"{time * 1e3:.1f} ms" for time in (*seconds, sum(seconds), copy.seconds)),
            f"{sum(seconds) / copy.seconds:.1f}")


def derivation(work: Path) -> None:
    run([os.environ.get("CC", "cc"), "-O2", "-o", work / "derive", work / "nodes64/member1.c",
         ROOT / "t/bench/derive.c", "-lcrypto"])
    names = "\n".join(f"member{number}" for number in range(2, 65))
    firsts: list[float] = []
    others: list[float] = []
    floors: list[float] = []
    for _ in range(21):
        lines = subprocess.run([work / "derive"], input=names, check=True, text=True,
                               capture_output=True).stdout.splitlines()
        derived, hashed = zip(*(map(float, line.split()) for line in lines))
        firsts.append(derived[0])
        others += derived[1:]
        floors += hashed
    floor = statistics.median(floors)
    table("Reproducing and hashing one peer of 64 in a C node", "Peer", "Time", "Hashing alone",
          "Ratio")
    for title, times in (("the first in a process", firsts), ("each further one", others)):
        time = statistics.median(times)
        row(title, f"{time:.0f} µs", f"{floor:.0f} µs", f"{time / floor:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        for part in (whole_runs, filters_alone, derivation):
            part(Path(directory))
