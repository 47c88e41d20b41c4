import pytest

from monitor.policy import PolicyError, load_config

POLICY = '# Ziele\r\nmtbf = 10\r\n[[policy]]\r\nproduct = "{}"\r\nmtbf = 500\r\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_policy_saved_on_windows_still_matches_its_product(tmp_path, encoding):
    (path := tmp_path / "policy.toml").write_bytes(POLICY.format("Größe").encode(encoding))
    assert load_config(path, environ={}).policy("Größe", "1", "default").mtbf == 500


@pytest.mark.parametrize(("product", "encoding"), [("Платёж", "cp1251"), ("结账", "gbk"), ("レジ", "cp932")])
def test_a_pattern_in_another_code_page_is_refused_and_not_left_to_miss(tmp_path, product, encoding):
    (path := tmp_path / "policy.toml").write_bytes(POLICY.format(product).encode(encoding))
    with pytest.raises(PolicyError, match="line 4 is not in UTF-8"):
        load_config(path, environ={})
