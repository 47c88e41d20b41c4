"""NUnit, xUnit.net and TRX, composed after each format's documentation."""

import pytest

NUNIT = """<test-run id="0" result="Failed" passed="1" failed="2" start-time="2021-03-01 10:00:00Z">
<test-suite type="Assembly" name="Shop.dll" fullname="C:/ci/7/Shop.dll" result="Failed" site="Child">
 <failure><message>One or more child tests had errors</message></failure>
 <test-suite type="TestFixture" fullname="Shop.Cart" result="Failed" site="Child">
  <test-case name="Adds" fullname="Shop.Cart.Adds" result="Passed" duration="0.1"/>
  <test-case name="Total(3)" fullname="Shop.Cart.Total(3)" result="Failed" duration="0.1">
   <failure><message><![CDATA[  Expected: 3]]></message></failure>
  </test-case>
  <test-case name="Odd" fullname="Shop.Cart.Odd" result="Failed" label="Invalid" runstate="NotRunnable"/>
  <test-case name="Slow" fullname="Shop.Cart.Slow" result="Skipped" label="Ignored"/>
  <test-case name="Maybe" fullname="Shop.Cart.Maybe" result="Inconclusive"/>
 </test-suite>
</test-suite></test-run>"""
NUNIT_2 = """<test-results name="C:\\Shop.dll" total="2" failures="1" date="2021-03-01" time="10:00:00">
<test-suite type="TestFixture" name="Cart" executed="True" result="Failure" success="False"><results>
 <test-case name="Shop.Cart.Adds" executed="True" result="Success" success="True" time="0,1"/>
 <test-case name="Shop.Cart.Total(3)" executed="True" result="Failure" success="False">
  <failure><message>Expected: 3</message></failure>
 </test-case>
 <test-case name="Shop.Cart.Odd" executed="False" result="NotRunnable"/>
 <test-case name="Shop.Cart.Slow" executed="False" result="Ignored"/>
</results></test-suite></test-results>"""
XUNIT = """<assemblies><assembly name="/ci/7/Shop.dll" run-date="2021-03-01" run-time="10:00:00" failed="2">
<errors/><collection name="Test collection for Shop.Cart">
 <test name="Shop.Cart.Adds" type="Shop.Cart" method="Adds" result="Pass" time="0.1"/>
 <test name="Shop.Cart.Total(3)" type="Shop.Cart" method="Total" result="Fail">
  <failure exception-type="Xunit.Sdk.EqualException"><message>Expected: 3</message></failure>
 </test>
 <test name="Odd" type="Shop.Cart" method="Odd" result="Fail"/>
 <test name="Shop.Cart.Slow" type="Shop.Cart" result="Skip"><reason>slow</reason></test>
</collection></assembly></assemblies>"""
TRX = """<TestRun id="1" xmlns="http://microsoft.com/schemas/VisualStudio/TeamTest/2010">
<Times start="2021-03-01T11:00:00.0000000+01:00"/><Results>
 <UnitTestResult testId="t" testName="Total" outcome="Failed"><InnerResults>
  <UnitTestResult testId="t" testName="Total(2)" outcome="Passed" duration="00:00:00.1000000"/>
  <UnitTestResult testId="t" testName="Total(3)" outcome="Failed">
   <Output><ErrorInfo><Message>Expected: 3</Message></ErrorInfo></Output>
  </UnitTestResult>
 </InnerResults></UnitTestResult>
 <UnitTestResult testId="o" testName="Shop.Cart.Odd" outcome="Timeout"/>
 <UnitTestResult testId="s" testName="Slow" outcome="NotExecuted"/>
</Results><TestDefinitions>
 <UnitTest id="t"><TestMethod className="Shop.Cart, Shop, Version=1.0.0.0, Culture=neutral"/></UnitTest>
 <UnitTest id="o"><TestMethod className="Shop.Cart"/></UnitTest>
</TestDefinitions><ResultSummary outcome="Failed"><Counters passed="1" failed="2" timeout="1"/><RunInfos>
 <RunInfo outcome="Error"><Text>Shop.Cart.Odd [FAIL]</Text></RunInfo>
</RunInfos></ResultSummary></TestRun>"""
REPORTS = {"nunit": NUNIT, "nunit 2": NUNIT_2, "xunit": XUNIT, "trx": TRX}


@pytest.mark.parametrize("kind", REPORTS)
def test_each_format_gives_the_same_run(load, kind):
    loaded = load(REPORTS[kind])
    assert (loaded.faults, loaded.exposure) == (["Shop.Cart.Total(3)", "Shop.Cart.Odd"], 3)
    assert (loaded.of("failure")[0].message, loaded.of("exposure")[0].start) == ("Expected: 3", 1614592800)
    assert "1 skipped" in loaded.notes


@pytest.mark.parametrize("kind", REPORTS)
def test_another_run_adds_up_and_the_same_one_does_not(load, kind):
    first, second = load(REPORTS[kind]), load(REPORTS[kind].replace("03-01", "03-02"))
    history = (first + second + first).history
    assert (history.exposure, history.faults) == (6, 2)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (
            NUNIT.replace('Cart" result="Failed" site="Child"', 'Cart" result="Failed" site="TearDown"'),
            "Shop.Cart",
        ),
        (
            '<test-run result="Failed"><test-suite type="Assembly" fullname="/ci/7/Shop.dll" result="Failed"'
            ' label="Invalid"/></test-run>',
            "Shop.dll",
        ),
        (
            XUNIT.replace(
                "<errors/>", '<errors><error type="test-class-cleanup" name="Shop.Cart"/></errors>'
            ),
            "Shop.Cart (test-class-cleanup)",
        ),
        (XUNIT.replace('failed="2"', 'failed="2" errors="1"'), "Shop.dll"),
        (TRX.replace("Shop.Cart.Odd [FAIL]", "The active test run was aborted."), "aborted test run"),
        (
            '<TestRun><Results><UnitTestResult testName="a" outcome="Passed"/></Results>'
            '<ResultSummary outcome="Failed"/></TestRun>',
            "aborted test run",
        ),
    ],
    ids=["teardown", "not loaded", "clean-up", "counted error", "crashed host", "failed run"],
)
def test_a_failure_outside_any_test_is_not_lost(load, content, fault):
    assert set(load(content).faults) - {"Shop.Cart.Total(3)", "Shop.Cart.Odd"} == {fault}
