#!/usr/bin/env python3
"""Prints the digests of the other members, as sha256sum would."""
from hashlib import sha256

print(f"{sha256(__DB.encode()).hexdigest()}  db.nix")
print(f"{sha256(__VAULT.encode()).hexdigest()}  vault.c")
