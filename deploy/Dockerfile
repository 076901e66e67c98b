# From the repository's root: docker build -f deploy/Dockerfile -t femtostream:0.2.0 .
# BASE is any image whose python3 is 3.11 or later and has venv. Compose's health checks use its bash.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY femtostream femtostream
COPY examples examples
RUN python3 -m venv /opt/femtostream \
    && /opt/femtostream/bin/pip install --no-cache-dir --no-compile --constraint constraints.txt . \
    && /opt/femtostream/bin/pip uninstall --yes pip setuptools \
    && find /opt/femtostream -type d -name tests -prune -exec rm -r {} + \
    && /opt/femtostream/bin/python -m compileall -q -j 0 --invalidation-mode checked-hash /opt/femtostream/lib

FROM ${BASE}
# Containers run on a read-only root, where Python would compile every module at every start.
# Docker's Python images leave out the standard library's bytecode. A hash, unlike a time stamp,
# still fits after a tool has reset the files' times.
RUN python3 -m compileall -q -j 0 --invalidation-mode checked-hash \
    -x '/(tests?|idlelib|lib2to3|site-packages)/' \
    "$(python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
COPY --from=build /opt/femtostream /opt/femtostream
RUN install -d -o 10001 -g 10001 /srv/femtostream/results /srv/femtostream/config
ENV PATH=/opt/femtostream/bin:$PATH OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /srv/femtostream/results
ENTRYPOINT ["femtostream"]
CMD ["--help"]
