#pragma once

#include "command/call.h"

namespace tansu {

// Every operation, at the index that is its number.
std::span<const Operation> operations();

// Null if the command names none.
inline const Operation* operation_of(Bytes command) {
  const std::span<const Operation> all = operations();
  const size_t number = command.empty() ? all.size() : static_cast<uint8_t>(command[0]);
  return number < all.size() ? &all[number] : nullptr;
}

// Runs one command and appends its result, which may be a fault.
void execute(Call& call, Bytes command, Output& out);

}  // namespace tansu
