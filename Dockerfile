# Any Debian with Python 3.11 or later will do, on amd64 or arm64.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS runtime
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3 \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/*

FROM runtime AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev python3-dev python3-venv
WORKDIR /source
COPY pyproject.toml setup.py MANIFEST.in README.md ./
COPY service service
# The bytecode stays, since a read-only root couldn't cache it.
RUN python3 -m venv /opt/phasemend \
    && LDFLAGS=-s /opt/phasemend/bin/pip install --no-cache-dir . \
    && /opt/phasemend/bin/pip uninstall --yes pip setuptools \
    && find /opt/phasemend/lib/*/site-packages/numpy -type d -name tests -prune -exec rm -r {} +
COPY scripts/container_health.py ./
RUN install container_health.py /opt/phasemend/bin/container-health

FROM runtime
RUN groupadd --gid 10001 phasemend \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /state --shell /usr/sbin/nologin phasemend \
    && install -d -o phasemend -g phasemend /state
COPY --from=build /opt/phasemend /opt/phasemend
USER 10001:10001
WORKDIR /state
# Listeners bind to loopback unless told otherwise, and a container's loopback can't be published.
ENV PATH=/opt/phasemend/bin:$PATH \
    PHASEMEND_STATE=/state \
    PHASEMEND_HTTP=0.0.0.0:8210
VOLUME /state
EXPOSE 2102 8210
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["container-health"]
ENTRYPOINT ["phasemend"]
CMD ["serve"]
