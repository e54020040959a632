// What `Utility` borrows from the engine. These use no handle.
#include <array>

#include "command/call.h"
#include "io/system_info.h"
#include "search/edit_distance.h"
#include "util/hashing.h"

namespace tansu {
namespace {

Code run_system_info(Call& /*call*/, Input& /*in*/, Output& out) {
  out.bytes(os_name());
  out.count(page_size());
  out.f64(static_cast<double>(memory_capacity()));
  out.f64(static_cast<double>(memory_usage()));
  return Code::kSuccess;
}

// Zero slots stands for as many as 64 bits can count.
template <uint64_t (*kHash)(Bytes)>
Code run_hash(Call& /*call*/, Input& in, Output& out) {
  const uint64_t hash = kHash(in.bytes());
  const auto slots = static_cast<uint64_t>(in.i64());
  out.i64(static_cast<int64_t>(hash_slot(hash, slots == 0 ? UINT64_MAX : slots)));
  return Code::kSuccess;
}

Code run_edit_distance(Call& /*call*/, Input& in, Output& out) {
  const Bytes first = in.bytes();
  out.count(edit_distance(first, in.bytes(), true));
  return Code::kSuccess;
}

Code run_parse_int(Call& /*call*/, Input& in, Output& out) {
  out.i64(static_cast<int64_t>(counter_value(in.bytes())));
  return Code::kSuccess;
}

Code run_parse_float(Call& /*call*/, Input& in, Output& out) {
  out.f64(parse_float_big_endian(in.bytes()));
  return Code::kSuccess;
}

constexpr std::array kUtilityOperations = {
    Operation{"systemInfo", Access::kRead, run_system_info},
    Operation{"primaryHash", Access::kRead, run_hash<primary_hash>},
    Operation{"secondaryHash", Access::kRead, run_hash<secondary_hash>},
    Operation{"editDistance", Access::kRead, run_edit_distance},
    Operation{"parseInt", Access::kRead, run_parse_int},
    Operation{"parseFloat", Access::kRead, run_parse_float},
};

}  // namespace

std::span<const Operation> utility_operations() { return kUtilityOperations; }

}  // namespace tansu
