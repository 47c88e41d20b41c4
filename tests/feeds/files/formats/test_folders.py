"""A folder of CI artifacts is one release."""

PASSED = '<testsuite name="{}" timestamp="2021-03-01T10:00:00"><testcase name="a"/></testsuite>'


def folder_with(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    return root


def test_its_reports_are_pooled_under_its_name(load, tmp_path):
    files = {"1/a.xml": PASSED.format("a"), "2/b.xml": PASSED.format("b"), "2/cov.xml": "<coverage/>"}
    loaded = load(folder_with(tmp_path / "shop" / "v1.rc", files | {"log.txt": "text"}))
    assert {(one.product, one.release) for one in loaded.events} == {("shop", "v1.rc")}
    assert loaded.history.exposure == 2
    assert "cov.xml: it is no test report" in loaded.notes


def test_a_broken_report_in_it_is_an_error(load, tmp_path):
    loaded = load(folder_with(tmp_path, {"a.xml": PASSED.format("a")[:-5], "b.xml": PASSED.format("b")}))
    assert (loaded.exposure, loaded.diagnostics.exit_code) == (1, 1)


def test_the_copies_that_testng_writes_count_once(load, tmp_path):
    """The layout of Surefire 3.2 with TestNG 6.14."""
    names = ("TEST-A.xml", "junitreports/TEST-A.xml", "Surefire suite/Surefire test.xml")
    files = {name: PASSED.format(name) for name in names} | {"testng-results.xml": "<testng-results/>"}
    assert load(folder_with(tmp_path, files)).exposure == 1
