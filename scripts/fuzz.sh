#!/usr/bin/env bash
# Fuzzes the engine's parsers with libFuzzer under ASan and UBSan, and prints the runs of each.
# Usage: scripts/fuzz.sh [SECONDS] [TARGET...]    the default is 600 seconds for each target
# Needs clang-19, libclang-rt-19-dev, cmake and ninja. The corpus stays in build-fuzz/ between runs.
# A "blind" target, and the redo and shard logs, run with checksums that accept anything.
set -euo pipefail
cd "$(dirname "$0")/.."

all=(hash hash-blind tree tree-blind skip flat redo-log shard-log update-log options search)
seconds=600
if [[ ${1:-} =~ ^[1-9][0-9]*$ ]]; then
  seconds=$1
  shift
fi
(($# > 0)) || set -- "${all[@]}"
for target in "$@"; do
  if [[ " ${all[*]} " != *" $target "* ]]; then
    echo "Usage: scripts/fuzz.sh [SECONDS] [TARGET...]; the targets are: ${all[*]}" >&2
    exit 2
  fi
done

build=build-fuzz
cmake -S native/fuzz -B $build -G Ninja -DCMAKE_CXX_COMPILER=clang++-19 -DCMAKE_UNITY_BUILD=ON \
  -DCMAKE_CXX_FLAGS='-O1 -gline-tables-only -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all' \
  >/dev/null
cmake --build $build --target tansu_fuzz >&2

fixtures_of() {
  case $1 in
    hash) find test/fixtures -name '*.tkh' -o -name '*.tkh-*' ;;
    tree) find test/fixtures -name '*.tkt' -o -name '*.tkt-*' ;;
    skip) find test/fixtures -name '*.tks' ;;
    flat) find test/fixtures -name '*.flat' -o -name '*.tkm?' -o -name '*.tks?' ;;
    update-log) find test/fixtures -name 'ulog.0*' ;;
  esac
}

failed=0
printf '%-12s %10s %8s  %s\n' target runs edges result
for target in "$@"; do
  corpus=$build/corpus/$target
  log=$build/$target.log
  mkdir -p "$corpus"
  fixtures_of "$target" | while read -r fixture; do cp "$fixture" "$corpus/${fixture//\//-}"; done
  result=ok
  TANSU_FUZZ_TARGET=$target TANSU_FUZZ_SEEDS=$corpus $build/tansu_fuzz "$corpus" \
    -max_total_time="$seconds" -max_len=65536 -timeout=20 -rss_limit_mb=2048 -malloc_limit_mb=1100 \
    -print_final_stats=1 -artifact_prefix="$build/$target-" >"$log" 2>&1 || {
    failed=1
    result="FAILED: see $log; to repeat, TANSU_FUZZ_TARGET=$target $build/tansu_fuzz FILE"
  }
  runs=$(sed -n 's/^stat::number_of_executed_units: *//p' "$log")
  edges=$(sed -n 's/.* cov: \([0-9]*\) .*/\1/p' "$log" | tail -n 1)
  printf '%-12s %10s %8s  %s\n' "$target" "${runs:-?}" "${edges:-?}" "$result"
done
exit $failed
