#include "binding/environment.h"

namespace tansu::binding {
namespace {

// A worker may end inside a transaction, and its pool may be waiting for that very transaction.
// So transactions go first, then pools. Finalizers close the rest, in any order.
void wind_down(const Environment::Resources& resources) {
  for (Endpoint* endpoint : resources.endpoints) {
    if (Scope* scope = std::get_if<Scope>(endpoint)) scope->close_if_holding_reservation();
  }
  for (Pool* pool : resources.pools) pool->stop();
}

// Once a worker has been told to stop, Node-API refuses every call that might run JavaScript.
bool is_terminating(napi_env env) {
  napi_value any = nullptr;
  bool equal = false;
  napi_get_undefined(env, &any);
  return napi_strict_equals(env, any, any, &equal) != napi_ok;
}

}  // namespace

Environment::Environment(Napi::Env env)
    : command_buffer_(Napi::Persistent(Napi::ArrayBuffer::New(env, kBufferSize))),
      result_buffer_(Napi::Persistent(Napi::ArrayBuffer::New(env, kBufferSize))),
      commands_(static_cast<char*>(command_buffer_.Value().Data())),
      results_(static_cast<char*>(result_buffer_.Value().Data())),
      terminated_([env] { return is_terminating(env); }) {}

Environment& Environment::create(Napi::Env env) {
  auto* environment = new Environment(env);
  env.SetInstanceData(environment);
  env.AddCleanupHook([resources = environment->resources_] { wind_down(*resources); });
  return *environment;
}

Bytes Environment::command_bytes(size_t offset, size_t size) const {
  if (offset + size > kBufferSize) fail(Code::kInvalidArgument, "a command overruns its buffer");
  return {commands_ + offset, size};
}

napi_value Environment::deliver(napi_env env, Bytes result) const {
  napi_value value = nullptr;
  if (result.size() <= kBufferSize) {
    copy_bytes(results_, result);
    napi_create_uint32(env, static_cast<uint32_t>(result.size()), &value);
  } else {
    napi_create_buffer_copy(env, result.size(), result.data(), nullptr, &value);
  }
  return value;
}

void Environment::deliver_fault() noexcept {
  try {
    output_.truncate(0);
    output_.fault(Error::current());
    copy_bytes(results_, output_.view().substr(0, kBufferSize));
  } catch (...) {
    // Memory ran out: a system error with no details.
    constexpr size_t kBareFaultSize = 18;
    std::memset(results_, 0, kBareFaultSize);
    results_[0] = static_cast<char>(kFault);
    results_[1] = static_cast<char>(Code::kSystem);
  }
}

}  // namespace tansu::binding
