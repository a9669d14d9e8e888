name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # The kernel is linked with this release's C library, and so starts on any newer one.
    container:
      image: debian:12
      options: --privileged --init
    steps:
      - name: Install what the checkout and make need
        run: |
          apt-get update
          apt-get install -y --no-install-recommends ca-certificates git make python3

      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      - name: Build the wheel and the bundle
        run: |
          make setup-labs
          .venv/bin/pip wheel --no-deps --wheel-dir dist .
          .venv/bin/netrig bundle save "dist/netrig-${GITHUB_REF_NAME#v}-amd64.bundle"

      - name: Run labs from the bundle, on a host that has only Python
        run: scripts/nightly.d/bundle --bundle dist/netrig-*.bundle

      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist

  draft:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: dist

      - name: Attach them to a draft release
        run: |
          sha256sum netrig-* > SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --generate-notes netrig-* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
