"""Traces that real runtimes printed, and composed ones for what is not installed: .NET, Rails, bundlers."""

import random
from pathlib import Path

import pytest

from monitor.fingerprint.naming import fingerprint_of

RECORDED = {
    "go": ["shop/cart.(*Cart).Total", "shop/cart.Pad", "shop/cart.First[...]", "shop/cart.Load: no message"],
    "java": [
        *(f"com.shop.Cart.{name}" for name in ("total", "mean", "mean", "total", "even")),
        "com.shop.Cart.lambda$main$*: Index * out of bounds for length *",
    ],
    "node": [
        "cart.total",
        "cart.prices: Cannot read properties of undefined (reading net)",
        "cart.get weight",
        "cart.total",
    ],
    "spidermonkey": ["cart.total", "cart.prices: no message", "cart.get weight"],
    "javascriptcore": ["cart.total", "cart.prices: no message", "cart.weight"],
    "mono": ["Shop.Cart.Total"],
    "php": [
        r"App\Cart->mean",
        r"intdiv via App\Cart->mean",
        r"App\Cart->id",
        r"App\guard",
        r"cart.App\{closure}: Call to a member function y() on int",
        r"App\{closure}: no message",
    ],
    "ruby": ["cart.total", "cart.mean", "cart.show: * unexpected token at *"],
    "rust": ["shop::cart::total", "shop::cart::C::fmt"],
    "rust-optimised": ["shop::cart::total", "shop::main: no message"],
}


def recorded(runtime):
    return (Path(__file__).parent / "recorded" / f"{runtime}.txt").read_text().split("@@@\n")[:-1]


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("runtime", RECORDED)
def test_real_traces_are_placed_in_the_application(runtime, newline):
    names = [fingerprint_of("", "", stack.replace("\n", newline)).name for stack in recorded(runtime)]
    assert [name.partition("@")[2] for name in names] == RECORDED[runtime]


@pytest.mark.parametrize(
    ("runtime", "number", "kind"),
    [
        ("java", 1, "ArithmeticException"),
        ("java", 2, "ArithmeticException"),
        ("node", 3, "TypeError"),
        ("mono", 0, "InvalidOperationException"),
        ("php", 2, "Error"),
        ("ruby", 1, "ZeroDivisionError"),
    ],
)
def test_a_wrapped_exception_has_the_type_of_its_root_cause(runtime, number, kind):
    assert fingerprint_of("", "", recorded(runtime)[number]).name.partition("@")[0] == kind


@pytest.mark.parametrize(
    "line",
    [
        r"   at {} in C:\src\Cart.cs:line 7",
        r"   bei {} in C:\src\Cart.cs:Zeile 7.",
        r"   à {} dans C:\src\Cart.cs:ligne 7",
        r"   в {} в C:\src\Cart.cs:строка 7",
        r"   場所 {} 場所 C:\src\Cart.cs:行 7",
        r"   위치: {} 파일 C:\src\Cart.cs:줄 7",
        r"   a következő helyen: {} hely: C:\src\Cart.cs, sor: 7",
        "   at {}",
    ],
)
def test_dotnet_is_read_in_any_language(line):
    stack = "\n".join(["Shop.Boom: nein", line.format("Shop.Cart.Total(Int32 id)")])
    assert fingerprint_of("Shop.Boom", "nein", stack).name == "Boom@Shop.Cart.Total"


def test_dotnet_tells_an_inner_exception_from_a_rethrow():
    stack = """System.AggregateException: One or more errors occurred. (no key)
 ---> System.Collections.Generic.KeyNotFoundException: no key
   at System.Collections.Generic.Dictionary`2.get_Item(TKey key)
--- End of stack trace from previous location ---
   at Shop.Cart.Total() in /src/Cart.cs:line 7
   --- End of inner exception stack trace ---
   at Shop.Jobs.Run() in /src/Jobs.cs:line 3"""
    assert fingerprint_of("", "", stack).name == "KeyNotFoundException@Shop.Cart.Total"


@pytest.mark.parametrize(
    ("stack", "builds"),
    [
        ("    at pay (https://shop.example/assets/cart-{}.js:1:9)", ["Dq3_xLm0", "a-ZkPwQe", "3f2a12bc"]),
        ("pay@https://shop.example/assets/index-{}.js:1:9", ["CkLmnOpq", "B7_-x0aa"]),
        ("    at pay (/srv/shop-{}/index.js:1:9)", ["1.2.3", "1.10.0"]),
        ("\tat a.b.Cart$$SpringCGLIB$${}.pay(<generated>)\n\tat a.b.Web.get(Web.java:1)", ["0", "12"]),
        ("\tat a.b.Cart$ByteBuddy${}.pay(Unknown Source)", ["AbCdEfGh", "zYxWvUtS"]),
        ("\tat jdk.proxy2/jdk.proxy2.$Proxy{}.pay(Unknown Source)", ["7", "113"]),
        ("   at Shop.Cart.<>c__DisplayClass{0}_0.<Pay>b__{0}()", ["4", "11"]),
        ("   at Shop.Cart.<>c.<Pay>b__{}_0(Item item)", ["4", "11"]),
        (
            "   3: shop::cart::pay{}\n   4: main",
            ["::h0123456789abcdef", "::{{closure}}", "::{closure#0}", ""],
        ),
        ("   3: {}::fmt\n   4: main", ["<shop::Cart as core::fmt::Debug>", "<shop[1a2b3c4d]::Cart<u8>>"]),
        ("/app/show.erb:4:in `_app_show_erb__{}'", ["18402663109544_9120", "_33910755122088_40"]),
        ("#0 /app/a.php(3): App\\Cart->{{closure{}}}()", [":/app/b.php:12", ":/app/b.php:40"]),
        ('  File "/a/cart.py", line 1, in pay\n{}Boom', ['  File "/a/cart.py", line 1, in <listcomp>\n', ""]),
    ],
)
def test_a_name_is_the_same_in_every_process_and_build(stack, builds):
    [name] = {fingerprint_of("Boom", "", stack.format(build)).name for build in builds}
    assert name.startswith("Boom@")


def test_any_damage_to_a_trace_still_gives_a_bounded_name():
    lines = [line for runtime in RECORDED for stack in recorded(runtime) for line in stack.splitlines()]
    lines += [
        "Caused by: ",
        "--->",
        "  | Exception Group Traceback",
        "  +---- 1 ----",
        '  File "", line 1, in f',
    ]
    lines += ["During handling of the above exception, another exception occurred:", "\ud800", ""]
    chance = random.Random(1)
    for _ in range(1500):
        start = chance.randrange(len(lines))
        chosen = [
            *lines[start : start + chance.randrange(9)],
            *chance.sample(lines[-8:], chance.randrange(4)),
        ]
        chance.shuffle(chosen)
        stack = "\n".join(line[: chance.choice([9, 40, 999, 999])] for line in chosen)
        assert 0 < len(fingerprint_of("", "", stack).name.encode()) <= 1024
