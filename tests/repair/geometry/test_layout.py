import pytest

from phasemend.repair.geometry.layout import packed, require_same


def test_values_are_packed_in_the_kernels_order() -> None:
    assert packed(["b_m", "a_s"], {"a_s": 1, "b_m": 2}).tolist() == [2.0, 1.0]


@pytest.mark.parametrize("values", [{"a_s": 1}, {"a_s": 1, "b_m": 2, "c_m": 3}])
def test_a_name_on_one_side_only_is_refused(values: dict[str, float]) -> None:
    with pytest.raises(ImportError, match=r"disagree on [bc]_m"):
        packed(["a_s", "b_m"], values)


def test_fields_in_another_order_are_refused() -> None:
    with pytest.raises(ImportError, match="order"):
        require_same(["a_s", "b_m"], ["b_m", "a_s"])
