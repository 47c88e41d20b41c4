"""A small shop under the OpenTelemetry SDK: `python service.py VERSION PORT`, set up by OTEL_* variables.

Every version fails when its dependencies do. Version 1.2 also crashes on gift carts.
"""

import logging
import sys

from flask import Flask, request
from opentelemetry import trace
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.instrumentation.flask import FlaskInstrumentor
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor

VERSION, PORT = sys.argv[1:]
app = Flask("shop")


def charge():
    if "gateway_down" in request.args:
        raise TimeoutError("the payment gateway did not answer")


def reserve():
    if "stock_down" in request.args:
        raise ConnectionResetError("the stock service hung up")


def gift_wrap():
    prices = {"paper": 2} if VERSION == "1.2" else {"paper": 2, "card": 1}
    return prices["paper"] + prices["card"] if "gift" in request.args else 0


@app.get("/checkout")
def checkout():
    reserve()
    charge()
    return {"total": 40 + gift_wrap()}


@app.get("/healthz")
def healthz():
    return "ok"


provider = TracerProvider(resource=Resource({"service.name": "shop", "service.version": VERSION}))
provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(), schedule_delay_millis=500))
trace.set_tracer_provider(provider)
FlaskInstrumentor().instrument_app(app)
logging.disable(logging.ERROR)
app.run("127.0.0.1", int(PORT), threaded=False)
