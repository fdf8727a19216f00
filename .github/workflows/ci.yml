name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  all:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container:
      image: debian:12
      # GDB and some tests use ptrace. The sanitizers need `setarch -R`, which Docker's default
      # seccomp profile refuses. --init reaps the processes that tests leave as orphans.
      options: --init --cap-add=SYS_PTRACE --security-opt seccomp=unconfined
    steps:
      # Without git, the checkout would be an archive with no history. .ci/run installs the rest.
      - name: Install git
        run: |
          apt-get update
          apt-get install -y --no-install-recommends ca-certificates git

      # The tests build the examples of earlier releases, which they take from the history.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false

      # The folder belongs to the runner's user. If git refused it, those tests would be skipped.
      - name: Let git read the checkout
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"

      - name: Run the tests and checks
        run: .ci/run
