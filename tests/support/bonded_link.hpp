// A model encoder, a sender and a receiver across several paths, in virtual time.
#pragma once

#include <climits>

#include "core/coding/channel/bottleneck.hpp"
#include "core/coding/channel/link.hpp"
#include "core/endpoint/session/simulated_session.hpp"
#include "tests/support/model_encoder.hpp"
#include "tests/support/network.hpp"

namespace triage::test {

struct ModelPath {
  channel::Capacity capacity;
  int round_trip = 60;  // in milliseconds
  double loss_percent = 0;
  ByteCount queue{150'000};
  wire::PathSettings use;            // its id is its place
  std::optional<std::size_t> joins;  // the queue of an earlier path, in place of its own
  Span dead = {0, 0};                // both ways
};

class BondedLink {
 public:
  static constexpr std::chrono::milliseconds kLatency{300};

  // One path makes no bond.
  BondedLink(std::vector<ModelPath> paths, int ceiling, std::uint64_t seed = 1);
  BondedLink(const BondedLink&) = delete;
  BondedLink& operator=(const BondedLink&) = delete;

  void run_until(double seconds);
  void set_paths(std::span<const std::size_t> places);

  // Of the pictures that were made in the span: those that were not whole and in time.
  double missed_share(Span span) const;
  // A model of the mean squared error: that of coding at each picture's size, and more for a miss.
  double damage(Span span) const;
  // In kbit/s: the pictures that were, and what entered one path.
  double goodput(Span span) const;
  double offered(std::size_t path, Span span) const;

  std::vector<ModelPath> paths;
  ModelEncoder encoder;
  transport::SendSession sender;
  transport::ReceiveSession receiver;
  int lowest_target = INT_MAX;

 private:
  using Direction = transport::SimulatedSession::Direction;
  struct Route {
    channel::Bottleneck bottleneck;
    channel::Link forward;
    channel::Link back;
    std::vector<std::pair<Time, ByteCount>> offered;
  };
  struct Picture {
    Time made;
    ByteCount size;
    bool is_good = false;
  };

  std::vector<Time> cross(wire::PathId path, Direction direction, ByteCount size, Time now);
  void show(const transport::ReceivedPicture& picture, Time now);

  std::vector<Route> routes_;
  transport::SimulatedSession simulation_;
  Time now_;
  std::map<std::uint32_t, Picture> pictures_;  // by RTP timestamp
};

}  // namespace triage::test
