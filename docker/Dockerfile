# The image of every node and of the arbiter. From the repository's root:
#     docker build -t skyhop -f docker/Dockerfile .
# BASE is any Debian-like image with Python 3.11 or later. With no registry, run docker/build-offline.
ARG BASE=python:3.11-slim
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
# rebuilds only the layers after it. If docker/wheels holds wheels, no index is asked.
ARG EXTRAS=capture,coding,web
COPY docker/wheels /opt/wheels
COPY pyproject.toml /opt/skyhop/
RUN cd /opt/skyhop && mkdir skyhop && touch README.md skyhop/__init__.py \
    && if ls /opt/wheels/*.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/opt/wheels; fi \
    && pip install --quiet --no-cache-dir --disable-pip-version-check --editable ".[${EXTRAS}]"
WORKDIR /work
CMD ["skyhop", "--help"]

COPY skyhop /opt/skyhop/skyhop
COPY mesh /opt/skyhop/mesh
COPY server /opt/skyhop/server
COPY ground_station /opt/skyhop/ground_station
COPY client /opt/skyhop/client
COPY testbed /opt/skyhop/testbed
RUN python -m compileall -q /opt/skyhop
