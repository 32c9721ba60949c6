"""refval ima against evmctl ima_measurement: twice as fast on 100,000 entries, in under 16 MB."""
import hashlib
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import BIN, ROOT, Command, median, row, table

ENTRIES = 100_000
BATCH = 5_000  # what one command line holds
RUNS = 5
SPEEDUP, MEGABYTES = 2, 16


def write_logs(binary: Path, text: Path) -> str:
    """Returns PCR 10 of the sha256 bank."""
    entries = ["boot"] + [f"digest:{n:064x}:/usr/lib/x86_64-linux-gnu/libexample-{n}.so"
                          for n in range(1, ENTRIES)]
    parts = {binary: binary.with_name("part.bin"), text: text.with_name("part.txt")}
    value = bytes(32)
    for start in range(0, ENTRIES, BATCH):
        measurements = subprocess.check_output(
            [sys.executable, ROOT / "t/lib/ima_log.py", "--binary", parts[binary],
             "--ascii", parts[text], *entries[start:start + BATCH]], text=True)
        for measurement in measurements.split():
            value = hashlib.sha256(value + bytes.fromhex(measurement)).digest()
        for log, part in parts.items():
            with log.open("ab") as whole:
                whole.write(part.read_bytes())
    return value.hex()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        binary, text, pcrs = (Path(folder, name) for name in ("log.bin", "log.txt", "pcrs"))
        value = write_logs(binary, text)
        pcrs.write_text("".join(f"PCR-{n:02}: {value if n == 10 else '0' * 64}\n"
                                for n in range(24)))

        # evmctl reads only the binary form, and fails unless it arrives at the same value.
        peer = median(["sh", "-c", 'exec "$@" 2>/dev/null', "sh", "evmctl", "ima_measurement",
                       "--pcrs", f"sha256,{pcrs}", binary], RUNS)
        table(f"Replay of {ENTRIES:,} ima-ng entries (target: {SPEEDUP}x, under {MEGABYTES} MB)",
              "command", "seconds", "MB", "speed against evmctl", "target")
        row("evmctl ima_measurement, binary", f"{peer.seconds:.3f}", f"{peer.megabytes:.1f}",
            "1.0x", "")
        for form, log in (("binary", binary), ("ASCII", text)):
            command: Command = [BIN / "refval", "ima", log]
            if subprocess.check_output(command, text=True).strip() != value:
                sys.exit(f"refval ima gives another PCR 10 for the {form} log")
            cost = median(command, RUNS)
            speedup = peer.seconds / cost.seconds
            row(f"refval ima, {form}", f"{cost.seconds:.3f}", f"{cost.megabytes:.1f}",
                f"{speedup:.1f}x",
                "met" if speedup >= SPEEDUP and cost.megabytes < MEGABYTES else "MISSED")


if __name__ == "__main__":
    main()
