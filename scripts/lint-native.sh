#!/usr/bin/env bash
# Checks the C++ with clang-format and clang-tidy.
# Usage: scripts/lint-native.sh [FOLDER...]    such as native/engine/hash; the default is all
set -euo pipefail
cd "$(dirname "$0")/.."

if (($# == 0)); then
  find native -name '*.cc' -o -name '*.h' | xargs clang-format-19 --dry-run --Werror
  set -- native/binding native/engine/*/
else
  find "$@" -name '*.cc' -o -name '*.h' | xargs clang-format-19 --dry-run --Werror
fi

# A folder is checked as one unit, so that the standard headers are parsed once for all its files.
units=$(mktemp -d)
trap 'rm -r "$units"' EXIT
for folder in "$@"; do
  find "$PWD/${folder%/}" -name '*.cc' -o -name '*.h' | sort |
    sed 's|.*|#include "&"  // NOLINT(bugprone-suspicious-include)|' >"$units/$(basename "$folder").cc"
done

find "$units" -name '*.cc' | xargs -P "${JOBS:-$(nproc)}" -I{} \
  clang-tidy-19 --quiet --config-file=.clang-tidy {} -- \
  -std=c++20 -Wall -Wextra -Wshadow -fno-caret-diagnostics -Inative/engine -Inative \
  -isystem node_modules/node-addon-api -isystem node_modules/node-api-headers/include \
  -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS
