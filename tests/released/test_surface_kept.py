"""No released name, argument, flag or toolbox alias vanishes or changes its position."""

import json
from pathlib import Path

import pytest
from released.surface import surface

FILES = Path(__file__).parent / "files"
RELEASES = {
    "44d7d48": json.loads((FILES / "surface.json").read_text()),
    "9ba1043": json.loads((FILES / "9ba1043" / "surface.json").read_text()),
}


def each(part):
    return [(release, key) for release, own in RELEASES.items() for key in own[part]]


@pytest.fixture(scope="module")
def today():
    return surface()


def breaks(released, now):
    """The ways in which a call that suits the `released` arguments fails with those of `now`."""
    bare = {one.strip("*="): one for one in now}
    found = [f"{one} is gone" for one in released if one.strip("*=") not in bare]
    found += [f"{one} is required" for one in now if not one.endswith("=") and one not in released]
    before, after = ([a.strip("=") for a in own if a[0] != "*"] for own in (released, now))
    return found + ([] if after[: len(before)] == before else ["a position has changed"])


@pytest.mark.parametrize(
    ("now", "count"),
    [
        (["a", "b=", "new=", "*c=", "*d="], 0),
        (["a=", "b=", "c="], 0),
        (["a", "b="], 1),
        (["a", "new=", "b=", "*c="], 1),
        (["a", "*b=", "*c="], 1),
        (["a", "b", "*c="], 1),
        (["a", "b=", "*c=", "*d"], 1),
    ],
)
def test_the_comparison_tells_additions_from_breaks(now, count):
    assert len(breaks(["a", "b=", "*c="], now)) == count


@pytest.mark.parametrize("release", RELEASES)
def test_names_keep_their_arguments(today, release):
    names = RELEASES[release]["names"]
    assert names.keys() - today["names"].keys() == set()
    found = {name: breaks(own, today["names"][name]) for name, own in names.items()}
    assert {name: own for name, own in found.items() if own} == {}


@pytest.mark.parametrize(("release", "command"), each("commands"))
def test_commands_keep_their_flags(today, release, command):
    released, now = RELEASES[release]["commands"][command], today["commands"][command]
    assert set(released) <= set(now)
    assert [word for word in now if word[0] != "-"] == [word for word in released if word[0] != "-"]


@pytest.mark.parametrize(("release", "method"), each("aliases"))
def test_toolboxes_keep_their_aliases(today, release, method):
    assert set(RELEASES[release]["aliases"][method]) <= set(today["aliases"][method])
