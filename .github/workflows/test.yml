name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  official-image:
    runs-on: ubuntu-latest
    container: dolfinx/dolfinx:v0.11.0
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: make setup
      - run: bash scripts/system_packages.sh .venv/bin/python Xvfb=xvfb
      - run: make test
      - run: make lint docs

  wheel:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      matrix:
        python: ["3.12", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: bash scripts/system_packages.sh python
      - run: bash scripts/check_install.sh python
