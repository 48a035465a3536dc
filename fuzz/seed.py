#!/usr/bin/env python3
"""Fills fuzz/corpus with valid inputs to start from. Usage: seed.py SARZ"""

import struct
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def put(target: str, data: bytes) -> None:
    folder = ROOT / "fuzz" / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"seed{len(list(folder.iterdir()))}").write_bytes(data)


def sarz(flags: str, data: bytes = b"") -> bytes:
    command = [sys.argv[1], *flags.split()]
    return subprocess.run(command, input=data, capture_output=True, check=True, cwd=ROOT).stdout


def main() -> None:
    text = (ROOT / "docs" / "format.md").read_bytes()
    skewed = bytes(b"aaaaaaaaaaaaab"[byte % 14] for byte in text)
    for data in (text[:300], text[:3000], text[:12000], skewed[:6000], text[:40] * 50 + bytes(999)):
        for codec in ("fast", "adaptive", "bwt"):
            packed = sarz(f"-9 --codec {codec}", data)
            put(codec, struct.pack("<BHB", 9, len(data) - 1, packed[55]) + packed[56:-48])
            put("container", sarz(f"--codec {codec} --member-size 512 --chunk-size 256", data[:700]) * 2)
        for level in range(9):
            put("round_trip", bytes([level, level, 7, 0, 0, 0, 0, 0]) + data[:2000])
    put("container", sarz("-ac --member-size 256 rustfmt.toml fuzz/Cargo.toml"))
    paths, sizes = b"\0a\0\1/b\0\0c\0\0d\0", b"\x09\x09"
    details = b"\x21\7\0\0\0\1\1\1\1u\1g" b"\xc0\7\0\0\0\1\2\3\1\1k\1v" b"\x48\7\0\0\1\2\3" b"\2\7\0\0\0\1t"
    put("catalog", b"\4\0" + b"".join(bytes([len(column)]) + column for column in (paths, sizes, details)))


main()
