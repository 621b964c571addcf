import tempfile

import pytest

from tests.support.soundcard import SoundCard


@pytest.fixture
def card():
    """A six-channel virtual sound card, unplugged. Its folder is short, as a socket's path must be."""
    with tempfile.TemporaryDirectory() as folder, SoundCard(folder) as card:
        yield card
