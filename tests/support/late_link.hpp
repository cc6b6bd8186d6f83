// A link that loses nothing, but delivers some packets after their pictures were shown.
#pragma once

#include <map>

#include "core/video/heal/healing_decoder.hpp"
#include "tests/support/streams.hpp"

namespace triage::test {

struct TimedPacket {
  Time arrival;
  Bytes bytes;
};

// Plain RTP at one unit for each frame's time, in the order of sending.
std::vector<TimedPacket> to_packets(const Stream& stream, ByteCount mtu);

struct Spell {
  double packet_chance = 0.3;
  double picture_chance = 0.2;
};

// Delays some packets in three pictures out of every sixteen, a few of them whole, by two to six
// pictures. The first picture is spared. The result is in the order of arrival.
std::vector<TimedPacket> delay_in_spells(std::vector<TimedPacket> packets, std::uint64_t seed,
                                         Spell spell = {});

struct HealedFrame {
  std::uint32_t checksum = 0;
  Time pts;                    // in the stream
  bool must_be_exact = false;  // every packet up to its own had come when it was decoded and shown
};

struct Healed {
  std::vector<HealedFrame> frames;
  heal::HealStats stats;
  std::optional<std::string_view> obstacle;
};

// Receives, conceals and decodes as `rtptriagedepay ! h264conceal ! triagedec` does. Before each
// picture, healing gets at most so many steps.
Healed receive_and_heal(const Stream& stream, const std::vector<TimedPacket>& packets,
                        int steps_a_picture = 1000);

// Of the pictures that must be exact.
struct Tally {
  int exact = 0;
  int wrong = 0;
  std::uint64_t heals = 0;
  std::optional<std::string_view> obstacle;
};

Tally heal_over_seeds(const Stream& stream, int seeds, int steps_a_picture = 1000);
// Fails the test unless some were healed, and all of those are exact.
void expect_exact(const std::string& name, const Stream& stream, int seeds,
                  int steps_a_picture = 1000);

}  // namespace triage::test
