#pragma once

#include <map>
#include <vector>

#include "core/link/rate/flight.hpp"
#include "core/rtp/wire/path.hpp"

namespace triage::transport {

// Where the copies of each recent media packet are.
class CopyTable {
 public:
  void note_first(MediaId media, wire::PathId path) { at(media) = {media.sequence, path, 1}; }
  void note_copy(MediaId media, wire::PathId path) {
    at(media).path = path;
    ++at(media).in_flight;
  }
  void note_arrival(MediaId media) { at(media).has_arrived = true; }
  // Returns whether no other copy is left to hope for.
  bool note_loss(MediaId media) {
    --at(media).in_flight;
    return is_missing(media);
  }

  // No copy is known to have arrived, and none is on its way.
  bool is_missing(MediaId media) { return at(media).in_flight <= 0 && !at(media).has_arrived; }
  // That of the latest copy.
  wire::PathId path_of(MediaId media) { return at(media).path; }

 private:
  static constexpr std::size_t kSize = 1 << 14;  // packets a stream: two seconds at 80 Mbit/s

  struct Copies {
    std::uint16_t sequence = 0;
    wire::PathId path = 0;
    std::int8_t in_flight = 0;
    bool has_arrived = false;
  };

  Copies& at(MediaId media) {
    Copies& copies = streams_.try_emplace(media.ssrc, kSize).first->second[media.sequence % kSize];
    return copies.sequence == media.sequence ? copies : copies = {media.sequence};
  }

  std::map<std::uint32_t, std::vector<Copies>> streams_;  // by SSRC
};

}  // namespace triage::transport
