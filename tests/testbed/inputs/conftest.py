import pytest


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Writes text or bytes to a new file, and gives its path."""
    folder = tmp_path_factory.mktemp("inputs")

    def save(content, name="input"):
        path = folder / name
        path.unlink(missing_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
