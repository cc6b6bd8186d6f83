// What one simulation is of.
#pragma once

#include <algorithm>
#include <memory>
#include <span>

#include "core/coding/channel/bottleneck.hpp"
#include "core/coding/channel/impulse_noise.hpp"
#include "core/endpoint/session/settings.hpp"
#include "core/radio/settings.hpp"
#include "core/rtp/wire/path.hpp"
#include "core/video/importance/methods.hpp"

namespace triage::simulate {

constexpr int kLongestRoundTrip = 4000;  // milliseconds

struct System {
  enum class Kind { kNoFec, kIdealCode, kTriage, kRadio };

  Kind kind = Kind::kTriage;
  transport::Scheme scheme = transport::Scheme::kAuto;
  importance::Method method = importance::Method::kAuto;
  transport::Arq arq = transport::Arq::kAuto;
  double forward_percent = transport::kAutomaticShare;
  double coarse_percent = transport::kSizeByImportance;
  radio::Scheme radio_scheme = radio::Scheme::kDual;
  transport::CongestionControl congestion_control = transport::SendSettings().congestion_control;
  int heal = 0;                           // milliseconds; with any, the decoder is triagedec
  std::optional<wire::PathId> lone_path;  // the only one that it takes of a bonded link

  auto operator<=>(const System&) const = default;
};

struct Condition {
  double loss_percent = 0;
  double burst = 1;
  double overhead_percent = 0;
  int latency = 0;                // milliseconds
  std::optional<int> round_trip;  // milliseconds; nothing for a one-way link
  channel::ImpulseSettings impulses;
  // Of a radio link, whose code rate makes its overhead.
  double snr = 0;
  std::optional<rcpc::Rate> rate;

  auto operator<=>(const Condition&) const = default;
};

constexpr double overhead_percent_of(rcpc::Rate rate) {
  return 100 * (bits_a_byte(rate) / 8.0 - 1);
}

// For each packet in turn, whether it is lost.
using LossTrace = std::vector<bool>;

// A bottleneck on the way to the receiver.
struct NarrowLink {
  channel::Capacity capacity;
  ByteCount queue_limit;
  std::string name;         // as the user gave it
  std::string description;  // with what the name was taken for
  std::string trace_file;
  // Only a path of a bonded link has these.
  std::optional<int> round_trip;  // milliseconds, in place of the condition's
  double loss_percent = 0;        // on top of the condition's
  wire::PathSettings use;         // its id is its place

  int round_trip_at(const Condition& condition) const {
    return round_trip.value_or(condition.round_trip.value());
  }
};

// What all runs have in common.
struct Ground {
  std::shared_ptr<const LossTrace> trace;      // replaces the random losses
  std::optional<double> assumed_loss_percent;  // what the sender is told, if not the truth
  bool tells_truth = false;  // to a two-way sender, which otherwise learns the link
  ByteCount mtu = transport::ProtectionSettings().mtu;
  Duration warm_up = std::chrono::seconds(1);  // crosses unharmed, and is not scored
  double line_kbit_per_second = 0;  // which sets the time that a packet is open to impulses
  std::size_t longest_block = transport::ProtectionSettings().longest_block;
  std::optional<Duration> retransmission_savings;
  std::vector<NarrowLink> narrow_links;  // which need a round trip

  bool is_narrow() const { return !narrow_links.empty(); }
  bool is_bonded() const { return narrow_links.size() > 1; }
};

struct Scenario {
  System system;
  Condition condition;

  transport::ProtectionSettings sender_settings(const Ground& ground) const {
    channel::LossModel told = {condition.loss_percent / 100, condition.burst};
    if (const channel::ImpulseSettings& impulses = condition.impulses; impulses.is_on()) {
      // Equations 5 and 6 of Li, Zhu, Begen and Girod.
      const double packet =
          1000 * to_seconds(channel::time_on_line(ground.mtu, ground.line_kbit_per_second));
      const double rate = (impulses.mean_length() + packet) / impulses.mean_interval();
      const double runs = told.rate / told.burst + packet / impulses.mean_interval();
      told = {std::min(told.rate + rate, 0.9), std::clamp((told.rate + rate) / runs, 1.0, 1000.0)};
    }
    transport::ProtectionSettings settings = {
        system.scheme,
        condition.overhead_percent,
        0,
        std::chrono::milliseconds(condition.latency),
        ground.assumed_loss_percent.value_or(condition.impulses.is_on() ? 100 * told.rate
                                                                        : condition.loss_percent),
        told.burst,
        ground.mtu,
        system.coarse_percent,
        ground.longest_block};
    settings.knows_loss = true;
    settings.heal = heal();
    return settings;
  }
  std::chrono::milliseconds heal() const { return std::chrono::milliseconds(system.heal); }
  transport::SendSettings two_way_settings(const Ground& ground) const {
    transport::SendSettings settings = {sender_settings(ground), system.arq,
                                        system.forward_percent};
    settings.protection.heal = {};  // the receiver tells it
    settings.learns_loss = !ground.tells_truth;
    settings.retransmission_savings = ground.retransmission_savings;
    settings.congestion_control = system.congestion_control;
    if (settings.learns_loss) {
      const transport::ProtectionSettings usual;
      settings.protection.loss_percent = ground.assumed_loss_percent.value_or(usual.loss_percent);
      settings.protection.burst = usual.burst;
      settings.protection.knows_loss = ground.assumed_loss_percent.has_value();
    }
    return settings;
  }

  std::span<const NarrowLink> links_taken(const Ground& ground) const {
    const std::span links(ground.narrow_links);
    return system.lone_path ? links.subspan(*system.lone_path, 1) : links;
  }
  // In milliseconds, or 0 on a one-way link. A bond is held to its quickest path that is no backup.
  int round_trip(const Ground& ground) const {
    const auto rank = [this](const NarrowLink& link) {
      return std::pair(link.use.is_backup, link.round_trip_at(condition));
    };
    const std::span links = links_taken(ground);
    return links.empty() ? condition.round_trip.value_or(0)
                         : std::ranges::min_element(links, {}, rank)->round_trip_at(condition);
  }

  radio::Settings radio_settings() const {
    return {system.radio_scheme, condition.snr, condition.rate.value(),
            std::chrono::milliseconds(condition.latency)};
  }

  auto operator<=>(const Scenario&) const = default;
};

struct Run {
  Scenario scenario;
  std::uint64_t seed = 1;
  std::optional<std::int64_t> wanted_picture;
  bool wants_timeline = false;
};

}  // namespace triage::simulate
