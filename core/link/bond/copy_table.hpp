#pragma once

#include <vector>

#include "core/rtp/wire/path.hpp"

namespace triage::transport {

// Where the copies of each recent media packet are, by its sequence number.
class CopyTable {
 public:
  void note_first(std::uint16_t number, wire::PathId path) { at(number) = {path, 1}; }
  void note_copy(std::uint16_t number, wire::PathId path) {
    at(number).path = path;
    ++at(number).in_flight;
  }
  void note_arrival(std::uint16_t number) { at(number).has_arrived = true; }
  // Returns whether no other copy is left to hope for.
  bool note_loss(std::uint16_t number) {
    return --at(number).in_flight == 0 && !at(number).has_arrived;
  }
  // That of the latest copy.
  wire::PathId path_of(std::uint16_t number) const { return copies_[number % kSize].path; }

 private:
  static constexpr std::size_t kSize = 1 << 14;  // two seconds at 80 Mbit/s

  struct Copies {
    wire::PathId path = 0;
    std::int8_t in_flight = 0;
    bool has_arrived = false;
  };

  Copies& at(std::uint16_t number) { return copies_[number % kSize]; }

  std::vector<Copies> copies_{kSize};
};

}  // namespace triage::transport
