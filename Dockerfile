# For a reproducible build, pass the base with a digest: --build-arg BASE_IMAGE=debian@sha256:...
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS runtime
# Debian's archive keeps only a package's newest version, so a pinned one would soon fail to install.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 libportaudio2 \
    && rm -rf /var/lib/apt/lists/*

FROM runtime AS build
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-venv ca-certificates \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY deploy/image/requirements.txt deploy/image/requirements-build.txt ./
RUN python3 -m venv /opt/tools \
    && /opt/tools/bin/pip install --no-cache-dir --require-hashes -r requirements-build.txt \
    && python3 -m venv --without-pip /opt/streamdoa \
    && /opt/tools/bin/pip --python /opt/streamdoa install --no-cache-dir --require-hashes -r requirements.txt
COPY pyproject.toml README.md LICENSE deploy/image/launch.py deploy/image/compile_kernels.py ./
COPY streamdoa streamdoa
RUN /opt/tools/bin/hatchling build -t wheel \
    && /opt/tools/bin/pip --python /opt/streamdoa install --no-cache-dir --no-index dist/*.whl \
    && rm -r streamdoa \
    && /opt/streamdoa/bin/python compile_kernels.py

FROM runtime
RUN useradd --uid 10001 --user-group --groups audio --no-create-home --shell /usr/sbin/nologin streamdoa
COPY --from=build /opt/streamdoa /opt/streamdoa
COPY deploy/image/launch.py /usr/local/bin/streamdoa
COPY deploy/image/healthcheck.py deploy/image/launch.py /opt/streamdoa/health/
USER 10001
EXPOSE 5556 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=20s \
    CMD ["/opt/streamdoa/bin/python", "/opt/streamdoa/health/healthcheck.py"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["/usr/local/bin/streamdoa"]
CMD ["run"]
