#!/bin/sh
# Copies the viewer's libraries, unchanged, from the versions in .ci/package.json.
set -eu
cd "$(dirname "$0")"
from=../../../../.ci/node_modules
cp "$from/preact/dist/preact.mjs" "$from/preact/hooks/dist/hooks.mjs" .
cp "$from/diff/libesm/diff/array.js" "$from/diff/libesm/diff/base.js" "$from/diff/libesm/util/yield.js" .
cp "$from/preact/LICENSE" LICENSE.preact
cp "$from/diff/LICENSE" LICENSE.jsdiff
