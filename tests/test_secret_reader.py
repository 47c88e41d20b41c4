import pytest

from monitor.secret_reader import SecretError, secret_from_file, secret_from_variable


def test_a_file_wins_over_the_variable_however_it_was_saved(tmp_path, monkeypatch):
    assert secret_from_variable("SOME_TOKEN") is None
    monkeypatch.setenv("SOME_TOKEN", " plain\n")
    assert secret_from_variable("SOME_TOKEN") == "plain"
    (path := tmp_path / "token").write_bytes(b"\xef\xbb\xbfsesame \r\n")
    monkeypatch.setenv("SOME_TOKEN_FILE", str(path))
    assert secret_from_variable("SOME_TOKEN") == "sesame"
    assert secret_from_file(path, "--token-file", keep_spaces=True) == "sesame "


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "cannot read"), (b"\n", "is empty"), (b"\xffsesame", "not text"), (b"sesame\nmore", "one line")],
)
def test_an_error_names_the_setting_and_the_cause_but_not_the_secret(tmp_path, content, cause):
    path = tmp_path / "token"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(SecretError, match=f"--token-file: .*{cause}") as refused:
        secret_from_file(path, "--token-file")
    assert "sesame" not in str(refused.value)
