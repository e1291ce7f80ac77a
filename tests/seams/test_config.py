"""Reading the configuration file."""

from seams.config import read_config


def test_a_configuration_from_windows_with_paths_beside_it(seams):
    text = '[inputs]\r\nmodel = "m.raw"\r\n[markets]\r\nEAST = [1, "B"]\r\n'
    config = read_config(seams.file("seams.toml", text.encode("utf-8-sig")))
    assert config.inputs.model == seams.folder / "m.raw"
    assert config.server.database == str(seams.folder / "seams.db")
    assert config.markets == {"EAST": ["1", "B"]}


def test_configuration_faults(seams):
    text = 'timezone = "Mars"\n[server]\ncycle_second = 5\ncycle_seconds = 7\n'
    message = seams.refusal("serve", seams.file("seams.toml", text))
    assert "did you mean cycle_seconds in [server]?" in message
    assert "'Mars' is not a time zone" in message
    assert "an hour must be a whole number of cycles" in message
