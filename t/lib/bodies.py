"""Writes templates of a known shape, for the tests of size and for the benchmarks.

    bodies.py m4|files|chain|unrelated DIR MEMBERS
"""
import hashlib
import random
import sys
from pathlib import Path

BODY_SIZE = 16 * 1024

MAIN = """
int main(int argc, char **argv)
{
    return !kindred_source(argv[argc - 1], NULL) + !identity[0];
}
"""


def code(seed: str, size: int) -> str:
    """Lines of C that neither repeat nor compress much."""
    chance = random.Random(seed)
    lines, total = [], 0
    while total < size:
        name, factor = chance.getrandbits(64), chance.getrandbits(30)
        lines.append(f"unsigned step_{name:x}(unsigned x) {{ return x * {factor}u; }}\n")
        total += len(lines[-1])
    return "".join(lines)


def similar(line: str) -> str:
    """A 16 KB body that refers to every member and has one line of its own."""
    half = (BODY_SIZE - len(MAIN)) // 2
    return code("top", half) + line + "\n" + code("bottom", half) + MAIN


def identity(text: str) -> str:
    return f'static const char identity[] = "{text}";'


def write(shape: str, directory: Path, members: int) -> None:
    directory.mkdir(parents=True)
    if shape == "m4":
        line = identity("member KINDRED_INDEX of KINDRED_NODES, called KINDRED_NAME")
        (directory / "node.c.m4").write_text(similar(line))
        return
    for index in range(1, members + 1):
        name = f"member{index}"
        line = identity(hashlib.sha256(name.encode()).hexdigest()[:32])
        if shape == "files":
            body = similar(line)
        elif shape == "unrelated":
            body = code(name, BODY_SIZE) + line + MAIN
        else:
            target = f"__MEMBER{index + 1}" if index < members else "0"
            body = code(name, 1024) + f"const char *next(void) {{ return {target}; }}\n"
        (directory / f"{name}.c").write_text(body)


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
