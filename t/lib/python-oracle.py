"""Compares `rewrite` with Python's own parser, on files of the standard library.

    python-oracle.py COUNT

A few common words become __B wherever they stand: in code, fields, comments and strings. The
result must parse to the same tree, but for the variables of that name.
"""
import ast
import re
import subprocess
import sys
from pathlib import Path

WORDS = re.compile(rb"\b(len|repr|isinstance|the|append)\b")


class Rewriter(ast.NodeTransformer):
    references = 0

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id != "__B" or not isinstance(node.ctx, ast.Load):
            return node
        self.references += 1
        return ast.Attribute(ast.Name("kindred_ref", ast.Load()), "to_b", ast.Load())


def rewrite(text: bytes) -> bytes:
    command = ["rewrite", "--name", "a.py", "--members", "b"]
    bundle = subprocess.run(command, input=text, stdout=subprocess.PIPE, check=True).stdout
    return re.sub(rb"(?m)^%kindred .*\n", b"", bundle)


def binds_the_word(tree: ast.AST) -> bool:
    return any(
        (isinstance(node, ast.arg) and node.arg == "__B")
        or (isinstance(node, ast.Name) and node.id == "__B" and not isinstance(node.ctx, ast.Load))
        for node in ast.walk(tree)
    )


def main(count: int) -> None:
    paths = sorted(Path(ast.__file__).parent.glob("[a-z]*.py"))
    paths = [path for path in paths if path.stat().st_size < 20000][:count]
    rewriter = Rewriter()
    for path in paths:
        text = path.read_bytes()
        assert rewrite(text) == text, f"{path} was changed"
        text = WORDS.sub(b"__B", text)
        tree = ast.parse(text)
        if not binds_the_word(tree):
            assert ast.dump(ast.parse(rewrite(text))) == ast.dump(rewriter.visit(tree)), path
    assert len(paths) == count and rewriter.references > count


if __name__ == "__main__":
    main(int(sys.argv[1]))
