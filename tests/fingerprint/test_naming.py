import json
import traceback

import pytest

from monitor.fingerprint.languages.python import read_live
from monitor.fingerprint.naming import fingerprint_of, name_chain
from monitor.fingerprint.ownership import Code

# Users' triage refers to these names, so they must never change.
STACKS = {
    "cart.total": """Traceback (most recent call last):
  File "/srv/{n}/cart.py", line {n}, in total
ValueError: {n}

The above exception was the direct cause of the following exception:

Traceback (most recent call last):
  File "/srv/{n}/views.py", line {n}, in show
  File "/srv/{n}/cart.py", line {n}, in total
    return json.loads(text)
  File "/usr/lib/python3.11/json/decoder.py", line {n}, in decode
Boom: {n}""",
    "com.shop.Cart.lambda$total$*": """com.shop.Boom: order {n}
\tat java.base/java.util.HashMap.get(HashMap.java:{n})
\tat app//com.shop.Cart.lambda$total${n}(Cart.java:{n})
\tat com.shop.Main.main(Main.java:3)""",
    "Shop.Cart.Total": """Shop.Boom: order {n}
   at System.Linq.Enumerable.First[TSource](IEnumerable`1 source)
   at Shop.Cart.Total(Int32 id) in C:\\src\\Cart.cs:line {n}""",
    "main.*.Cart.total": """Boom: order {n}
    at parse (/app/node_modules/qs/index.js:{n}:4)
    at async Cart.total (https://shop.example/main.3f2a{n}bc.js?v={n}:1:{n})""",
    "shop/cart.(*Cart).Total": """goroutine {n} [running]:
go.opentelemetry.io/otel/sdk/trace.recordStackTrace()
\t/go/pkg/mod/go.opentelemetry.io/otel/sdk@v1.2/trace/span.go:{n} +0x3a
panic({{0x{n}, 0x{n}}})
\t/usr/local/go/src/runtime/panic.go:770 +0x132
shop/cart.(*Cart).Total(0xc000{n})
\t/src/cart/cart.go:{n} +0x{n}""",
    "cart.Cart#total": """/usr/lib/ruby/3.4/json.rb:{n}:in 'parse': order {n} (Boom)
\tfrom /app/cart.rb:{n}:in 'Cart#total'""",
}


@pytest.mark.parametrize("place", STACKS)
@pytest.mark.parametrize("n", [12, 907])
def test_a_fault_is_named_by_its_innermost_own_function(place, n):
    assert fingerprint_of("shop.Boom", f"order {n}", STACKS[place].format(n=n)).name == f"Boom@{place}"


@pytest.mark.parametrize(
    "value",
    [
        "8841",
        "0x7f3a",
        "10.0.0.7:443",
        "'ann'",
        "ann@example.org",
        "/cart/ann",
        "550e8400-e29b-41d4-a716-aabb",
    ],
)
def test_with_no_stack_values_in_the_message_are_ignored(value):
    assert fingerprint_of("Boom", f"can't reach {value} now").name == "Boom: can't reach * now"


def java(*functions):
    return "\n".join(f"\tat {function}(File.java:1)" for function in functions)


def python(*calls):
    return "\n".join(f'  File "{file}", line 1, in {function}' for file, function in calls)


def name(stack, message="no", **code):
    return fingerprint_of("Boom", message, stack, Code(**code)).name


def test_a_library_that_is_not_known_merges_no_bugs():
    stack = java(
        "dev.rare.db.Wire.read", "dev.rare.db.Query.run", "com.acme.CartDao.load", "java.lang.Thread.run"
    )
    assert name(stack) == "Boom@dev.rare.db.Wire.read via com.acme.CartDao.load"
    assert name(stack, own=("com.acme",)) == "Boom@com.acme.CartDao.load"
    assert name(stack, libraries=("dev.rare",)) == "Boom@com.acme.CartDao.load"


def test_a_framework_that_is_not_known_stays_out_of_the_name_given_evidence():
    stack = java("com.acme.Cart.total", "dev.rare.Server.serve")
    assert name(stack, product="acme") == "Boom@com.acme.Cart.total"
    assert name(stack.replace(":1)", ":1) ~[classes/:na]", 1)) == "Boom@com.acme.Cart.total"


def test_an_application_that_is_installed_as_a_package_is_known_by_its_name_or_the_setting():
    site = "/usr/lib/python3.12/site-packages"
    stack = python(
        ("/usr/bin/gunicorn", "<module>"), (f"{site}/my_shop/cart.py", "total"), (f"{site}/x/y.py", "z")
    )
    assert name(stack) == "Boom@y.z: no"
    assert name(stack, product="my-shop") == name(stack, own=("my_shop",)) == "Boom@cart.total"


@pytest.mark.parametrize("helper", ["fail", "raise_for_status", "newError", "assertValid", "must"])
def test_a_shared_error_function_is_named_by_its_caller_and_message(helper):
    stack = python(("/app/cart.py", "total"), ("/app/util.py", helper))
    assert name(stack, "order 12 is empty") == "Boom@cart.total: order * is empty"


@pytest.mark.parametrize(
    "stack",
    [
        "    at /app/routes.js:3:9",
        "    at Object.<anonymous> (/app/routes.js:3:9)",
        "@https://shop.example/app.js:3:9",
        "    at Xe (https://shop.example/app.js:3:9)",
        "/app/web.rb:3:in `block in <class:Web>'",
        "   at Program.<>c.<<Main>$>b__0_1() in /src/Program.cs:line 3",
        java("com.acme.Web$2.handle"),
        java("org.apache.Parser.parse", "com.acme.Auth.doFilter"),
        "net/http.HandlerFunc.ServeHTTP()\n\t/go/src/net/http/a.go:1\nshop.Guard.func1()\n\t/shop/a.go:1",
        python(("/app/web.py", "<lambda>")),
        python(("/app/util.py", "fail")),
        python(("/app/middleware.py", "__call__"), ("/x/site-packages/flask/app.py", "make_response")),
        python(("/x/site-packages/db/orm.py", "run"), ("<string>", "connect")),
    ],
)
def test_a_place_that_says_too_little_never_names_a_fault_alone(stack):
    named = fingerprint_of("Boom", "", stack)
    assert named.needs_route
    assert named.name.endswith(": no message")
    assert (
        name(stack, "order 1 has no 'ann'") == name(stack, "order 22 has no 'bob'") != name(stack, "no cart")
    )


def test_an_exception_class_that_makes_its_own_instances_is_a_shared_error_function():
    assert name(java("com.acme.ApiException.of", "com.acme.Cart.total")) == "Boom@com.acme.Cart.total: no"


def test_a_function_that_only_waits_for_a_library_is_named_with_the_causes_message():
    cause = f"Caused by: java.io.IOException: disk 3 is full\n{java('java.io.File.write')}"
    named = fingerprint_of("ExecutionException", "", f"{java('com.acme.Jobs.await')}\n{cause}")
    assert named.name == "IOException@com.acme.Jobs.await: disk * is full"


def test_digits_in_a_functions_name_are_kept():
    names = [
        name(python(("/app/web.py", function))) for function in ("page_404", "page_500", "step_1", "sha256")
    ]
    assert names == ["Boom@web.page_404", "Boom@web.page_500", "Boom@web.step_1", "Boom@web.sha256"]


def load():
    return {}["cart"]


def wraps():
    try:
        load()
    except KeyError as error:
        raise RuntimeError("failed") from error


def wraps_silently():
    try:
        load()
    except KeyError:
        raise RuntimeError("failed")  # noqa: B904


def trips_while_handling():
    try:
        load()
    except KeyError as error:
        return error.reason


def translates():
    try:
        json.loads("{")
    except ValueError as error:
        raise LookupError("no cart") from error


def hides_its_cause():
    try:
        load()
    except KeyError:
        raise LookupError("no cart") from None


def groups():
    errors = []
    for function in (load, translates):
        try:
            function()
        except LookupError as error:
            errors.append(error)
    raise ExceptionGroup("two", [errors[0], ExceptionGroup("one", errors[1:])])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (wraps, "KeyError@load"),
        (wraps_silently, "KeyError@load then RuntimeError@wraps_silently"),
        (trips_while_handling, "AttributeError@trips_while_handling"),
        (translates, "LookupError@translates"),
        (hides_its_cause, "LookupError@hides_its_cause"),
        (groups, "KeyError@load + LookupError@translates"),
    ],
)
def test_pythons_chains_have_one_name_printed_or_live(function, expected):
    with pytest.raises(Exception) as caught:  # noqa: PT011
        function()
    error, expected = caught.value, expected.replace("@", "@test_naming.")
    printed = "".join(traceback.format_exception(error))
    assert fingerprint_of(type(error).__name__, str(error), printed).name == expected
    assert name_chain(read_live(error)).name == expected
