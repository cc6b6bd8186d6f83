// The targets whose records come from a link. Checksums are put right, or little would get past
// them.

#include "core/duplex/receiver.hpp"
#include "core/duplex/repair_server.hpp"
#include "core/duplex/sender.hpp"
#include "core/radio/listener.hpp"
#include "gst/udp/rtcp.hpp"
#include "tests/fuzz/targets.hpp"

namespace triage::fuzz {
namespace {

using namespace std::chrono_literals;

Duration pause_of(std::uint8_t control) {
  return control < 250 ? control * 1ms : (control - 249) * 1s;
}

Bytes sealed(ByteView packet) {
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  if (!rtp || rtp->header.payload_type != wire::kDefaultRepairPayloadType ||
      ByteCount::of(rtp->payload) < wire::kRepairHeaderSize) {
    return to_bytes(packet);
  }
  Bytes payload = to_bytes(rtp->payload);
  wire::seal(payload);
  return wire::write_rtp(rtp->header, payload);
}

auto read_rtcp(ByteView bytes) {
  [[maybe_unused]] static const bool kIsReady = [] {
    g_setenv("GST_REGISTRY_DISABLE", "yes", TRUE);
    g_log_set_always_fatal(G_LOG_LEVEL_CRITICAL);
    return gst_init_check(nullptr, nullptr, nullptr);
  }();
  return udp::read_rtcp(gst::make_buffer(to_bytes(bytes)).get());
}

// A deadline that advancing does not move would keep a timer's thread busy for ever.
template <typename End>
void wait_until(End& end, Time& now, Time until) {
  for (int turns = 0; end.deadline() && end.deadline() <= until; ++turns) {
    require(turns < 100'000);
    now = std::max(now, *end.deadline());
    end.advance(now);
  }
  now = until;
}

}  // namespace

void fuzz_packets(ByteView input) {
  duplex::Receiver receiver({}, 7, std::nullopt);
  Time now;
  for (const auto& [control, bytes] : split_records(input)) {
    wait_until(receiver, now, now + pause_of(control));
    if (!udp::is_rtcp(bytes)) {
      receiver.receive(sealed(bytes), {}, now);
    } else if (const auto message = read_rtcp(bytes);
               std::holds_alternative<wire::Status>(message)) {
      receiver.receive(std::get<wire::Status>(message), {}, now);
    }
  }
  receiver.finish();
}

// RTP records are the stream that the sender and the server hold.
void fuzz_feedback(ByteView input) {
  const auto arq =
      static_cast<duplex::Arq>(input.empty() ? 0 : input.front() % duplex::arq_names().size());
  const auto scheme =
      !input.empty() && input.front() > 200 ? send::Scheme::kFountain : send::Scheme::kAuto;
  duplex::Sender sender({{scheme}, arq}, {}, 1);
  duplex::RepairServer server({.arq = arq}, {});
  wire::Token token = 0;
  Time now;
  for (const auto& [control, bytes] : split_records(input)) {
    wait_until(sender, now, now + pause_of(control));
    if (!udp::is_rtcp(bytes)) {
      server.receive_stream(bytes, now);
      sender.send({{{Bytes(bytes.size() + 1, 0x41)}}, std::array{1.0 * control}, now, 40ms}, now);
    } else if (auto message = read_rtcp(bytes);
               auto* feedback = std::get_if<wire::Feedback>(&message)) {
      sender.receive(*feedback, duplex::Sender::Origin::kDestination, now);
      if (feedback->report) {
        feedback->report->token = token;
      }
      for (const duplex::Message& answer : server.receive(*feedback, {}, now)) {
        token = std::holds_alternative<wire::Status>(answer) ? std::get<wire::Status>(answer).token
                                                             : token;
      }
    }
  }
}

// The control byte says what a record becomes on the channel.
void fuzz_radio(ByteView input) {
  radio::Listener listener;
  for (const auto& [control, bytes] : split_records(input)) {
    rcpc::PackedBits bits;
    if (control % 16 == 15) {
      listener.receive({reinterpret_cast<const rcpc::SoftBit*>(bytes.data()), bytes.size()});
    } else if (control % 16 == 14) {
      radio::write_sync(bits);
      write_pieces(radio::write_preamble({1 + control / 64, bytes.size()}),
                   radio::Preamble::kArmour, bits);
      radio::write_pieces(bytes, {.repeats = 1 + control / 64}, bits);
    } else {
      radio::write_pieces(bytes, {rcpc::rate_at(control % 16)}, bits);
    }
    const std::size_t count = bits.count();
    listener.receive(rcpc::SoftView(rcpc::to_soft(std::move(bits).finish())).first(count));
  }
  listener.finish();
}

}  // namespace triage::fuzz
