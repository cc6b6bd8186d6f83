#pragma once

#include "core/link/rate/rate_tuning.hpp"
#include "core/rtp/protect/arq.hpp"

namespace triage::transport {

constexpr double kAutomaticShare = -1;

constexpr SettingRange kMinBitrateRange = {"min-bitrate", 1, 999'999, "kbit/s"};
constexpr SettingRange kForwardShareRange = {
    "forward-share", 0, 100, "percent of the overhead, or -1 to follow the link", kAutomaticShare};

// The values are public: applications set them as numbers.
enum class CongestionControl { kEncoder = 0, kStream = 1, kNone = 2 };

inline std::span<const Choice<CongestionControl>> congestion_control_names() {
  static constexpr auto kNames = std::to_array<Choice<CongestionControl>>({
      {CongestionControl::kEncoder, "encoder",
       "Set the encoder's bit rate, and trim the stream where that is impossible or too slow"},
      {CongestionControl::kStream, "stream", "Only trim the stream"},
      {CongestionControl::kNone, "none", "Send at the source's rate"},
  });
  return kNames;
}

// All but the first matter only with a return path.
struct SendSettings {
  ProtectionSettings protection;  // with a return path, its loss and burst are the first guess
  Arq arq = Arq::kAuto;
  double forward_percent = kAutomaticShare;  // of the overhead
  bool is_multicast = false;
  bool learns_loss = true;
  // Under a fixed split, the time over which retransmission may save up its budget, if that is
  // limited. A subscriber line limits its rate in this way.
  std::optional<Duration> retransmission_savings;
  CongestionControl congestion_control = CongestionControl::kEncoder;
  int min_kbit_per_second = 50;  // of the encoder
  bool may_requantise = true;    // to fit the link, which costs as much as decoding
  bool can_call = false;         // its owner does, if a listener asks
  int path_kbit_per_second = 0;  // the cap of the path that a bond takes until its call is accepted
  RateTuning rate_tuning;        // holds from the session's start
  bool is_way_back = false;      // its tracks go from a receiver to the sender of the video

  bool needs_coarse_copies() const {
    return protection.scheme == Scheme::kSlep || traits_of(arq).is_coarse;
  }
  // For a codec that has none.
  SendSettings without_coarse_copies() const {
    SendSettings plain = *this;
    plain.protection.scheme =
        protection.scheme == Scheme::kSlep ? Scheme::kAuto : protection.scheme;
    plain.protection.coarse_percent = 100;
    plain.arq = exact_form_of(arq);
    return plain;
  }

  // Throws SettingError.
  void validate() const {
    protection.validate();
    kMinBitrateRange.require(min_kbit_per_second);
    kForwardShareRange.require(forward_percent);
  }
};

}  // namespace triage::transport
