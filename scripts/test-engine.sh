#!/usr/bin/env bash
# Builds and runs the engine's own tests, without Node. Needs CMake, Ninja and doctest.
# Usage: scripts/test-engine.sh [MODE [FOLDER...]]    FOLDER is under native/test; the default is all
#   plain     optimised (the default)
#   address   under ASan and UBSan
#   thread    the suite "threads" under TSan
set -euo pipefail
cd "$(dirname "$0")/.."

mode=${1:-plain}
folders=("${@:2}")
pattern=TEST_CASE
filter=()
case $mode in
  plain) sanitize='' flags='-O2' ;;
  address) sanitize=address,undefined flags='-O1 -g1' ;;
  thread) sanitize=thread flags='-O1 -g1' pattern='"threads"' filter=(--test-suite=threads) ;;
  *) echo "Unknown mode '$mode': use plain, address or thread" >&2 && exit 2 ;;
esac
if ((${#folders[@]} == 0)); then
  mapfile -t folders < <(grep -l "$pattern" native/test/*/*_test.cc | cut -d/ -f3 | uniq)
fi
((${#folders[@]} > 0)) || { echo "No tests match $pattern" >&2 && exit 1; }

dir=build/engine-$mode
jobs=${JOBS:-$(nproc)}
cmake -S . -B "$dir" -G Ninja --log-level=WARNING -DTANSU_TESTS=ON -DTANSU_WERROR=ON \
  -DCMAKE_UNITY_BUILD=ON -DTANSU_SANITIZE="$sanitize" -DCMAKE_CXX_FLAGS="$flags"
ninja -C "$dir" -j "$jobs" --quiet "${folders[@]/#/test_}"

# Each program's output is held back until it ends, so that those run together do not mix.
export UBSAN_OPTIONS=print_stacktrace=1
run_program='output=$("$@" 2>&1); status=$?; printf "%s\n%s\n" "$1" "$output"; exit $((status != 0))'
printf '%s\n' "${folders[@]/#/$dir/native/test/test_}" |
  xargs -P "$jobs" -I{} bash -c "$run_program" _ {} --no-version --no-intro "${filter[@]}"
