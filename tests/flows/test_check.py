import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flows import InputError
from flows.config.lists import ListSettings
from flows.config.loading import parse_config
from flows.config.schema import Config
from flows.config.sections import LinkageFreeSettings, MultipleSystemsSettings


def test_check_profiles_and_prints_no_personal_value(project, cli, small_lists):
    a, b = small_lists.values()
    a.assign(sex=a.sex.map({"M": 1, "F": 2})).to_csv(project / "a.csv", index=False, sep=";")
    profile = json.loads(cli("check", "run.toml", "--json").stdout)
    assert profile["lists"]["a"]["read_as"]["delimiter"] == ";"
    assert profile["lists"]["b"]["completeness"]["dob"] == b.dob.notna().mean()
    assert profile["pairs"] == (a.region.value_counts() * b.region.value_counts()).sum()
    shown = cli("check", "run.toml").stdout
    assert "coded differently" in shown
    assert not any(name in shown for name in a.surname.dropna() if len(name) > 5)
    assert not (project / "runs").exists()


VALUES = st.recursive(
    st.sampled_from(
        [0, -1, 2, 0.5, float("nan"), True, "", "a", "name", "%d", "a*b", "prefix(a)", "\0"]
    ),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["a", "x", "compare"]), inner)
    ),
    max_leaves=4,
)
KEYS = [(key,) for key in Config.model_fields] + [("fields", "x"), ("fields", "x", "thresholds")]
KEYS += [("lists", "a", key) for key in ListSettings.model_fields]
KEYS += [("linkage_free", key) for key in LinkageFreeSettings.model_fields]
KEYS += [("multiple_systems", key) for key in MultipleSystemsSettings.model_fields]


@settings(derandomize=True, max_examples=1500, deadline=None)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_of_any_key_is_taken_or_explained(key, value):
    document = table = {
        "lists": {"a": {"path": "a"}, "b": {"path": "b"}},
        "fields": {"x": {"compare": "jaro"}},
        "linkage_free": {},
        "multiple_systems": {"link_on": [["x"]]},
    }
    for part in key[:-1]:
        table = table[part]
    table[key[-1]] = value
    try:
        assert parse_config(document).columns
    except InputError as refusal:
        assert len(str(refusal)) > 20


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["decisions=nope.csv"], "the decisions"),
        (["covariates=sex", "model=a*zz"], "'zz'"),
        (["covariates=surname"], "Group them"),
    ],
)
def test_check_refuses_what_a_run_would(project, cli, settings, words):
    flags = [f"--set=multiple_systems.{s}" for s in ("link_on=person_id", *settings)]
    done = cli("check", "run.toml", *flags)
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr
