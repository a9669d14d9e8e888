# netrig with its guests already built. Labs run in a guest, so the container needs no privileges.
#
#     docker build -t netrig .
#     docker run --rm -it -v "$PWD:/labs" netrig netrig run ospf/ring
ARG BASE=debian:12
FROM $BASE

ENV NETRIG_CACHE=/var/cache/netrig PATH=/opt/venv/bin:$PATH
WORKDIR /opt/source
COPY scripts scripts
RUN cd scripts/packages \
    && ../install-packages python.txt core.txt babel.txt irr.txt guest.txt pim.txt system.txt \
        "qemu-$(uname -m).txt" \
    && apt-get install -y --no-install-recommends ca-certificates git \
    && rm -rf /var/lib/apt/lists/*

COPY . .
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir '.[sweep]' \
    && netrig doctor --build \
    && python -P -c 'from orchestrator.protocols.pim.build import binaries; binaries(print)' \
    && useradd --create-home --shell /bin/bash netrig \
    && install -d -o netrig /labs \
    && chmod 1777 "$NETRIG_CACHE"

USER netrig
WORKDIR /labs
CMD ["bash"]
