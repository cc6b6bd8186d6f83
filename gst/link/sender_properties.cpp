#include "gst/link/sender_properties.hpp"

namespace triage::gst {

std::vector<GParamSpec*> declare_sender_properties() {
  constexpr Mutable kLive = Mutable::kWhilePlaying;

  const transport::ProtectionSettings usual;
  return {
      enum_property("scheme", "How to spend the budget", "TriageScheme", transport::scheme_names(),
                    usual.scheme, kLive),
      real_property(transport::kOverheadRange,
                    "Percent more bytes on the link than plain RFC 6184; zero or less makes room "
                    "by discarding",
                    usual.overhead_percent, kLive),
      integer_property(transport::kMaxBitrateRange,
                       "A cap on the link's total rate in kbit/s, or 0 for none",
                       usual.max_kbit_per_second, kLive),
      integer_property(
          kLatencyRange,
          "Milliseconds that sender and receiver together may add; set it at both ends",
          usual.latency.count(), kLive),
      real_property(transport::kLossRange, "Percent of packets that the link is expected to lose",
                    usual.loss_percent, kLive),
      real_property(transport::kBurstRange,
                    "Mean length of a run of losses, in packets; 1 for independent losses",
                    usual.burst, kLive),
      integer_property(transport::kMtuRange, "Bytes in the largest RTP packet, repair included",
                       usual.mtu.count(), kLive),
      real_property(
          transport::kCoarseSizeRange,
          "Percent of a slice's size that its coarse copy takes, or -1 to let importance choose",
          usual.coarse_percent, kLive),
      integer_property(kHealRange,
                       "Milliseconds past display for which parity goes on covering a "
                       "picture, for triagedec; a receiver that answers says this itself",
                       usual.heal.count(), kLive),
  };
}

transport::ProtectionSettings sender_settings(const PropertyValues& values) {
  return {
      .scheme = values.choice<transport::Scheme>("scheme"),
      .overhead_percent = values.real("overhead"),
      .max_kbit_per_second = values.integer("max-bitrate"),
      .latency = values.milliseconds("latency"),
      .loss_percent = values.real("loss"),
      .burst = values.real("burst"),
      .mtu = ByteCount(values.integer("mtu")),
      .coarse_percent = values.real("coarse-size"),
      .knows_loss = values.is_stated("loss"),
      .heal = values.milliseconds("heal"),
  };
}

}  // namespace triage::gst
