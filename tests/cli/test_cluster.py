import pytest

from gss_noise.cli import main


@pytest.mark.parametrize("content", ["", " \n", '{"type": "Sched', "[]", "{}", '{"address": ""}', '{"address": 5}'])
def test_a_scheduler_file_without_an_address_is_bad_input(tmp_path, content, capsys):
    (file := tmp_path / "scheduler.json").write_text(content)
    assert main(["run", "starter", "--out", str(tmp_path / "out"), "--scheduler", str(file)]) == 2
    cause = "holds no address" if content.strip() else "is empty"
    assert f"scheduler.json: the file {cause}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
