"""The one order of urgency, to which both `relmon status` and the page are held."""

# Verdict, advice and state, the most urgent first.
STANDINGS = [
    ("unknown", "stop", "testing"),
    ("not_ready", "stop", "shipped"),
    ("unknown", "wait", "testing"),
    ("ready", "ship", "testing"),
    ("not_ready", "wait", "testing"),
    ("unknown", "wait", "shipped"),
    ("not_ready", "stop", "retired"),
]
# Against the alphabet, so that sorting by name cannot pass for it.
PRODUCTS = "gfedcba"


def least_urgent_first(summary):
    """A copy of a release's `summary` in each standing, named after `PRODUCTS`."""
    return [
        summary | {"product": product, "verdict": verdict, "advice": advice, "state": state}
        for product, (verdict, advice, state) in zip(PRODUCTS, STANDINGS, strict=True)
    ][::-1]
