# Build from the project's root:
#   docker build -f docker/Dockerfile -t rodlqg .                          the pinned stack
#   docker build -f docker/Dockerfile -t rodlqg:debian --target debian .   Debian's own DOLFINx
ARG BASE=debian:13-slim

FROM ${BASE} AS base
# DOLFINx compiles its forms at run time, so the compiler stays.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates gcc libc6-dev python3-dev python3-venv tini \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 1000 --no-create-home --home-dir /tmp rodlqg \
 && install --directory --mode 1777 /data
ENV PATH=/opt/venv/bin:$PATH LANG=C.UTF-8 PYTHONDONTWRITEBYTECODE=1
COPY docker/entry.sh /usr/local/bin/entry
RUN chmod 755 /usr/local/bin/entry
WORKDIR /data
# The kernel drops a signal that process 1 does not handle, so tini takes that place and passes it on.
ENTRYPOINT ["tini", "-s", "--", "entry"]
CMD ["verify"]

FROM base AS debian
RUN apt-get update \
 && apt-get install --yes --no-install-recommends openmpi-bin python3-dolfinx python3-dolfinx-real \
      python3-slepc4py python3-slepc4py-real python3-hypothesis python3-jinja2 python3-matplotlib \
      python3-mpmath python3-numpy python3-pandas python3-pytest python3-pytest-xdist python3-rich \
      python3-scipy python3-setuptools \
 && rm -rf /var/lib/apt/lists/*
# Debian lacks python-calamine, and python-control with Slycot, which the tests use as a peer. Its
# threadpoolctl is older than pyproject.toml allows. These are pinned as in the lock file.
COPY requirements.lock /tmp/
RUN python3 -m venv --system-site-packages /opt/venv \
 && awk '/^[a-z]/ { keep = /^(control|python-calamine|slycot|threadpoolctl)==/ } keep' \
      /tmp/requirements.lock > /tmp/extra.lock \
 && pip install --no-cache-dir --no-deps --require-hashes -r /tmp/extra.lock \
 && rm /tmp/*.lock
COPY . /opt/rodlqg
RUN sh /opt/rodlqg/docker/install.sh
# One machine, shared memory, and no ssh.
ENV OMPI_MCA_btl=self,sm OMPI_MCA_pml=ob1 PRTE_MCA_plm_ssh_agent=false \
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
USER 1000

# The last stage is the default target.
FROM base AS pinned
COPY requirements.lock /tmp/
RUN python3 -m venv /opt/venv \
 && pip install --no-cache-dir --require-hashes -r /tmp/requirements.lock \
 && rm /tmp/requirements.lock
COPY . /opt/rodlqg
RUN sh /opt/rodlqg/docker/install.sh
ENV UCX_TLS=self,sm
USER 1000
