// What was seen of a run from outside the ends: on the wire, and where the media comes out.
#pragma once

#include "core/rtp/wire/packet.hpp"
#include "sim/judge.hpp"
#include "sim/way.hpp"

namespace triage::sim {

// What the sender has put on the wire for one viewer. Encryption leaves all that it reads.
class WireTap {
 public:
  // `trailer` is what encryption adds to a packet.
  WireTap(std::size_t count, ByteCount trailer) : paths(count), trailer_(trailer) {}
  void note(const wire::Packet& packet, std::size_t path, Time now);
  void forget();

  std::vector<Traffic> paths;
  Traffic all;
  Traffic video;  // with its repair and its statuses
  // The video's packets when they first leave, as plain RTP would have them.
  Traffic media;
  // When each session after the first sent its first media.
  std::vector<Time> restarts;

 private:
  ByteCount trailer_;
  std::optional<std::uint32_t> ssrc_;
  std::uint16_t highest_ = 0;
};

struct Record {
  struct Viewer {
    Judge judge;
    WireTap wire;
    std::optional<Time> grey;  // when its screen first turned so
  };
  struct Command {
    Time made;
    std::optional<Time> obeyed;
  };
  struct Warning {
    Time time;
    std::optional<std::size_t> viewer;  // nothing for the sender's
    std::string text;
  };

  // Frees what a long run no longer needs. What was made since `time` may still be released.
  void forget_before(Time time);

  std::deque<Viewer> viewers;
  Traffic plain;  // what plain RTP would have sent of each picture, when the sender got it
  std::vector<Warning> warnings;
  std::vector<Command> commands;           // by their numbers
  std::optional<Time> disordered_command;  // when one came twice, out of order or changed
  // When the encoder was first set under its ceiling, or had a picture kept from it.
  std::optional<Time> throttled;
  std::vector<ByteCount> heap;  // at each second, beyond what was in use before the run
};

}  // namespace triage::sim
