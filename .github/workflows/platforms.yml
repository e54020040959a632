# Builds the tarball as a release does, and tries it on systems that a Linux machine cannot run.
name: Platforms

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tarball:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: mamba-org/setup-micromamba@v2
      - uses: actions/cache@v4
        with:
          path: build/toolchains
          key: toolchains-${{ hashFiles('scripts/cross/*.js') }}
      - run: npm ci --ignore-scripts
      - run: npm run prebuilds
      - run: npm pack && mv tansu-dbm-*.tgz tansu-dbm.tgz
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: tansu-dbm.tgz

  test:
    needs: tarball
    strategy:
      fail-fast: false
      matrix:
        system: [macos-15, macos-15-intel, windows-2025, ubuntu-24.04, ubuntu-24.04-arm]
        node: [20, 24]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - uses: actions/download-artifact@v4
        with:
          name: tarball
      - run: npm ci --ignore-scripts
      - run: node scripts/platforms/run.js --tarball=tansu-dbm.tgz native
        env:
          # On Windows the default has a short name in it, RUNNER~1, and the tests compare paths.
          TEMP: ${{ runner.temp }}
          TMP: ${{ runner.temp }}

  # Actions do not run inside an Alpine container on arm64, so only the tests go into one.
  alpine:
    needs: tarball
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm]
        node: [20, 24]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: tarball
      - run: >-
          docker run --rm --init --volume "$PWD:/tansu" --workdir /tansu node:${{ matrix.node }}-alpine
          sh -c 'npm ci --ignore-scripts && node scripts/platforms/run.js --tarball=tansu-dbm.tgz native'
