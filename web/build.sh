#!/usr/bin/env bash
# Builds dist/phz.html, or the absolute path in PAGE.
# docs/browser.md lists the tools that it needs. Any arguments go to cargo.
set -euo pipefail
cd "$(dirname "$0")"

./cargo.sh wasm32-unknown-unknown build --package phz-web --profile web "$@"
[ node_modules/.package-lock.json -nt package-lock.json ] || npm ci --ignore-scripts --no-audit --no-fund
npm run --silent compile-tools

cd ..
module=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)/wasm32-unknown-unknown/web/phz_web.wasm
mkdir -p dist
cd web
node build/tools/bundle.js "$module" "${PAGE:-../dist/phz.html}"
