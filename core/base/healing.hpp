// What the transport and a decoder that heals have in common.
#pragma once

#include <chrono>
#include <cstdint>

#include "core/base/setting_error.hpp"

namespace triage {

// The time past a picture's display for which its repair is still of use. The decoder's default
// covers two retransmissions at a round trip of half a second. Later, a keyframe has usually come.
constexpr std::chrono::milliseconds kDefaultHeal(1000);
constexpr std::chrono::milliseconds kLongestHeal(5000);
constexpr SettingRange kHealRange = {"heal", 0, kLongestHeal.count(), "milliseconds"};
constexpr std::size_t kMostHealedPictures = 1200;  // the longest `heal` at 240 a second

inline void validate_heal(std::chrono::milliseconds heal) {
  kHealRange.require(heal);
}

// The packets [begin, end) of a picture, in extended sequence numbers. It ties late data to the
// picture that it belongs to, and gives a picture that was lost whole its place.
struct PacketRange {
  std::int64_t run = 0;  // of the sender, which numbers afresh when it restarts
  std::int64_t begin = 0;
  std::int64_t end = 0;

  bool precedes(const PacketRange& other) const {
    return run != other.run ? run < other.run : end <= other.begin;
  }
  bool operator==(const PacketRange&) const = default;
};

}  // namespace triage
