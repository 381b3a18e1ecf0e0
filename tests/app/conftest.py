import pytest

from phasemend.app.cli import main


@pytest.fixture
def repaired(tmp_path):
    def repaired(data, *flags):
        (tmp_path / "recording").write_bytes(data)
        assert main(["repair", str(tmp_path / "recording"), "-o", str(tmp_path / "repaired"), *flags]) == 0
        return (tmp_path / "repaired").read_bytes()

    return repaired
