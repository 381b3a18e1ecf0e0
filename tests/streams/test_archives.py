import gzip
import io
import os
import zipfile
from random import Random

import ncompress
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasemend.streams.archives import members, read_pieces
from phasemend.streams.gunzip import PIECE_BYTES, UnpackError

# Its two halves differ, so that compress starts a new table on the way.
DATA = bytes(Random(1).choices(b"0123456789 ", k=300_000)) + Random(2).randbytes(100_000)


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def unpacked(data, **options):
    return b"".join(read_pieces(io.BytesIO(data), **options))


@pytest.mark.parametrize("inner", [bytes, gzip.compress, ncompress.compress])
@pytest.mark.parametrize("outer", [bytes, lambda data: zipped(**{"day/": b"", "day/a": data, "__MACOSX/._a": b"x"})])
def test_wrappers_are_undone_in_bounded_pieces(inner, outer):
    pieces = list(read_pieces(io.BytesIO(outer(inner(DATA)))))
    assert b"".join(pieces) == DATA
    assert max(map(len, pieces)) <= PIECE_BYTES


def test_of_several_files_the_wanted_one_is_read():
    archive = zipped(readme=b"text", a=b"data 1", b=b"data 2")
    assert [(name, b"".join(read())) for name, read in members(io.BytesIO(archive))][1] == ("a", b"data 1")
    assert unpacked(archive, wanted=lambda head: b"2" in head) == b"data 2"
    with pytest.raises(UnpackError, match=r"several files \(a, b\)"):
        unpacked(archive, wanted=lambda head: b"data" in head)
    with pytest.raises(UnpackError, match=r"no file that can be used here \(readme, a, b\)"):
        unpacked(archive, wanted=lambda head: False)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: zipped(a=DATA)[:-200], "damaged or cut short"),
        (lambda: (data := zipped(a=DATA))[:5000] + bytes(9) + data[5009:], "a in the zip archive is damaged"),
        (lambda: zipped(a=b"x").replace(b"\x14\x00\x00\x00\x08", b"\x14\x00\x01\x00\x08"), "password"),
        (lambda: zipped(a=b"x").replace(b"\x14\x00\x00\x00\x08", b"\x14\x00\x00\x00\x09"), "rare way"),
        (zipped, "it is empty"),
        (lambda: zipped(a=bytes(17 << 20)), "expands more than"),
        (lambda: ncompress.compress(bytes(17 << 20)), "expands more than"),
        (lambda: b"\x1f\x9d\x90\xff\xff\xff", "damaged"),
        (lambda: b"\x1f\x9d", "damaged"),
    ],
)
def test_an_error_names_its_cause(make, cause):
    with pytest.raises(UnpackError, match=cause):
        unpacked(make())


def test_a_pipe_is_no_place_for_a_zip_archive():
    reading, writing = os.pipe()
    os.write(writing, zipped(a=b"x"))
    os.close(writing)
    with open(reading, "rb") as pipe, pytest.raises(UnpackError, match="pipe"):
        list(read_pieces(pipe))


@given(
    st.sampled_from([zipped(a=DATA[:99]), ncompress.compress(DATA[:99])]), st.integers(4, 200), st.binary(max_size=3)
)
def test_damage_raises_nothing_else(packed, at, junk):
    try:
        assert len(unpacked(packed[:at] + junk + packed[at + len(junk) :])) < PIECE_BYTES
    except UnpackError as error:
        assert "zip" in str(error) or ".Z" in str(error)  # noqa: PT017
