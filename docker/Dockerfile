# The image of every node and of the arbiter. From the repository's root:
#     docker build -t skyhop -f docker/Dockerfile .
# BASE is any Debian-like image with Python 3.11 or later. With no registry, run docker/build-offline.
ARG BASE=python:3.11-slim

# Gathered apart, to reach the image as one layer: on some storage drivers each layer costs seconds.
FROM scratch AS source
LABEL org.skyhop.image=source
COPY skyhop /skyhop
COPY mesh /mesh
COPY server /server
COPY ground_station /ground_station
COPY client /client
COPY testbed /testbed

FROM ${BASE}
LABEL org.skyhop.image=node

RUN if ! { command -v tc && command -v ping && command -v iperf3 && command -v curl; }; then \
        apt-get update \
        && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
            iproute2 iputils-ping iperf3 curl \
        && rm -rf /var/lib/apt/lists/*; \
    fi \
    && python3 -m venv /opt/venv
ENV PATH=/opt/venv/bin:${PATH} PYTHONUNBUFFERED=1

# An editable install of an empty package brings the dependencies and the command, so a change to the source
# rebuilds only the last layer. If docker/wheels holds wheels, no index is asked.
ARG EXTRAS=capture,coding,web
COPY docker/wheels /opt/wheels
COPY pyproject.toml /opt/skyhop/
RUN cd /opt/skyhop && mkdir skyhop && touch README.md skyhop/__init__.py \
    && if ls /opt/wheels/*.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/opt/wheels; fi \
    && pip install --quiet --no-cache-dir --disable-pip-version-check --editable ".[${EXTRAS}]"
WORKDIR /work
CMD ["skyhop", "--help"]

COPY --from=source / /opt/skyhop/
