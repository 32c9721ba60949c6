# kindred node, format 1. Generated: change the template, not this file.
_kindred_self = "@NAME@"

_kindred_rows = (
    "@ROW@",
)


class _KindredFramework:
    def __init__(self, name: str, rows: "tuple[str, ...]") -> None:
        # Kept here, since the body is free to give these names other meanings.
        self.number, self.len, self.sorted = int, len, sorted
        self.AttributeError = AttributeError
        alphabet = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="
        self.octal = {digit: "%02o" % (value % 64) for value, digit in enumerate(alphabet)}
        self.name = name
        self.records: "list[list[str]]" = []  # the rows of each
        # For each name: its record, frame and preamble size; and the rows of its text.
        self.members: "dict[str, tuple[int, str, int, list[str]]]" = {}
        self.bodies: "dict[str, bytes]" = {}
        self.sources: "dict[str, str]" = {}
        text: "list[str]" = []
        for row in rows:
            if row == "record":
                self.records.append([])
            elif row[0] == "m":
                member, frame, preamble = row.split()[1:4]
                text = []
                self.members[member] = (len(self.records) - 1, frame, int(preamble), text)
            elif row[0] == "t":
                text.append(row)
            self.records[-1].append(row)
        self.keys = {"to_" + member.replace("-", "_"): member for member in self.members}

    def decode(self, word: str) -> bytes:
        """Base64 without an import, which a file beside the node could answer."""
        size = self.len(word) // 4 * 3
        padded = self.number(word.translate(self.octal), 8).to_bytes(size, "big")
        return padded[:size - word.count("=")]

    def body(self, name: str) -> bytes:
        """A body is its pieces: base64, or NAME:OFFSET:SIZE out of another body."""
        if name not in self.bodies:
            pieces = []
            for row in self.members[name][3]:
                for word in row.split()[1:]:
                    if ":" in word:
                        base, offset, size = word.split(":")
                        start = self.number(offset)
                        pieces.append(self.body(base)[start:start + self.number(size)])
                    else:
                        pieces.append(self.decode(word))
            self.bodies[name] = b"".join(pieces)
        return self.bodies[name]

    def uses(self, record: int) -> "list[str]":
        return [name for row in self.records[record] if row[0] == "u" for name in row.split()[1:]]

    def reach(self, first: int) -> "list[int]":
        reached, pending = {first}, [first]
        while pending:
            record = pending.pop()
            frames = [row.split()[2] for row in self.records[record] if row[0] == "m"]
            found = {self.members[name][0] for name in self.uses(record) + frames} - reached
            reached |= found
            pending += found
        return self.sorted(reached)

    def source(self, name: str) -> "str | None":
        if name not in self.members or name[0] == ".":
            return None
        if name not in self.sources:
            record, frame, preamble, _ = self.members[name]
            header, middle, before, after, framework = self.body(frame).decode().split("\f")
            # Kleene's step: the one part that the data cannot hold is the data itself.
            data = [before + row + after for at in self.reach(record) for row in self.records[at]]
            body = self.body(name)
            inserted = "".join([header, name, middle, *data, framework]).encode()
            whole = body[:preamble] + inserted + body[preamble:]
            self.sources[name] = whole.decode("utf-8", "surrogateescape")
        return self.sources[name]

    def __getattr__(self, key: str) -> "str | None":
        if key[:3] != "to_" or key not in self.keys:
            raise self.AttributeError(key)
        return self.source(self.keys[key])


kindred_ref = _KindredFramework(_kindred_self, _kindred_rows)


def kindred_self() -> str:
    return kindred_ref.name


def kindred_members() -> "list[str]":
    # A body that asks for this uses every member, so its record lists them all.
    return kindred_ref.uses(kindred_ref.members[kindred_ref.name][0])


def kindred_source(name: str) -> "str | None":
    return kindred_ref.source(name)


# The body follows.
