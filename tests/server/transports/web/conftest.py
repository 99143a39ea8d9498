import pytest

from tests.server.transports.web.pages import Site, require_page


@pytest.fixture
async def site(tmp_path, caplog):
    require_page()
    async with Site(tmp_path) as site:
        yield site
    assert "internal_error" not in " ".join(record.getMessage() for record in caplog.get_records("call"))
