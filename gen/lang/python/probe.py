"""Runs a node up to its body, and prints the source of each member that standard input names."""
import sys
from typing import Any


def main(path: str) -> None:
    with open(path, "rb") as file:
        node = file.read()
    compile(node, path, "exec")
    header = node.index(b"# kindred node, format ")
    body = node.index(b"\n# The body follows.\n", header)
    scope: dict[str, Any] = {}
    exec(compile(node[:body], path, "exec"), scope)
    for name in sys.stdin.read().split():
        sys.stdout.buffer.write(scope["kindred_source"](name).encode("utf-8", "surrogateescape"))


if __name__ == "__main__":
    main(sys.argv[1])
