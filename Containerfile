# buildah build --tag tissueflow .      (or podman build, or docker build -f Containerfile)
ARG BASE=debian:bookworm-slim
FROM ${BASE}

RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3 python3-venv \
    && rm -rf /var/lib/apt/lists/*

# For a network with a certificate authority of its own.
ARG PIP_CERT=/etc/ssl/certs/ca-certificates.crt
COPY . /tmp/tissueflow
RUN python3 -m venv /opt/tissueflow \
    && /opt/tissueflow/bin/pip install --no-cache-dir \
        --constraint /tmp/tissueflow/envs/constraints.txt /tmp/tissueflow \
    && rm -rf /tmp/tissueflow

ENV PATH=/opt/tissueflow/bin:$PATH PYTHONNOUSERSITE=1
ENTRYPOINT ["tissueflow"]
