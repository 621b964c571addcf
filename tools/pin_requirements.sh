#!/bin/sh
# Pin the image's Python packages, with hashes. Needs uv. Pass --upgrade to move to the newest versions.
set -eu
cd "$(dirname "$0")/.."

pin() {
    uv pip compile --quiet --generate-hashes --python-version 3.11 --python-platform linux \
        --custom-compile-command tools/pin_requirements.sh "$@"
}

pin pyproject.toml -o deploy/image/requirements.txt "$@"
echo hatchling | pin - -o deploy/image/requirements-build.txt "$@"
