import pytest

from curseskit_server.demos import DEMOS, chat


@pytest.fixture
def demos():
    """With a room that no other test has spoken in."""
    return DEMOS | {"chat": chat.Room().join}
