#include "core/base/shared_bytes.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <new>

#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define TRIAGE_SANITIZES_ADDRESSES
#endif
#endif

namespace triage {
namespace {

// A sanitizer finds a read past the end only in a block that is exact and new.
#if defined(__SANITIZE_ADDRESS__) || defined(TRIAGE_SANITIZES_ADDRESSES)
constexpr bool kUsesPool = false;
#else
constexpr bool kUsesPool = true;
#endif

constexpr std::size_t kHeadroom = 24;  // bytes: RTP's header, a path's tag and RTX's header
// In bytes: what libsrtp wants free for its trailer.
constexpr std::size_t kTailroom = kUsesPool ? 148 : 0;
// In bytes. Blocks come in multiples of this, so that a small packet holds little memory.
constexpr std::size_t kBlockStep = 128;
constexpr std::size_t kPooledSizes = 16;             // past Ethernet's MTU
constexpr std::size_t kMostPooledBytes = 512 << 10;  // a thread's: a keyframe at 20 Mbit/s

}  // namespace

struct SharedBytes::Block {
  std::atomic<int> users = 1;
  std::uint32_t capacity = 0;  // of the bytes that follow it
  Block* next_free = nullptr;

  std::uint8_t* begin() { return reinterpret_cast<std::uint8_t*>(this + 1); }
};

// Each thread keeps the blocks that it frees, so no lock is needed.
class SharedBytes::Pool {
 public:
  static Block* take(std::size_t size) {
    const std::size_t capacity = kUsesPool ? (size / kBlockStep + 1) * kBlockStep : size;
    Block** list = list_for(capacity);
    void* memory = nullptr;
    if (list != nullptr && *list != nullptr) {
      memory = std::exchange(*list, (*list)->next_free);
      own.bytes_ -= capacity;
    } else {
      memory = ::operator new(sizeof(Block) + capacity);
    }
    return new (memory) Block{.capacity = static_cast<std::uint32_t>(capacity)};
  }

  static void give_back(Block* block) {
    Block** list = list_for(block->capacity);
    if (list == nullptr || own.bytes_ >= kMostPooledBytes) {
      ::operator delete(block);
      return;
    }
    own.bytes_ += block->capacity;
    block->next_free = std::exchange(*list, block);
  }

  ~Pool() {
    has_ended = true;
    for (Block* block : lists_) {
      while (block != nullptr) {
        ::operator delete(std::exchange(block, block->next_free));
      }
    }
  }

 private:
  static Block** list_for(std::size_t capacity) {
    const std::size_t index = capacity / kBlockStep;
    return kUsesPool && !has_ended && index < kPooledSizes ? &own.lists_[index] : nullptr;
  }

  static thread_local Pool own;
  static thread_local bool has_ended;  // static objects free their blocks after that

  std::array<Block*, kPooledSizes> lists_{};
  std::size_t bytes_ = 0;
};

thread_local SharedBytes::Pool SharedBytes::Pool::own;
thread_local bool SharedBytes::Pool::has_ended = false;

SharedBytes::SharedBytes(ByteView bytes) : SharedBytes(bytes, 0, 0) {}

SharedBytes::SharedBytes(ByteView bytes, std::size_t before, std::size_t after) {
  const std::size_t size = before + bytes.size() + after;
  block_ = Pool::take(kHeadroom + size + (after > 0 ? 0 : kTailroom));
  bytes_ = {block_->begin() + kHeadroom, size};
  std::copy(bytes.begin(), bytes.end(), bytes_.data() + before);
}

SharedBytes::SharedBytes(const SharedBytes& other) noexcept
    : block_(other.block_), bytes_(other.bytes_) {
  if (block_ != nullptr) {
    block_->users.fetch_add(1, std::memory_order_relaxed);
  }
}

bool SharedBytes::operator==(const SharedBytes& other) const {
  return std::ranges::equal(bytes_, other.bytes_);
}

SharedBytes SharedBytes::slice(ByteView part) const {
  SharedBytes slice = *this;
  slice.bytes_ = bytes_.subspan(part.data() - data(), part.size());
  return slice;
}

std::span<std::uint8_t> SharedBytes::grow(std::size_t before, std::size_t after) {
  const std::size_t start = block_ == nullptr ? 0 : data() - block_->begin();
  if (block_ != nullptr && block_->users.load(std::memory_order_acquire) == 1 && before <= start &&
      start + size() + after <= block_->capacity) {
    bytes_ = {bytes_.data() - before, before + size() + after};
  } else {
    *this = SharedBytes(bytes_, before, after);
  }
  return bytes_;
}

void SharedBytes::release() {
  if (block_->users.fetch_sub(1, std::memory_order_acq_rel) == 1) {
    Pool::give_back(block_);
  }
}

}  // namespace triage
