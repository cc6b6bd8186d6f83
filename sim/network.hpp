#pragma once

#include <list>

#include "sim/flow.hpp"
#include "sim/tcp_flow.hpp"

namespace triage::sim {

// Flows that share a bottleneck in each direction.
class Network {
 public:
  // The capacities are steps, as users type them.
  Network(std::string_view capacity, ByteCount queue, std::string_view back_capacity = "1000000");
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;

  // Each flow gets seeds of its own.
  Flow& add(FlowSettings settings = {});
  // Its media crosses the bottleneck of the way back.
  Flow& add_reversed(const FlowSettings& settings = {});
  void add_tcp(const TcpFlow::Settings& settings);
  void run_until(double seconds) { loop_->run_before(Time(from_seconds(seconds))); }

  // All of the forward bottleneck.
  double used_share(Span span) const;
  double dropped_share(Span span) const;
  Duration queue_delay(Span span, double quantile = 0.95) const;

  std::list<Flow> flows;
  std::uint64_t seed = 1;  // of the first flow
  // Drops what passes this many bytes a second, with no queue.
  std::optional<double> policer_rate;

 private:
  struct Crossing {
    Time entry;
    ByteCount size;
    std::optional<channel::Bottleneck::Passage> passage;
  };

  void tick(TcpFlow& flow);
  std::optional<Time> enter(ByteCount size, Time now);
  std::span<const Crossing> entered_in(Span span) const;
  bool is_policed(ByteCount size, Time now);

  std::shared_ptr<Loop> loop_ = std::make_shared<Loop>();
  channel::Bottleneck forward_;
  Queue back_;
  std::list<TcpFlow> tcp_flows_;
  Time policed_until_;
  std::vector<Crossing> crossings_;
};

}  // namespace triage::sim
