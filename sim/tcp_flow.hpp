#pragma once

#include <algorithm>
#include <cmath>
#include <deque>

#include "core/base/bytes.hpp"
#include "core/base/random.hpp"
#include "sim/way.hpp"

namespace triage::sim {

// A model of TCP's window: slow start, and then additive increase and multiplicative decrease.
class TcpFlow {
 public:
  struct Settings {
    Time start;
    Time end = Time::max();
    // Fetches 30 to 50 kB, and rests for 10 s on average (RFC 8867, section 5.7).
    bool is_short = false;
  };

  TcpFlow(const Settings& settings, std::uint64_t seed, Queue queue)
      : settings_(settings), random_(seed), queue_(std::move(queue)) {
    start_transfer(settings.start);
  }

  void advance(Time now) {
    for (; !flight_.empty() && flight_.front().settled <= now; flight_.pop_front()) {
      settle(flight_.front(), now);
    }
    if (packets_left_ == 0 && flight_.empty()) {
      start_transfer(now);
    }
    for (; now >= start_ && now < settings_.end && packets_left_ > 0 &&
           static_cast<double>(flight_.size()) < window_;
         --packets_left_) {
      const std::optional<Time> departure = queue_(kPacketSize, now);
      latest_departure_ = departure.value_or(std::max(latest_departure_, now));
      flight_.push_back({now, latest_departure_ + kRoundTrip, !departure});
    }
  }

 private:
  static constexpr ByteCount kPacketSize{1500};
  static constexpr std::chrono::milliseconds kRoundTrip{100};

  struct Packet {
    Time sent;
    Time settled;
    bool is_lost = false;
  };

  void start_transfer(Time now) {
    const double rest = settings_.is_short ? -10 * std::log(1 - random_.uniform()) : 0;
    start_ = now + from_seconds(rest);
    packets_left_ = settings_.is_short ? 20 + static_cast<int>(14 * random_.uniform()) : INT32_MAX;
    window_ = 10;
    threshold_ = 1e9;
  }

  void settle(const Packet& packet, Time now) {
    if (!packet.is_lost) {
      window_ += window_ < threshold_ ? 1 : 1 / window_;
      return;
    }
    ++packets_left_;
    if (packet.sent > last_cut_) {
      threshold_ = window_ = std::max(0.7 * std::min(window_, threshold_ * 2), 2.0);
      last_cut_ = now;
    }
  }

  Settings settings_;
  Random random_;
  Queue queue_;
  std::deque<Packet> flight_;
  Time start_;
  Time latest_departure_;
  Time last_cut_ = Time::min();
  std::int64_t packets_left_ = 0;
  double window_ = 0;  // in packets, as is the threshold
  double threshold_ = 0;
};

}  // namespace triage::sim
