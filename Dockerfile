FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY requirements.lock ./
RUN python -m venv /opt/relmon \
    && /opt/relmon/bin/pip install --no-cache-dir --no-deps --requirement requirements.lock
COPY pyproject.toml README.md LICENSE ./
COPY monitor monitor
# With commas: aws, for MSK's IAM; protobuf, for a schema registry that gives Protobuf as text.
ARG EXTRAS=""
RUN /opt/relmon/bin/pip install --no-cache-dir --constraint requirements.lock ".${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-log-init --home-dir /data --shell /usr/sbin/nologin relmon \
    && install -d -o relmon -g relmon /data
COPY --from=build /opt/relmon /opt/relmon
# An open address: the monitor refuses to start without RELMON_WRITE_TOKEN or RELMON_ALLOW_OPEN.
ENV PATH=/opt/relmon/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    RELMON_DATA=/data \
    RELMON_LISTEN=0.0.0.0:9480
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 9480
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9480); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["relmon"]
CMD ["serve"]
