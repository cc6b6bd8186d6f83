#include "gst/support/sender_properties.hpp"

namespace triage::gst {
namespace {

// As in GStreamer's own payloaders.
constexpr guint kRandom = G_MAXUINT;

std::uint32_t given_or_random(guint value) {
  return value == kRandom ? g_random_int() : value;
}

}  // namespace

std::vector<GParamSpec*> declare_sender_properties() {
  constexpr Mutable kLive = Mutable::kWhilePlaying;

  const transport::ProtectionSettings usual;
  return {
      enum_property("scheme", "How to spend the budget", "TriageScheme", transport::scheme_names(),
                    usual.scheme, kLive),
      real_property("overhead",
                    "Percent more bytes on the link than plain RFC 6184, from -90 to 1000; zero or "
                    "less makes room by discarding",
                    usual.overhead_percent, kLive),
      integer_property("max-bitrate", "A cap on the link's total rate in kbit/s, or 0 for none",
                       usual.max_kbit_per_second, kLive),
      integer_property("latency",
                       "Milliseconds, up to 10000, that sender and receiver together may add; set "
                       "it at both ends",
                       static_cast<int>(usual.latency.count()), kLive),
      real_property("loss", "Percent of packets that the link is expected to lose, up to 90",
                    usual.loss_percent, kLive),
      real_property(
          "burst",
          "Mean length of a run of losses, in packets, up to 1000; 1 for independent losses",
          usual.burst, kLive),
      integer_property("mtu", "Bytes in the largest RTP packet, repair included, from 128 to 32000",
                       static_cast<int>(usual.mtu.count()), kLive),
      real_property(
          "coarse-size",
          "Percent of a slice's size that its coarse copy takes, or -1 to let importance choose",
          usual.coarse_percent, kLive),
  };
}

void declare_identity_properties(std::vector<GParamSpec*>& specs) {
  constexpr Mutable kFixed = Mutable::kWhenStopped;
  specs.insert(
      specs.end(),
      {
          integer_property("pt", "The payload type of media packets",
                           wire::kDefaultMediaPayloadType, kFixed),
          integer_property("repair-pt", "The payload type of repair packets",
                           wire::kDefaultRepairPayloadType, kFixed),
          unsigned_property("ssrc", "The SSRC of media packets (default: random)", kRandom, kFixed),
          integer_property("seqnum-offset",
                           "The first media sequence number, or -1 for a random one", -1, kFixed),
          unsigned_property("timestamp-offset",
                            "The RTP timestamp at running time zero (default: random)", kRandom,
                            kFixed),
      });
}

transport::ProtectionSettings sender_settings(const PropertyValues& values) {
  return {
      .scheme = static_cast<transport::Scheme>(values.integer("scheme")),
      .overhead_percent = values.real("overhead"),
      .max_kbit_per_second = values.integer("max-bitrate"),
      .latency = std::chrono::milliseconds(values.integer("latency")),
      .loss_percent = values.real("loss"),
      .burst = values.real("burst"),
      .mtu = ByteCount(values.integer("mtu")),
      .coarse_percent = values.real("coarse-size"),
  };
}

transport::StreamIdentity random_identity() {
  const std::uint32_t ssrc = g_random_int();
  return {
      .media_ssrc = ssrc,
      .repair_ssrc = ssrc + 1,
      .first_media_sequence = static_cast<std::uint16_t>(g_random_int()),
      .first_repair_sequence = static_cast<std::uint16_t>(g_random_int()),
      .timestamp_offset = g_random_int(),
  };
}

transport::StreamIdentity stream_identity(const PropertyValues& values) {
  const int first_sequence = values.integer("seqnum-offset");
  require_in_range("seqnum-offset", first_sequence, -1, 65535,
                   "a sequence number, or -1 for a random one");
  const std::uint32_t ssrc = given_or_random(values.unsigned_integer("ssrc"));
  return {
      .media_payload_type = values.integer("pt"),
      .repair_payload_type = values.integer("repair-pt"),
      .media_ssrc = ssrc,
      .repair_ssrc = ssrc + 1,
      .first_media_sequence = static_cast<std::uint16_t>(given_or_random(first_sequence)),
      .first_repair_sequence = static_cast<std::uint16_t>(given_or_random(first_sequence)),
      .timestamp_offset = given_or_random(values.unsigned_integer("timestamp-offset")),
  };
}

}  // namespace triage::gst
