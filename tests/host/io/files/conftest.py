import pytest

from peakwire.io.files import read
from peakwire.model.errors import FileError


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file whose name says nothing of its format."""

    def write(content):
        path = tmp_path / "run.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def refusal():
    """The message with which a file is refused, which must be one line with the file, a cause and a remedy."""

    def message(path, **options):
        with pytest.raises(FileError) as caught:
            read(path, **options)
        text = str(caught.value)
        assert len(text.splitlines()) == 1
        assert text.startswith(f"{path}: ")
        assert "; " in text
        return text

    return message
