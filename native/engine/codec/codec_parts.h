// What the codecs share. Only this folder includes it.
#pragma once

#include <algorithm>
#include <mutex>
#include <vector>

#include "codec/codec.h"
#include "util/error.h"

namespace tansu {

std::shared_ptr<const Codec> make_zlib_codec(size_t limit);
std::shared_ptr<const Codec> make_zstd_codec(size_t limit);
std::shared_ptr<const Codec> make_lz4_codec(size_t limit);
std::shared_ptr<const Codec> make_lzma_codec(size_t limit);
std::shared_ptr<const Codec> make_rc4_codec(Bytes cipher_key);
std::shared_ptr<const Codec> make_aes_codec(Bytes cipher_key);

// A codec whose output can be far larger than its input, and so has a limit.
class Compressor : public Codec {
 public:
  void encode(Bytes plain, std::string& out) const final;

 protected:
  enum class Inflation : uint8_t { kDone, kNeedsRoom, kInvalid };

  explicit Compressor(size_t limit) : limit_(limit) {}
  size_t limit() const { return limit_; }
  // False if the library fails, which it does only for lack of memory.
  virtual bool compress(Bytes plain, std::string& out) const = 0;

  // Calls `attempt` with an ever larger `out`, which it cuts to size when it is done. Room is
  // earned by filling the room before it, so a size that the input declares is only a ceiling.
  template <typename Attempt>
  bool inflate_growing(Bytes stored, uint64_t ceiling, std::string& out, Attempt attempt) const {
    ceiling = std::min<uint64_t>(ceiling, limit_);
    for (uint64_t room = 8 * stored.size() + 256;; room *= 4) {
      out.resize(std::min(room, ceiling));
      const Inflation result = attempt();
      if (result == Inflation::kDone) return true;
      if (result == Inflation::kInvalid || room >= ceiling) return false;
    }
  }

 private:
  size_t limit_;
};

// Keeps a library's working state between calls: one for each thread that is inside at once.
template <typename Context>
class ContextPool {
  struct GiveBack {
    void operator()(Context* context) const {
      const std::lock_guard guard(pool->mutex_);
      pool->idle_.emplace_back(context);
    }
    ContextPool* pool;
  };

 public:
  // The arguments are for Context's constructor, should a new one be needed.
  template <typename... Args>
  std::unique_ptr<Context, GiveBack> borrow(const Args&... args) {
    const std::lock_guard guard(mutex_);
    if (idle_.empty()) {
      // So that giving back cannot fail.
      idle_.reserve(++created_);
      idle_.push_back(std::make_unique<Context>(args...));
    }
    Context* context = idle_.back().release();
    idle_.pop_back();
    return {context, GiveBack{this}};
  }

 private:
  std::mutex mutex_;
  std::vector<std::unique_ptr<Context>> idle_;
  size_t created_ = 0;
};

}  // namespace tansu
