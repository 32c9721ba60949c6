"""The peer of the generator's benchmark: a transpiler laid out as in the paper's appendix.

    paper_layout.py TEMPLATE OUT

Every node holds every body, in one base64 blob of JSON. The framework is left out, and nothing is
checked or hashed, so this does less work than a real one would.
"""
import base64
import json
import re
import sys
from pathlib import Path


def transpile(template: Path, out: Path) -> None:
    bodies = {path.stem: path.read_text() for path in sorted(template.iterdir())}
    reference = re.compile(r"\b(" + "|".join("__" + name.upper() for name in bodies) + r")\b")
    bodies = {name: reference.sub(r"render('\1')", body) for name, body in bodies.items()}
    blob = base64.b64encode(json.dumps(bodies, sort_keys=True).encode()).decode()
    out.mkdir()
    for name, body in bodies.items():
        (out / f"{name}.py").write_text(f"SELF = {name!r}\nDATA = {blob!r}\n{body}")


if __name__ == "__main__":
    transpile(Path(sys.argv[1]), Path(sys.argv[2]))
