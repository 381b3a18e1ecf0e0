import gzip
import io
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasemend.streams.gunzip import FREE_BYTES, PIECE_BYTES, GzipCutError, GzipError, read_pieces

DATA = Random(1).randbytes(5000)


def test_plain_data_passes():
    assert b"".join(read_pieces(io.BytesIO(DATA), 999)) == DATA


@given(st.lists(st.binary() | st.just(bytes(300)), min_size=1, max_size=4), st.integers(2, 64), st.integers(0, 99))
def test_members_are_joined_and_padding_is_ignored(members, piece_bytes, padding):
    packed = b"".join(map(gzip.compress, members)) + bytes(padding)
    assert b"".join(read_pieces(io.BytesIO(packed), piece_bytes)) == b"".join(members)


def test_expansion_comes_in_bounded_pieces():
    sizes = [len(piece) for piece in read_pieces(io.BytesIO(gzip.compress(bytes(10_000_000), 1)))]
    assert (max(sizes), sum(sizes)) == (PIECE_BYTES, 10_000_000)


def test_a_bomb_is_refused_early():
    sizes = []
    with pytest.raises(GzipError, match="expands more than 200 times"):
        sizes.extend(map(len, read_pieces(io.BytesIO(gzip.compress(bytes(1 << 20)) * 5000))))
    assert sum(sizes) <= FREE_BYTES


def test_a_long_ordinary_file_is_no_bomb():
    assert sum(map(len, read_pieces(io.BytesIO(gzip.compress(DATA * 20) * 200)))) == 20_000_000 > FREE_BYTES


def test_what_precedes_a_cut_is_delivered():
    pieces = []
    with pytest.raises(GzipCutError):
        pieces.extend(read_pieces(io.BytesIO(gzip.compress(DATA)[:-108])))
    assert b"".join(pieces) == DATA[:-100]


def test_damage_is_an_error():
    packed = bytearray(gzip.compress(DATA))
    packed[2000] ^= 1
    with pytest.raises(GzipError, match="damaged"):
        list(read_pieces(io.BytesIO(packed)))
