"""A pretend shop for docs/tutorial-canary.md. It makes up its own traffic, and reports to relmon.

In every release the payment gateway times out on 1 order in 100. Release 1.2 also crashes on gift cards,
which 1 order in 500 has.
"""

import argparse
import itertools
import os
import time

from monitor.client import Client

ORDERS_A_SECOND = 2000
ORDERS_A_BATCH = 200


def charge(order):
    if order % 100 == 25:
        raise TimeoutError("the payment gateway did not answer")


def add_gift_card(order, release):
    if order % 500 == 250 and release == "1.2":
        raise KeyError("gift_card")


def serve(client, order, release):
    try:
        # This is all that a service needs: the block is one request, and an exception in it is a failure.
        with client.use(route="/checkout"):
            add_gift_card(order, release)
            charge(order)
    except (TimeoutError, KeyError):
        pass  # A web framework would answer 500.


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="such as 1.1")
    parser.add_argument("stage", help="such as canary")
    names = parser.parse_args()
    url = os.environ.get("RELMON_URL", "http://127.0.0.1:9480")
    client = Client(url, "shop", names.release, stage=names.stage, interval=1)
    for order in itertools.count(1):
        serve(client, order, names.release)
        if order % ORDERS_A_BATCH == 0:
            time.sleep(ORDERS_A_BATCH / ORDERS_A_SECOND)


if __name__ == "__main__":
    main()
