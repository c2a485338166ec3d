"""The keys that keep only some people or sessions."""

import pytest
from builders import build, remarks, write_edf

from dn3id import Dn3idError


def test_only_what_is_included_and_not_excluded_is_read(tmp_path):
    for seed, name in enumerate(f"{person}/{session}" for person in "abc" for session in ("R1", "R4", "R8")):
        write_edf(tmp_path / f"d/{name}.edf", seconds=1, seed=seed)
    data = build(tmp_path / "d", include_people=["[ab]"], include_sessions=["R4", "R8", "R12"], exclude_people="b")
    assert list(data.windows["recording"]) == ["a/R4.edf", "a/R8.edf"]
    assert "in include_sessions, these match nothing: R12" in remarks(data)
    with pytest.raises(Dn3idError, match="left out by include_people"):
        build(tmp_path / "d", include_people=["z"])
