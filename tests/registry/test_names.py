import re

import pytest

from fabwatch_registry import InvalidName, ModelName, Reference
from fabwatch_registry.names import folder_name
from tests.registry.samples import publish

AWKWARD = [
    "Etch/pm1",
    "etch/pm1",
    "etch/pm1/pm1",
    "etch-pm1/pm1",
    "etch 1/pm 1.",
    "con/nul",
    'a:b\\..\\c/<"?|%2F>',
    "...x/.hidden",
    "刻蚀机/腔室\u3000一/配方",
    "می\u200cشود/یک",
    "*/*",
    "etch/*/oxide",
    "/".join(["𠮷" * 200] * 3),
    "/".join(["x" * 200] * 3),
    "/".join(["x" * 200, "x" * 200, "x" * 199 + "y"]),
]


@pytest.mark.parametrize(
    "text",
    [
        *("", "etch", "/", "a/", "/b", "a//c", "a/b/", "a/b/c/d", "../x", "a/..", "./b", "a/b/.."),
        *("a/b\n", "a\0/b", "a/b\x7f", "a/\u202eb", "a/b\u200bc", "a/\ud800", "a/b\u2028c", " a/b", "a/ "),
        *("a/b@1", "*/pm1", "a/b/*", "a/" + "x" * 201),
        pytest.param("x" * 100_000, id="huge"),
    ],
)
def test_a_bad_name_is_refused_in_one_short_line(text):
    with pytest.raises(InvalidName) as caught:
        ModelName.parse(text)
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 250


def test_the_constructor_checks_as_parse_does():
    with pytest.raises(InvalidName, match="machine"):
        ModelName("a/b", "c")


def test_both_spellings_of_an_accent_are_one_name():
    assert ModelName.parse("gravure/e\u0301tuve") == ModelName.parse("gravure/\u00e9tuve")


@pytest.mark.parametrize(
    "chain",
    [["a/b", "a/*", "*/*"], ["a/b/c", "a/*/c", "*/*/c"], ["a/*", "*/*"], ["*/*"]],
)
def test_fallbacks_widen_without_repeats(chain):
    assert [str(name) for name in ModelName.parse(chain[0]).fallbacks()] == chain


@pytest.mark.parametrize(("suffix", "selector"), [("", "production"), ("@candidate", "candidate"), ("@7", 7)])
def test_references(suffix, selector):
    assert Reference.parse("m/c" + suffix) == Reference(ModelName("m", "c"), selector)


@pytest.mark.parametrize("selector", ["", "0", "-1", "1.0", "latest", "٣", "1@2", "1\n", "9" * 20])
def test_a_bad_selector_is_refused(selector):
    with pytest.raises(InvalidName, match="not a version"):
        Reference.parse(f"m/c@{selector}")


def test_awkward_names_stay_apart_in_paths_that_any_disk_accepts(registry, root):
    for seed, text in enumerate(AWKWARD):
        assert publish(registry, name=ModelName.parse(text), seed=seed) == 1
    assert [str(name) for name in registry.models()] == sorted(AWKWARD)
    for seed, text in enumerate(AWKWARD):
        assert registry.version(ModelName.parse(text), 1).details == {"seed": seed}
    for path in root.rglob("*"):
        assert re.fullmatch(r"[a-z0-9_./-]{1,110}", path.relative_to(root).as_posix())


def test_the_folder_of_a_name_is_part_of_the_format():
    assert folder_name(ModelName.parse("etch01/pm1")) == "etch01-pm1_456390c65353d5cd823c"
