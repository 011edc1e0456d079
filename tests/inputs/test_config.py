import pytest
from jsonschema import Draft202012Validator

from tissueflow._errors import UsageError
from tissueflow._resources import CONFIG, WORKFLOW
from tissueflow._study.config import default_config, read_config, resolve_config
from tissueflow._study.config_docs import rendered
from tissueflow._study.schema import leaves, released_schema, schema


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "mine.yaml"
        path.write_bytes(text.encode(encoding))
        return resolve_config(read_config(path), tmp_path, path)

    return load


def test_every_setting_is_described_and_has_a_valid_default():
    Draft202012Validator.check_schema(schema())
    assert all(node["description"] for _, node in leaves(schema()))
    assert resolve_config(default_config(), CONFIG) == default_config()


@pytest.mark.parametrize("preset", sorted(path.stem for path in CONFIG.glob("presets/*.yaml")))
def test_presets_are_valid_and_resolving_again_changes_nothing(preset):
    config = resolve_config({"preset": preset}, CONFIG)
    assert config != default_config()
    assert resolve_config(config, WORKFLOW) == config


def test_own_settings_win_over_the_preset_and_it_over_the_defaults(load):
    config = load("preset: unpruned\nsampling: {tau: 0.5}")
    assert (config["sample"]["tau"], config["sample"]["pruning"]) == (0.5, "none")
    assert config["cluster"] == default_config()["cluster"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_values_take_the_type_of_their_setting(load, encoding):
    text = """# für alle\r
methods: Mixture
seed: 010
select: {subjects: [007, 010, 1e3, 1.10], sites: no}
sample: {tau: 1e-3, pruning: None}
cluster: {account: 0123, jobs: null}
bias: {enabled: off}
knn:
"""
    config = load(text, encoding)
    assert (config["methods"], config["seed"]) == (["mixture"], 10)
    assert config["select"] == {
        "subjects": ["007", "010", "1e3", "1.10"],
        "sites": ["no"],
        "sessions": [],
    }
    assert (config["sample"]["tau"], config["sample"]["pruning"]) == (0.001, "none")
    assert (config["cluster"]["account"], config["correct"]["bias_enabled"]) == ("0123", False)
    assert config["knn"] == default_config()["knn"]


def test_snakemakes_strings_and_numbers_are_typed_too(tmp_path):
    config = resolve_config({"knn": {"k": "5"}, "select": {"subjects": [12]}}, tmp_path)
    assert (config["knn"]["k"], config["select"]["subjects"]) == (5, ["12"])


def test_paths_start_at_the_base(load, tmp_path):
    (tmp_path / "t.nii").touch()
    config = load("atlas: {template: t.nii, gm: t.nii, wm: ./t.nii}")
    assert config["atlas"]["wm"] == str(tmp_path / "t.nii")
    assert resolve_config(config, CONFIG) == config


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("samplng: {tau: 0.5}", "did you mean `sample`"),
        ("sampling: {chunksize: 9}", "did you mean `sample.chunk_size`"),
        ("method: knn", "did you mean `methods`"),
        ("tau: 0.5", "did you mean `sample.tau`"),
        ("knn:\n  seed: 1", "at the top level"),
        ("sampling: {tau: 7}", "`sample.tau` is 7.*above 0, at most 1"),
        ("sampling:\n  tau: 0,7", "is '0,7'; it must be a number"),
        ("sampling: {tau: nan}", "it must be a number"),
        ("knn: {k: 2.5}", "a whole number"),
        ("knn: {k: true}", "a whole number"),
        ("knn: 5", "a block of"),
        ("methods: [knn, fast]", "one of knn, mixture"),
        ("preset: tesis", "one of default, thesis"),
        ("knn: {k: 1}\nseed: 1\nknn: {k: 2}", "line 3 repeats `knn`"),
        ("knn:\n\tk: 1", "line 2.*not tabs"),
        ("seed:1", "a space after each colon"),
        ("atlas: {template: gone.nii}", "gone.nii, which does not exist"),
        ("atlas: {template: mine.yaml}", "also needs `atlas.gm` and `atlas.wm`"),
        ("reference: {gm: [4], csf: [4]}", "the value 4"),
        ("sed: 1\nknn: {k: 0}", "(?s)2 problems.*`sed`.*`knn.k`"),
    ],
)
def test_refusals(load, text, said):
    with pytest.raises(UsageError, match=said) as error:
        load(text)
    assert "mine.yaml" in str(error.value)


def test_a_retired_key_is_accepted_and_says_so_once(load, monkeypatch, capsys):
    retired = {"retired": "The vote needs none."}
    monkeypatch.setitem(released_schema()["properties"]["knn"]["properties"], "old", retired)
    monkeypatch.setitem(released_schema()["properties"], "block", retired)
    for _ in range(2):
        assert load("knn: {old: 3, k: 7}\nblock: {any: 1}") == load("knn: {k: 7}")
    first, second = capsys.readouterr().err.splitlines()
    assert "mine.yaml: `knn.old` no longer acts" in first
    assert second.endswith("`block` no longer acts, and can be removed. The vote needs none.")
    assert "| `knn.old` | The vote needs none. |" in rendered()["docs/configuration.md"]


def test_a_renamed_key_still_acts(load, capsys):
    assert load("quality: {min_brain_ml: 600}")["quality"]["min_mask_ml"] == 600
    assert not capsys.readouterr().err
    assert load("quality: {min_mask_ml: 500, min_brain_ml: 600}")["quality"]["min_mask_ml"] == 500
    assert "gives way to" in capsys.readouterr().err


def test_accents_in_an_unknown_code_page_are_not_guessed(load):
    with pytest.raises(UsageError, match="save it as UTF-8"):
        load("select: {sites: [Łódź]}", "cp1250")


def test_the_commented_config_holds_the_defaults(load):
    assert load(rendered()["config/config.yaml"]) == default_config() == load("")


@pytest.mark.parametrize("name", ["config/config.yaml", "docs/configuration.md"])
def test_rendered_files_are_current(name):
    current = (WORKFLOW / name).read_text("utf-8") == rendered()[name]
    assert current, "run `python -m tissueflow._study.config_docs`"


def test_the_published_vote_draws_from_all_voxels_unless_told_otherwise(tmp_path):
    off = {"refine": {"enabled": False}}
    for given, expected in ({}, 1), ({"sample": {"flattest": 0.3}}, 0.3):
        assert resolve_config(off | given, tmp_path)["sample"]["flattest"] == expected
