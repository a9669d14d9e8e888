# Hosts, and netrig's own daemons. `netrig images` adds the package to the build's context.
ARG BASE=debian:bookworm
FROM $BASE
ARG PACKAGES="babeld iproute2 iputils-ping nftables procps python3 python3-paramiko"
RUN dpkg -s $PACKAGES >/dev/null 2>&1 || { apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $PACKAGES \
    && rm -rf /var/lib/apt/lists/*; }
COPY orchestrator /opt/netrig/orchestrator
RUN python3 -m compileall -q /opt/netrig/orchestrator
ENV PYTHONPATH=/opt/netrig
CMD ["sleep", "infinity"]
