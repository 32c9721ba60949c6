"""Prints the HOST_DATA that an SNP report from each peer must hold. Reads no file."""
import hashlib
import re
import tomllib

KINDRED_EMBED(WRAPPER, wrapper.toml)


def host_data(source: str) -> bytes:
    initdata = re.sub(rb"(?m)^@WORKLOAD@\n", lambda _: source.encode(), WRAPPER)
    algorithm = tomllib.loads(initdata.decode())["algorithm"]
    return hashlib.new(algorithm.replace("-", ""), initdata).digest()[:32]


KINDRED_NEIGHBOURS(@{{print("KINDRED_PEER", host_data(KINDRED_PEER_SOURCE).hex())
}}@)m4_dnl
