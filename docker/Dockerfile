# The image of every container: the nodes, the arbiter and the broker. From the repository's root:
#     docker build -t skyhop -f docker/Dockerfile .
# BASE is any Debian-like image with Python 3.11 or later. With no registry, run docker/build-offline.
ARG BASE=python:3.11-slim
FROM ${BASE}
LABEL org.skyhop.image=node
ENV PATH=/opt/venv/bin:${PATH} PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
WORKDIR /work
CMD ["skyhop", "--help"]

# An editable install of an empty package brings the dependencies and the command, so a change to the source
# rebuilds only the small layers. If docker/wheels holds wheels, no index is asked. The official Python
# images come without the standard library's bytecode, which each container would otherwise compile.
# The `coding` and `jit` extras would need Rust or LLVM to build, so they are added only where they have wheels.
ARG EXTRAS=capture,web
COPY pyproject.toml docker/wheels /opt/skyhop/
RUN if ! (for tool in tc ping iperf3 curl mosquitto babeld sysctl; do command -v $tool || exit; done); then \
        apt-get update \
        && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
            iproute2 iputils-ping iperf3 curl mosquitto babeld procps \
        && rm -rf /var/lib/apt/lists/*; \
    fi \
    && python3 -m venv /opt/venv \
    && cd /opt/skyhop && mkdir skyhop && touch README.md skyhop/__init__.py \
    && if ls *.whl >/dev/null 2>&1; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/opt/skyhop; fi \
    && pip install --quiet --no-cache-dir --disable-pip-version-check --editable ".[${EXTRAS}]" \
    && for optional in "raptorq>=2" "numba>=0.60"; do \
        pip install --quiet --no-cache-dir --disable-pip-version-check --only-binary :all: "$optional" \
            || echo "No wheel of $optional: the image goes without it"; \
    done \
    && rm -f *.whl \
    && python -m compileall -q -x '/tests?/|-packages/' "$(python -c 'import os; print(os.path.dirname(os.__file__))')"

COPY skyhop /opt/skyhop/skyhop
COPY client /opt/skyhop/client
COPY ground_station /opt/skyhop/ground_station
COPY mesh /opt/skyhop/mesh
COPY server /opt/skyhop/server
COPY testbed /opt/skyhop/testbed
RUN cd /opt/skyhop && python -m compileall -q skyhop client ground_station mesh server testbed
