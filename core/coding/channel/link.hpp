// A seeded bad link. It decides each packet's fate, and never sees its bytes.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/base/random.hpp"
#include "core/base/setting_error.hpp"
#include "core/base/time.hpp"
#include "core/coding/channel/bottleneck.hpp"
#include "core/coding/channel/impulse_noise.hpp"
#include "core/coding/channel/loss_model.hpp"

namespace triage::channel {

constexpr SettingRange kLossRange = {"loss", 0, 100, "percent"};
constexpr SettingRange kBurstRange = {"burst", 1, 1e6, "packets; 1 for independent losses"};
constexpr SettingRange kReorderRange = {"reorder", 0, 100, "percent"};
constexpr SettingRange kDuplicateRange = {"duplicate", 0, 100, "percent"};
constexpr SettingRange kDelayRange = {"delay", 0, 60'000, "milliseconds"};
constexpr SettingRange kJitterRange = kDelayRange.named("jitter");
constexpr SettingRange kReorderDelayRange = kDelayRange.named("reorder-delay");
constexpr SettingRange kOutageIntervalRange = {"outage-interval", 0, 86'400'000, "milliseconds"};
constexpr SettingRange kOutageDurationRange = kOutageIntervalRange.named("outage-duration");
constexpr SettingRange kLineRateRange = {"line-rate", 0, 1e8, "kbit/s, or 0 for no limit"};

// In the units that users type.
struct LinkSettings {
  double loss_percent = 0;
  double burst = 1;
  std::chrono::milliseconds delay{};
  std::chrono::milliseconds jitter{};
  double reorder_percent = 0;
  std::chrono::milliseconds reorder_delay{10};
  double duplicate_percent = 0;
  std::chrono::milliseconds outage_interval{};  // zero for no outages
  std::chrono::milliseconds outage_duration{};
  ImpulseSettings impulses;
  int kbit_per_second = 0;  // of the line; zero for no limit, or under impulses for a usual one

  // Throws SettingError.
  void validate() const;
};

class Link {
 public:
  // Both throw SettingError.
  Link(const LinkSettings& settings, std::uint64_t seed);
  void configure(const LinkSettings& settings);
  // Packets pass it before all else, so those that are lost later have used its capacity. Links may
  // share one. Null for none.
  void set_bottleneck(std::shared_ptr<Bottleneck> bottleneck) {
    bottleneck_ = std::move(bottleneck);
  }

  // When the copies of a packet that enters now arrive: there are none if it is lost.
  std::vector<Time> cross(Time now, ByteCount size = {});
  // How the latest packet passed the bottleneck, at once if there is none. Nothing if its queue
  // dropped the packet.
  const std::optional<Bottleneck::Passage>& last_passage() const { return last_passage_; }
  // Lets time start again.
  void restart_time();

 private:
  bool is_out(Time now) const;
  std::optional<Time> occupy_line(Time now, ByteCount size);

  LinkSettings settings_;
  // Losses have their own draws, so a seed gives the same pattern whatever else is set.
  Random losses_;
  Random timing_;
  ImpulseNoise impulses_;
  std::shared_ptr<Bottleneck> bottleneck_;
  std::optional<Bottleneck::Passage> last_passage_;
  Time line_free_ = Time::min();
  bool lost_last_ = false;
  std::optional<Time> start_;
  Time last_arrival_ = Time::min();
};

}  // namespace triage::channel
