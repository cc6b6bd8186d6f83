#pragma once

#include <utility>

#include "core/base/bytes.hpp"

namespace triage {

// Bytes in a pooled block that has room before and after them. Copies and slices share the block,
// and may live on other threads. Whoever changes shared bytes gets a block of their own.
class SharedBytes {
 public:
  SharedBytes() = default;
  explicit SharedBytes(ByteView bytes);
  SharedBytes(const Bytes& bytes) : SharedBytes(ByteView(bytes)) {}
  SharedBytes(const SharedBytes& other) noexcept;
  SharedBytes(SharedBytes&& other) noexcept
      : block_(std::exchange(other.block_, nullptr)), bytes_(std::exchange(other.bytes_, {})) {}
  SharedBytes& operator=(SharedBytes other) noexcept {
    std::swap(block_, other.block_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~SharedBytes() {
    if (block_ != nullptr) {
      release();
    }
  }

  const std::uint8_t* data() const { return bytes_.data(); }
  const std::uint8_t* begin() const { return data(); }
  const std::uint8_t* end() const { return data() + size(); }
  std::size_t size() const { return bytes_.size(); }
  bool empty() const { return bytes_.empty(); }
  bool operator==(const SharedBytes& other) const;

  // `part` lies inside these bytes.
  SharedBytes slice(ByteView part) const;
  // Adds so many bytes before and after, which the caller fills in. Returns all, for writing.
  std::span<std::uint8_t> grow(std::size_t before, std::size_t after);
  void truncate(std::size_t size) { bytes_ = bytes_.first(size); }

 private:
  struct Block;
  class Pool;

  SharedBytes(ByteView bytes, std::size_t before, std::size_t after);
  void release();

  Block* block_ = nullptr;
  std::span<std::uint8_t> bytes_;
};

}  // namespace triage
