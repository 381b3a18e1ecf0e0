from hypothesis import example, given
from hypothesis import strategies as st

from phasemend.settings.load import load_file_settings
from phasemend.settings.options import FILE_TABLES, Overrides, option_keys
from phasemend.settings.plain import plain_tables

NUMBERS = st.from_regex(r"\A[-+ ]?[0-9_٣]{0,3}\.?[0-9]{0,2}(e-?[0-9])?\Z")
WORDS = st.sampled_from(["land", "Land", "ublox-patch", "true", "nan", "inf", "4", "7", "0.05", "1e-3", True, False])


@given(NUMBERS | WORDS)
@example("10")
def test_the_short_cut_agrees_with_the_full_check_or_gives_way_to_it(value):
    for key in option_keys(*FILE_TABLES):
        overrides = Overrides({key: value})
        if (tables := plain_tables(overrides)) is not None:
            assert repr(tables) == repr(dict(load_file_settings(None, overrides)))


def test_common_flags_take_the_short_cut():
    values = {("repair", "motion"): "land", ("repair", "geometry"): False, ("repair", "max_gap_s"): "2.5"}
    tables = plain_tables(Overrides(values | {("output", "msm"): "4"}))
    assert (tables["repair"].motion, tables["repair"].max_gap_s, tables["output"].msm) == ("land", 2.5, 4)
    assert plain_tables(Overrides({("output", "msm"): "5"})) is None
