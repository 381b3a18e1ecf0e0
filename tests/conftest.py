import pytest
from hypothesis import settings

from phasemend.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture
def repaired(tmp_path):
    def repaired(data, *flags):
        (tmp_path / "recording").write_bytes(data)
        assert main(["repair", str(tmp_path / "recording"), "-o", str(tmp_path / "repaired"), *flags]) == 0
        return (tmp_path / "repaired").read_bytes()

    return repaired
