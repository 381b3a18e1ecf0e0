ARG BASE=python:3.12-slim-bookworm

FROM ${BASE} AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends gcc libc6-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY pyproject.toml setup.py MANIFEST.in README.md ./
COPY service service
RUN python3 -m venv /opt/phasemend && /opt/phasemend/bin/pip install --no-cache-dir .

FROM ${BASE}
COPY --from=build /opt/phasemend /opt/phasemend
RUN useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin phasemend \
    && install -d -o phasemend -g phasemend /state
USER 10001
# Listeners bind to loopback unless told otherwise, and a container's loopback can't be published.
ENV PATH=/opt/phasemend/bin:$PATH \
    PHASEMEND_STATE=/state \
    PHASEMEND_HTTP=0.0.0.0:8210
VOLUME /state
EXPOSE 2102 8210
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8210, timeout=3); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["phasemend"]
CMD ["serve"]
