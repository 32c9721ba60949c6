"""A peer's enclave PCRs: streaming against staging, and each variant inside a booted image."""
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from harness import BIN, ROOT, Command, median, row, run, table

BOOTS = int(os.environ.get("BOOTS", "10"))  # for each node and variant; 0 leaves them out
VARIANTS = {"digest": "source", "rebuild": "binary", "stamp": "stamp"}
METRICS = ("derivation", "of which compiling", "of which measuring", "launch to entry point",
           "launch to result")

# What the paper's enclaves do: stage the files, pack and compress them, and hash for each PCR.
PIPELINE = """cd "$1" && rm -rf staged && cp -R ramdisk staged &&
    (cd staged && find . | sort | cpio --quiet -o -H newc --reproducible) | gzip -n >staged.gz &&
    cat kernel bootstrap staged.gz | sha384sum && cat kernel bootstrap | sha384sum &&
    sha384sum staged.gz"""


def make_parts(work: Path, megabytes: int) -> None:
    """Files of 100 KB, cut from a real program, since gzip's time depends on what it is given."""
    program = Path(shutil.which("qemu-system-x86_64") or sys.executable).read_bytes()
    (work / "kernel").write_bytes(os.urandom(4_000_000))
    (work / "bootstrap").write_bytes(os.urandom(1_000_000))
    for number in range((megabytes - 5) * 10):
        path = work / "ramdisk/rootfs" / str(number // 100) / str(number)
        path.parent.mkdir(parents=True, exist_ok=True)
        start = number % (len(program) // 100_000) * 100_000
        path.write_bytes(program[start:start + 100_000])


def streaming(megabytes: int, against_pipeline: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        make_parts(work, megabytes)
        parts: Command = ["--kernel", work / "kernel", "--cmdline", "quiet",
                          "--ramdisk", work / "bootstrap", "--ramdisk", work / "ramdisk"]
        run([BIN / "eif-pack", *parts, "--output", work / "image"])
        commands: dict[str, Command] = {
            "openssl dgst -sha384": ["openssl", "dgst", "-sha384", work / "image"],
            "refval eif, from parts": [BIN / "refval", "eif", *parts],
            "refval eif, from the image": [BIN / "refval", "eif", work / "image"],
        }
        if against_pipeline:
            commands["cp, cpio, gzip, sha384sum"] = ["sh", "-c", PIPELINE, "sh", work]
        costs = {title: median(command, 5 if against_pipeline else 3)
                 for title, command in commands.items()}
    floor, ours = (cost.seconds for cost in list(costs.values())[:2])
    for title, cost in costs.items():
        row(megabytes, title, f"{cost.seconds:.3f}", f"{cost.seconds / floor:.2f}",
            f"{cost.seconds / ours:.2f}", f"{cost.megabytes:.1f}")


def boot(image: Path) -> tuple[str, dict[str, float]]:
    """Launch times are the host's, and derivation times the guest's own."""
    seen: dict[str, float] = {}
    steps = {"compile": 0.0}
    accelerator = ""
    with subprocess.Popen([BIN / "poc-nitro", "--boot", image], stdout=subprocess.PIPE,
                          errors="replace") as guest:
        for line in guest.stdout or ():
            words = line.split() + ["", ""]
            seen[words[1]] = time.perf_counter()
            if words[1] == "launching":
                accelerator = words[2]
            elif words[1] == "seconds":
                steps[words[3]] = float(words[4])
    if guest.returncode or "value" not in seen:
        raise SystemExit(f"{image} derived nothing")
    return accelerator, dict(zip(METRICS, (
        sum(steps.values()), steps["compile"], steps["measure"],
        seen["started"] - seen["launching"], seen["value"] - seen["launching"])))


def enclaves() -> None:
    samples: dict[tuple[str, int, str], list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        for variant, measure in VARIANTS.items():
            run(["make", "-C", ROOT, f"MEASURE={measure}", f"IMAGES={name}", "poc-nitro"])
            for node in (1, 2) * BOOTS:
                accelerator, seconds = boot(Path(name, variant, f"node{node}.eif"))
                for metric, value in seconds.items():
                    samples[metric, node, variant].append(value)
        sizes = [Path(name, variant, "node1.eif").stat().st_size for variant in VARIANTS]

    table(f"Inside an image under QEMU {accelerator}: mean and standard deviation of {BOOTS} boots",
          "seconds", "node", *VARIANTS)
    for metric in METRICS:
        for node in 1, 2:
            columns = (samples[metric, node, variant] for variant in VARIANTS)
            row(metric, node, *(f"{statistics.mean(values):.4f} ± {statistics.stdev(values):.4f}"
                                for values in columns))
    row("image, MB", "", *(f"{size / 1e6:.0f}" for size in sizes))


table("PCR0 to PCR2 of an enclave image", "MB", "by", "seconds", "× openssl", "× from parts",
      "peak MB")
streaming(50, against_pipeline=True)
streaming(500, against_pipeline=False)
if BOOTS > 1:
    enclaves()
