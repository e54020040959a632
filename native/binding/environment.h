#pragma once

#include <napi.h>

#include <set>

#include "async/pool.h"
#include "util/interruption.h"

namespace tansu::binding {

// A JavaScript handle owns one of these. Queued batches may keep the endpoint alive for longer.
using Handle = std::shared_ptr<Endpoint>;

// The addon's state in one thread's JavaScript environment. Every copy of lib/ there shares it.
class Environment {
 public:
  static constexpr size_t kBufferSize = 128 * kKiB;

  static Environment& create(Napi::Env env);

  // Two buffers that both languages see, so that small arguments and results cross without
  // becoming objects. lib/ never hands them out, so they cannot be detached.
  Napi::Value command_buffer() const { return command_buffer_.Value(); }
  Napi::Value result_buffer() const { return result_buffer_.Value(); }
  Bytes command_bytes(size_t offset, size_t size) const;
  char* command_space() const { return commands_; }

  // Copies a result into the shared buffer and gives its size, or gives a Buffer of its own.
  napi_value deliver(napi_env env, Bytes result) const;
  // Inside a catch block: leaves the fault in the shared buffer.
  void deliver_fault() noexcept;

  // Reused from call to call, so that a small result allocates nothing.
  Output& output() { return output_; }
  std::string& scratch() { return scratch_; }
  void trim_buffers() {
    if (output_.capacity() > kMiB) output_ = {};
    if (scratch_.capacity() > kMiB) std::string().swap(scratch_);
  }

  // What must be wound down, in a safe order, when the thread ends.
  struct Resources {
    std::set<Endpoint*> endpoints;
    std::set<Pool*> pools;
  };
  // Shared, because finalizers may run after this object is gone.
  const std::shared_ptr<Resources>& resources() const { return resources_; }

 private:
  explicit Environment(Napi::Env env);

  Napi::Reference<Napi::ArrayBuffer> command_buffer_;
  Napi::Reference<Napi::ArrayBuffer> result_buffer_;
  char* commands_;
  char* results_;
  Interruption terminated_;
  Output output_;
  std::string scratch_;
  std::shared_ptr<Resources> resources_ = std::make_shared<Resources>();
};

}  // namespace tansu::binding
