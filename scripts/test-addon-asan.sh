#!/usr/bin/env bash
# Runs JavaScript tests against an addon built with AddressSanitizer. Needs g++ and its libasan.
# Usage: scripts/test-addon-asan.sh [FILTER...]    the default is test/lifetimes and test/sharing
set -euo pipefail
cd "$(dirname "$0")/.."
(($# > 0)) || set -- test/lifetimes test/sharing

addon=build/Release/addon.node
if [[ -e $addon ]]; then
  mv "$addon" "$addon.plain"
  trap 'mv "$addon.plain" "$addon"' EXIT
else
  trap 'rm -f "$addon"' EXIT
fi
CXX=g++ node scripts/compile.js --sanitize=address

# libstdc++ too, or ASan cannot intercept a throw. Node itself leaks at exit, and SIGBUS is ours.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0:handle_sigbus=0 \
  node_modules/.bin/vitest run --testTimeout=600000 "$@"
