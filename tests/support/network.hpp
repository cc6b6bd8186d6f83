// Flows that share a bottleneck in virtual time, for congestion control.
#pragma once

#include <climits>
#include <list>

#include "core/coding/channel/bottleneck.hpp"
#include "core/coding/channel/link.hpp"
#include "core/endpoint/session/simulated_session.hpp"
#include "tests/support/model_encoder.hpp"
#include "tests/support/tcp_flow.hpp"

namespace triage::test {

// In seconds since the start.
struct Span {
  double from = 0;
  double to = 1e6;

  bool holds(Time time) const {
    return time >= Time(from_seconds(from)) && time < Time(from_seconds(to));
  }
};

struct FlowSettings {
  transport::SendSettings sender = {{.latency = std::chrono::milliseconds(300)}};
  ModelEncoder::Settings encoder;
  bool is_steered = true;
  channel::LinkSettings forward = {.delay = std::chrono::milliseconds(50)};  // after the bottleneck
  channel::LinkSettings back = {.delay = std::chrono::milliseconds(50)};
  Span active;
  Span paused = {0, 0};
  double receiver_drift = 0;
  bool is_reversed = false;  // its media crosses the bottleneck of the way back
};

class Network;

// A model encoder, a sender and a receiver.
class Flow {
 public:
  using Direction = transport::SimulatedSession::Direction;

  Flow(const FlowSettings& its_settings, Network& network, std::uint64_t seed);
  void run_until(Time time);

  // In kbit/s: what entered the link, what passed its bottleneck, and all feedback.
  double offered(Span span) const { return rate_of(offered_, span); }
  double passed(Span span) const { return rate_of(passed_, span); }
  double feedback(Span span) const { return rate_of(feedback_, span); }
  // Of the pictures that were made in the span: those that were not released within the latency.
  double missed_share(Span span) const;
  Duration longest_playout_delay(Span span) const;

  FlowSettings settings;
  ModelEncoder encoder;
  channel::Link forward;
  channel::Link back;
  // These may change a datagram or an arrival time. An empty datagram is lost.
  std::function<void(Direction, Bytes&)> tamper;
  std::function<Time(Time)> hold_up;
  transport::SendSession sender;
  transport::ReceiveSession receiver;
  std::vector<Time> keyframe_requests;
  int lowest_target = INT_MAX;
  int highest_target = 0;

 private:
  using Record = std::vector<std::pair<Time, ByteCount>>;
  struct Picture {
    Time made;
    std::optional<Duration> delay;  // less the link's own
    Duration playout_delay{};
  };

  static double rate_of(const Record& record, Span span);
  void send_picture();
  std::vector<Time> cross(Direction direction, ByteCount size, Time now);
  void show(const transport::ReceivedPicture& picture, Time now);

  Network& network_;
  transport::SimulatedSession simulation_;
  Time next_picture_;
  Record offered_;
  Record passed_;
  Record feedback_;
  std::map<std::uint32_t, Picture> pictures_;  // by RTP timestamp
};

class Network {
 public:
  // The capacities are steps, as users type them.
  Network(std::string_view capacity, ByteCount queue, std::string_view back_capacity = "1000000");
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;

  Flow& add(const FlowSettings& settings = {});
  TcpFlow& add_tcp(const TcpFlow::Settings& settings);
  void run_until(double seconds);

  // When a packet has left a bottleneck. Nothing if it is dropped.
  std::optional<Time> cross(bool is_back, ByteCount size, Time now);

  // All of the forward bottleneck.
  double used_share(Span span) const;
  double dropped_share(Span span) const;
  Duration queue_delay(Span span, double quantile = 0.95) const;

  std::list<Flow> flows;
  std::list<TcpFlow> tcp_flows;
  // Drops what passes this many bytes a second, with no queue.
  std::optional<double> policer_rate;

 private:
  struct Crossing {
    Time entry;
    ByteCount size;
    std::optional<channel::Bottleneck::Passage> passage;
  };

  std::span<const Crossing> entered_in(Span span) const;
  bool is_policed(ByteCount size, Time now);

  channel::Bottleneck forward_;
  channel::Bottleneck back_;
  Time now_;
  Time latest_entry_;
  Time policed_until_;
  std::vector<Crossing> crossings_;
};

}  // namespace triage::test
