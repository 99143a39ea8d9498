# Build from the root of the repository: docker build -f server/deploy/Dockerfile -t curseskit .

# Any Debian image whose python3 is 3.11 or later and can make a venv.
ARG BASE=python:3.11-slim-bookworm


FROM ${BASE} AS page

RUN apt-get update \
    && apt-get install --yes --no-install-recommends npm \
    && rm -rf /var/lib/apt/lists/*

# To build from a mounted cache, pass NPM_CONFIG_OFFLINE=true and NPM_CONFIG_CACHE=FOLDER.
ARG NPM_CONFIG_OFFLINE
ARG NPM_CONFIG_CACHE
ARG NPM_CONFIG_REGISTRY
COPY clients/web /source/clients/web
RUN npm --prefix /source/clients/web run setup


FROM ${BASE} AS build

# Debian's own Python keeps its headers in a package apart. The official images come with theirs.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc libc6-dev \
        $(test "$(command -v python3)" = /usr/bin/python3 && echo python3-dev) \
    && rm -rf /var/lib/apt/lists/*

# To build from a mounted folder of wheels, pass PIP_NO_INDEX=1 and PIP_FIND_LINKS=FOLDER.
ARG PIP_NO_INDEX=0
ARG PIP_FIND_LINKS
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

COPY server/deploy/requirements.txt server/deploy/requirements-build.txt /source/
RUN python3 -m venv /opt/curseskit \
    && /opt/curseskit/bin/pip install --no-deps --requirement /source/requirements.txt \
    && /opt/curseskit/bin/pip install --no-deps --no-compile --target /opt/build \
        --requirement /source/requirements-build.txt

# The C compiler's -O. 0 builds much sooner, and runs more slowly.
ARG MYPYC_OPT_LEVEL=2
COPY . /source
COPY --from=page /source/server /source/server
RUN CURSESKIT_COMPILE=1 PYTHONPATH=/opt/build \
        /opt/curseskit/bin/pip wheel --no-deps --no-build-isolation --wheel-dir /source/dist /source \
    && /opt/curseskit/bin/pip install --no-deps /source/dist/*.whl \
    && /opt/curseskit/bin/pip check \
    && install --mode=755 /source/server/deploy/entrypoint.sh /source/server/deploy/healthcheck.py /opt/curseskit/


FROM ${BASE}

# The board edits notes with nano.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends nano \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 curseskit \
    && useradd --uid 10001 --gid 10001 --no-log-init --home-dir /data/home --shell /usr/sbin/nologin curseskit \
    && install --directory --owner=10001 --group=10001 --mode=700 /data /data/home \
    && mkdir /app
COPY --from=build /opt/curseskit /opt/curseskit

ENV PATH=/opt/curseskit/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    HOME=/data/home \
    LANG=C.UTF-8 \
    CURSESKIT_HOST=0.0.0.0 \
    CURSESKIT_HOST_KEY=/data/host_key \
    CURSESKIT_METRICS_HOST=0.0.0.0 \
    CURSESKIT_METRICS_PORT=9222

USER 10001:10001
WORKDIR /app
VOLUME /data
EXPOSE 2222 8022 9222
HEALTHCHECK --interval=10s --timeout=5s --start-period=15s CMD ["python3", "-I", "/opt/curseskit/healthcheck.py"]
ENTRYPOINT ["/opt/curseskit/entrypoint.sh"]
CMD []
