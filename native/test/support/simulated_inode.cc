#include "support/simulated_inode.h"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>

#include "io/system_info.h"
#include "util/error.h"

// Present under ThreadSanitizer only.
extern "C" {
// NOLINTBEGIN(readability-identifier-naming): the sanitizer's names
[[gnu::weak]] void AnnotateIgnoreReadsBegin(const char* file, int line);
[[gnu::weak]] void AnnotateIgnoreReadsEnd(const char* file, int line);
// NOLINTEND(readability-identifier-naming)
}

namespace tansu::test {
namespace {

// A disk copies pages while threads write to them, and that is no fault of theirs.
struct UnorderedReads {
  UnorderedReads() {
    if (AnnotateIgnoreReadsBegin != nullptr) AnnotateIgnoreReadsBegin(__FILE__, __LINE__);
  }
  ~UnorderedReads() {
    if (AnnotateIgnoreReadsEnd != nullptr) AnnotateIgnoreReadsEnd(__FILE__, __LINE__);
  }
};

// What a power cut does to one file's unflushed pages. Extremes find what even odds rarely reach.
enum class Loss : uint8_t { kAll, kNone, kFewPages, kHalfThePages, kMostPages, kSectors, kCount };

bool page_suffers(Loss loss, std::mt19937_64& random) {
  if (loss == Loss::kFewPages) return random() % 6 == 0;
  if (loss == Loss::kHalfThePages) return random() % 2 == 0;
  if (loss == Loss::kMostPages) return random() % 6 != 0;
  return loss != Loss::kNone;
}

}  // namespace

void SimulatedInode::Unmap::operator()(char* memory) const { ::munmap(memory, kMaxSize); }

const char* SimulatedInode::bytes_of(const Version& version) {
  static const Content zeros{};
  return version ? version->data() : zeros.data();
}

char* SimulatedInode::memory() {
  if (memory_) return memory_.get();
  void* base = ::mmap(nullptr, kMaxSize, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (base == MAP_FAILED) throw Error::from_errno(errno, "mmap", {});
  memory_.reset(static_cast<char*>(base));
  protect(0);
  for (size_t i = 0; i < pages_in(size()); ++i) {
    const Version& version = pages_[i].latest();
    if (version) std::memcpy(memory_.get() + i * kPageSize, version->data(), kPageSize);
  }
  return memory_.get();
}

void SimulatedInode::protect(uint64_t old_size) {
  const uint64_t from = align_up(std::min(old_size, size()), page_size());
  const uint64_t to = align_up(std::max(old_size, size()), page_size());
  const int protection = size() > old_size ? PROT_READ | PROT_WRITE : PROT_NONE;
  if (from < to) ::mprotect(memory_.get() + from, to - from, protection);
}

void SimulatedInode::resize(uint64_t size) {
  const uint64_t old_size = this->size();
  char* base = memory();
  if (size < old_size) {
    std::memset(base + size, 0, old_size - size);
    for (size_t i = size / kPageSize; i < pages_in(old_size); ++i) observe_page(i);
  }
  sizes_.push_back(size);
  pages_.resize(std::max(pages_.size(), pages_in(size)));
  protect(old_size);
}

void SimulatedInode::write(uint64_t offset, Bytes bytes) {
  if (bytes.empty()) return;
  copy_bytes(memory() + offset, bytes);
  for (size_t i = offset / kPageSize; i < pages_in(offset + bytes.size()); ++i) {
    observe_page(i);
    pages_[i].dirty = true;
  }
}

bool SimulatedInode::observe_page(size_t index) {
  const UnorderedReads unordered;
  Page& page = pages_[index];
  const char* now = memory_.get() + index * kPageSize;
  if (std::memcmp(now, bytes_of(page.latest()), kPageSize) == 0) return false;
  auto version = std::make_shared<Content>();
  std::memcpy(version->data(), now, kPageSize);
  page.unflushed.push_back(std::move(version));
  page.dirty = true;
  return true;
}

bool SimulatedInode::observe() {
  if (!memory_) return false;
  bool changed = false;
  const size_t count = pages_in(size());
  for (size_t i = 0; i < count; ++i) changed |= observe_page(i);
  return changed;
}

void SimulatedInode::flush(uint64_t offset, uint64_t size) {
  const uint64_t end = offset + size;
  for (size_t i = offset / kPageSize; i < std::min(pages_in(end), pages_.size()); ++i) {
    if (pages_[i].dirty) pages_[i] = {pages_[i].latest(), {}, false};
  }
  // A range promises no more of the size than it needs itself.
  const uint64_t now = this->size();
  std::erase_if(sizes_, [&](uint64_t old) { return end >= now || old < end; });
  if (sizes_.empty()) sizes_.push_back(now);
}

void SimulatedInode::forget_dirty(uint64_t offset, uint64_t size) {
  for (size_t i = offset / kPageSize; i < std::min(pages_in(offset + size), pages_.size()); ++i) {
    pages_[i].dirty = false;
  }
}

std::shared_ptr<SimulatedInode> SimulatedInode::after_kill() const {
  auto copy = std::make_shared<SimulatedInode>(number_);
  copy->sizes_ = sizes_;
  copy->pages_ = pages_;
  return copy;
}

SimulatedInode::Version SimulatedInode::torn(const Page& page, std::mt19937_64& random) {
  auto mixed = std::make_shared<Content>();
  for (size_t at = 0; at < kPageSize; at += kSectorSize) {
    const size_t pick = random() % (page.unflushed.size() + 1);
    const Version& older = pick == 0 ? page.durable : page.unflushed[pick - 1];
    const Version& version = random() % 3 == 0 ? page.latest() : older;
    std::memcpy(mixed->data() + at, bytes_of(version) + at, kSectorSize);
  }
  return mixed;
}

std::shared_ptr<SimulatedInode> SimulatedInode::after_power_cut(std::mt19937_64& random) const {
  const auto loss = static_cast<Loss>(random() % static_cast<unsigned>(Loss::kCount));
  const uint64_t size = random() % 2 == 0 ? this->size() : sizes_[random() % sizes_.size()];
  auto copy = std::make_shared<SimulatedInode>(number_);
  copy->sizes_ = {size};
  copy->pages_.resize(pages_in(size));
  for (size_t i = 0; i < copy->pages_.size(); ++i) {
    const Page& page = pages_[i];
    Version& kept = copy->pages_[i].durable;
    if (page.unflushed.empty() || !page_suffers(loss, random)) {
      kept = page.latest();
    } else if (loss == Loss::kSectors || (loss != Loss::kAll && random() % 4 == 0)) {
      kept = torn(page, random);
    } else if (loss == Loss::kAll || random() % 2 == 0) {
      kept = page.durable;
    } else {
      kept = page.unflushed[random() % page.unflushed.size()];
    }
  }
  if (size % kPageSize != 0) {
    Version& last = copy->pages_.back().durable;
    auto cut = std::make_shared<Content>();
    std::memcpy(cut->data(), bytes_of(last), size % kPageSize);
    last = std::move(cut);
  }
  return copy;
}

}  // namespace tansu::test
