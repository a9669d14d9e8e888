# Debian's FRR, and beside it the PIM daemons with deterministic upstream selection.
# `netrig images` builds those, and adds them and the package to the build's context.
ARG BASE=debian:bookworm
FROM $BASE
ARG PACKAGES="bgpq4 frr iproute2 iputils-ping procps python3 python3-paramiko"
RUN dpkg -s $PACKAGES >/dev/null 2>&1 || { apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $PACKAGES \
    && rm -rf /var/lib/apt/lists/*; }
COPY cache /opt/netrig/cache
RUN /opt/netrig/cache/pim-*/pimd --version
COPY orchestrator /opt/netrig/orchestrator
RUN python3 -m compileall -q /opt/netrig/orchestrator
ENV PYTHONPATH=/opt/netrig
# For containerlab, which binds /etc/frr/daemons and frr.conf. netrig starts each daemon itself.
CMD ["/bin/sh", "-c", "/usr/lib/frr/frrinit.sh start && exec sleep infinity"]
