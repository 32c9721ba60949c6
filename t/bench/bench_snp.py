"""refval snp against sha384sum, and against $SEV_SNP_MEASURE if set: five times as fast as that."""
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Iterator

from harness import BIN, ROOT, Command, row, run, table

RUNS = 15
SPEEDUP = 5
GUEST = ["--vcpus", "4", "--vcpu-type", "EPYC-v4"]


def cases(folder: Path) -> Iterator[tuple[str, str, dict[str, Path], list[str]]]:
    """A title, the mode, the files by option, and further options."""
    files = {name: folder / name for name in ("ovmf", "kernel", "initrd")}
    tables = subprocess.check_output([sys.executable, ROOT / "t/lib/snp.py", "firmware"])
    files["ovmf"].write_bytes(os.urandom((4 << 20) - len(tables)) + tables)
    files["kernel"].write_bytes(os.urandom(14 << 20))
    files["initrd"].write_bytes(os.urandom(50 << 20))
    yield "4 MiB of firmware", "snp", {"ovmf": files["ovmf"]}, []
    yield "with 64 MiB of kernel and initrd", "snp", files, []
    if "KINDRED_VECTORS" in os.environ:
        vectors = Path(os.environ["KINDRED_VECTORS"], "snp")
        yield "AmdSev fixture", "snp", {"ovmf": vectors / "ovmf_AmdSev_suffix.bin"}, []
        yield ("SVSM fixtures", "snp:svsm",
               {"ovmf": vectors / "svsm_ovmf.fd", "svsm": vectors / "svsm.bin"},
               ["--vars-size", "540672"])


def milliseconds(*commands: Command) -> list[float]:
    """In turns, so that load meets all alike; without GNU time, which costs as much as some."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(RUNS):
        for command, taken in zip(commands, times):
            start = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) * 1000 for taken in times]


def main() -> None:
    peer = shlex.split(os.environ.get("SEV_SNP_MEASURE", ""))
    table(f"Launch digests (target: {SPEEDUP}x sev-snp-measure on its fixtures)", "input", "ms",
          "MB", "time against sha384sum", "speed against sev-snp-measure")
    with tempfile.TemporaryDirectory() as folder:
        for title, mode, files, more in cases(Path(folder)):
            options = ["--mode", mode, *GUEST, *more]
            options += [f"--{name}={path}" for name, path in files.items()]
            ours: Command = [BIN / "refval", "snp", *options]
            cost, floor, *theirs = milliseconds(ours, ["sha384sum", *files.values()],
                                                *([peer + options] if peer else []))
            speedup = "not run"
            if peer:
                if subprocess.check_output(ours) != subprocess.check_output(peer + options):
                    sys.exit(f"{title}: sev-snp-measure gives another digest")
                speedup = f"{theirs[0] / cost:.1f}x"
            row(title, f"{cost:.1f}", f"{run(ours).megabytes:.1f}", f"{cost / floor:.2f}", speedup)


if __name__ == "__main__":
    main()
