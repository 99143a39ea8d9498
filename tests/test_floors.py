"""Each dependency has a floor and no cap, or is pinned to one release."""

import pytest

from tests.floors import oldest, requirements


def test_each_dependency_has_an_oldest_release():
    assert {"asyncssh", "pytest", "valkey"} <= {oldest(each).partition("==")[0] for each in requirements()}
    assert oldest("name[extra]>=1.2; os_name == 'posix'") == "name==1.2; os_name == 'posix'"


@pytest.mark.parametrize("requirement", ["name", "name>=1,<2", "name==1.*", "name~=1.2"])
def test_a_range_with_no_floor_or_with_a_cap_is_refused(requirement):
    with pytest.raises(ValueError, match="a floor and no cap"):
        oldest(requirement)
