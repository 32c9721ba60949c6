"""Writes a random family into the current folder, and what must be true of it.

    random-family.py SEED

template/   the bodies; each prints the sources of the members that it names
prints      a line a member: its file, then the files that it prints
reaches     a line a member: its file, then the files of all that it has a path to, itself too
edited/     one of the bodies, changed
"""
import random
import sys
from pathlib import Path

NAMES = ["a", "a-b", "B2", "_x", "node2", "node10", "record", "member", "text", "uses", "x" * 64]

# Text that is harmless in a comment of each language, and awkward anywhere else.
NOISE = [
    '"', "'", "''", '"""', "${", "{", "}", "\\ ", "\\u0041", "%s", "#", "//", "??", "\t", "\f",
    "\x01", "\x7f", "é", "\u2028", "\ufeff", "\uffff", "🐍", "\U0010ffff", "@ROW@", "@NAME@",
    "__NOBODY", "kindred_source", "%kindred end", "a:0:1", "@{{", "`", "record", "y" * 1500,
]

C_BODY = """\
#include <stdio.h>
int main(void)
{{
    const char *sources[] = {{{}NULL}};
    for (const char **source = sources; *source; source++)
        fputs(*source, stdout);
}}"""

PYTHON_BODY = """\
import sys
sys.stdout.buffer.write("".join([{}]).encode())"""

NIX_BODY = 'builtins.concatStringsSep "" [ {}]'

# For each suffix: the body, a comment, a lookup by name, and ways to write a reference.
LANGUAGES = {
    ".c": (C_BODY, "/* {} */", 'kindred_source("@", NULL), ', ["@, ", "'\"' ? @ : \"@\", "]),
    ".py": (PYTHON_BODY, "# {}", 'kindred_source("@"), ', ["@, ", 'f"{@}", ', "'#@' and @, "]),
    ".nix": (NIX_BODY, "# {}", '(kindred_source "@") ', ["@ ", '"${@}" ', "''${@}'' "]),
}


def token(file: str) -> str:
    return "__" + Path(file).stem.upper().replace("-", "_")


def noise(chance: random.Random) -> str:
    return " ".join(chance.choices(NOISE, k=chance.randrange(12))) + " " * chance.randrange(3) + "."


def body(chance: random.Random, file: str, prints: list[str], by_name: bool,
         shared: list[str]) -> bytes:
    code, comment, lookup, references = LANGUAGES[Path(file).suffix]
    items = [
        lookup.replace("@", Path(target).stem) if by_name
        else chance.choice(references).replace("@", token(target))
        for target in prints
    ]
    start = chance.randrange(len(shared))
    above = [comment.format(text) for text in [noise(chance), *shared[start:]]]
    below = [comment.format(text) for text in shared[:chance.randrange(len(shared))]]
    text = "\n".join([*above, code.format("".join(items)), *below]) + chance.choice(["", "\n"])
    text = text.replace("\n", chance.choice(["\n", "\n", "\r\n"]))
    return text.encode(chance.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def reach(edges: dict[str, list[str]], first: str) -> list[str]:
    reached = [first]
    for file in reached:
        reached += [target for target in edges[file] if target not in reached]
    return sorted(reached)


def write_table(path: str, table: dict[str, list[str]]) -> None:
    Path(path).write_text("".join(" ".join([key, *table[key]]) + "\n" for key in sorted(table)))


def main(seed: str) -> None:
    chance = random.Random(seed)
    names = chance.sample(NAMES, chance.randint(2, 7))
    files = [name + chance.choice(list(LANGUAGES)) for name in names]
    density = chance.choice([0.15, 0.3, 0.5])
    # Text in common, which the blob stores once. The tokens in it must make no edge.
    shared = [f"{noise(chance)} {token(chance.choice(files))}" for _ in range(12)]
    by_name = {file: chance.random() < 0.1 for file in files}
    edges = {
        file: [target for target in files if by_name[file] or chance.random() < density]
        for file in files
    }
    edited = chance.choice(files)
    for folder, members in ("template", files), ("edited", [edited]):
        Path(folder).mkdir()
        for file in members:
            text = body(chance, file, edges[file], by_name[file], shared)
            Path(folder, file).write_bytes(text)
        shared = [f"{text} edited" for text in shared]
    write_table("prints", edges)
    write_table("reaches", {file: reach(edges, file) for file in files})


if __name__ == "__main__":
    main(sys.argv[1])
