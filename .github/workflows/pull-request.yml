name: pull request

on: pull_request

permissions:
  contents: read

# A new push makes the checks of the one before pointless.
concurrency:
  group: pull-request-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    # The tests are written for root on Debian.
    container:
      image: debian:12
      options: --privileged --init
    env:
      NETRIG_CACHE: /var/cache/netrig
    steps:
      - name: Install what the checkout and make need
        run: |
          apt-get update
          apt-get install -y --no-install-recommends ca-certificates git make python3 zstd

      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      - name: Lint, check types, and run the tests that start no lab
        run: make quick

      - name: Keep the guest kernels, the systems and the patched daemons
        uses: actions/cache@v4
        with:
          path: |
            /var/cache/netrig/debian-*
            /var/cache/netrig/pim-*
            /var/cache/netrig/qemu-*
            /var/cache/netrig/uml-*
          key: builds-debian12-${{ runner.arch }}-${{ hashFiles('images/**', 'orchestrator/machines/*.py') }}
          restore-keys: builds-debian12-${{ runner.arch }}-

      - name: Run all tests
        run: make test
