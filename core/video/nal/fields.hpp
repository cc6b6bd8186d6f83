// The descriptors of clause 7.2 over a BitReader or a BitWriter, with each field's range. A field
// out of range fails the stream and takes its lowest value, so loops that depend on it stay short.
#pragma once

#include <limits>
#include <optional>
#include <vector>

#include "core/video/nal/bits.hpp"

namespace triage::video {

template <typename Bits>
class Fields {
 public:
  static constexpr int kLargest = std::numeric_limits<int>::max();

  explicit Fields(Bits& bits) : bits_(bits) {}

  bool flag(bool& field) { return field = bits_.flag(field); }

  template <typename T>
  void u(int count, T& field) {
    field = static_cast<T>(bits_.bits(count, static_cast<std::uint32_t>(field)));
  }

  template <typename T>
  void ue(T& field, std::uint32_t highest) {
    const std::uint32_t value = bits_.ue(static_cast<std::uint32_t>(field));
    bits_.require(value <= highest);
    field = static_cast<T>(value <= highest ? value : 0);
  }

  void se(int& field, int lowest = -kLargest, int highest = kLargest) {
    const int value = bits_.se(field);
    const bool in_range = value >= lowest && value <= highest;
    bits_.require(in_range);
    field = in_range ? value : lowest;
  }

  // A flag that says whether `part` follows.
  template <typename T>
  bool present(std::optional<T>& part) {
    if (bits_.flag(part.has_value()) && !part) {
      part = T{};
    }
    return part.has_value();
  }

  // A list that ends with an entry for which `code` returns false. That entry is not kept.
  template <typename T, typename Code>
  void terminated_list(std::vector<T>& list, std::size_t longest, Code code) {
    for (std::size_t index = 0; bits_.ok(); ++index) {
      T entry = index < list.size() ? list[index] : T{};
      if (!code(entry)) {
        return;
      }
      if (index == list.size()) {
        list.push_back(entry);
      }
      // A list that was read at its longest may have gained an entry since.
      require(!Bits::kReads || index < longest);
    }
  }

  bool more_data(bool more) { return bits_.more_data(more); }
  void require(bool condition) { bits_.require(condition); }
  bool ok() const { return bits_.ok(); }

 private:
  Bits& bits_;
};

}  // namespace triage::video
