import pytest

from monitor.fingerprint.naming import fingerprint, frames_of

STACKS = {
    "cart.total": """Traceback (most recent call last):
  File "/srv/{n}/db.py", line {n}, in load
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
    "cart": """Boom: order {n}
    at /app/cart/index.js:{n}:7
    at process.tick (node:internal/process/task_queues:95:5)""",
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
    assert fingerprint("shop.Boom", frames_of(STACKS[place].format(n=n)), f"order {n}") == f"Boom@{place}"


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
    assert fingerprint("Boom", [], f"can't reach {value} now") == "Boom: can't reach * now"
