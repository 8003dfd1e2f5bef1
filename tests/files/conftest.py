import pytest

from skvar._files import read_series


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes as a file, and read it."""
    path = tmp_path_factory.mktemp("files") / "prices.csv"

    def save_and_read(content, *args, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, *args, **options)

    return save_and_read
