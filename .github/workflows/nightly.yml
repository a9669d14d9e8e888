name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

# Each night is compared with the one before, so they take turns.
concurrency: nightly

jobs:
  nightly:
    runs-on: ubuntu-latest
    timeout-minutes: 330
    env:
      NETRIG_CACHE: /home/runner/.cache/netrig
    steps:
      - name: Allow user namespaces, so that labs run on the host's kernel too
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0

      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      - name: Restore the guest kernels and the patched daemons
        id: builds
        uses: actions/cache/restore@v4
        with:
          path: ${{ env.NETRIG_CACHE }}
          key: builds-ubuntu-${{ runner.arch }}-${{ hashFiles('images/**', 'orchestrator/machines/*.py', 'orchestrator/systems/*.py') }}

      - name: Restore the earlier nights
        uses: actions/cache/restore@v4
        with:
          path: nightly/*/summary.*
          key: nights-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: nights-

      - name: Set up, and build the guests
        id: setup
        run: |
          make setup
          .venv/bin/netrig doctor --build

      - name: Run every lab
        run: make nightly
        env:
          NIGHTLY: --name run-${{ github.run_number }}-${{ github.run_attempt }}

      # A failed night must not cost the next one its kernel or its baseline.
      - name: Save the builds
        if: ${{ !cancelled() && steps.setup.outcome == 'success' && steps.builds.outputs.cache-hit != 'true' }}
        uses: actions/cache/save@v4
        with:
          path: ${{ env.NETRIG_CACHE }}
          key: ${{ steps.builds.outputs.cache-primary-key }}

      - name: Show the summary, and drop all nights but the last seven
        id: summary
        if: ${{ !cancelled() && steps.setup.outcome == 'success' }}
        run: |
          cat "nightly/run-$GITHUB_RUN_NUMBER-$GITHUB_RUN_ATTEMPT/summary.md" >> "$GITHUB_STEP_SUMMARY"
          find nightly -mindepth 1 -maxdepth 1 | sort -V | head -n -7 | xargs -r rm -r

      - name: Save the night
        if: ${{ !cancelled() && steps.summary.outcome == 'success' }}
        uses: actions/cache/save@v4
        with:
          path: nightly/*/summary.*
          key: nights-${{ github.run_id }}-${{ github.run_attempt }}

      - name: Pack the run folders
        if: ${{ !cancelled() && steps.setup.outcome == 'success' }}
        # An archive, since an artifact's file names may not hold every character.
        run: tar -C nightly --zstd -cf night.tar.zst "run-$GITHUB_RUN_NUMBER-$GITHUB_RUN_ATTEMPT"

      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() && steps.setup.outcome == 'success' }}
        with:
          name: night-${{ github.run_number }}-${{ github.run_attempt }}
          path: night.tar.zst
          retention-days: 14
