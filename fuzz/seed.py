"""python fuzz/seed.py CORPUS FILE...: short pieces of recordings, gzipped or not, to start a corpus from."""

import gzip
import sys
from pathlib import Path

from phasemend.formats.rinex import looks_like_rinex

PIECE_BYTES = 6000

corpus = Path(sys.argv[1])
corpus.mkdir(parents=True, exist_ok=True)
for number, path in enumerate(map(Path, sys.argv[2:])):
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    starts = [0] if looks_like_rinex(data) else [0, len(data) // 3, 2 * len(data) // 3]
    for start in starts:
        (corpus / f"{number}-{start}-{path.stem}").write_bytes(data[start : start + PIECE_BYTES])
