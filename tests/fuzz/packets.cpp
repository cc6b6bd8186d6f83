// The targets whose records come from a link. Checksums are put right, or little would get past
// them.

#include "core/endpoint/receiver.hpp"
#include "core/endpoint/sender.hpp"
#include "core/endpoint/session/repair_server.hpp"
#include "core/link/call/port.hpp"
#include "core/link/call/proof.hpp"
#include "core/radio/listener.hpp"
#include "core/rtp/wire/call.hpp"
#include "core/rtp/wire/rtcp.hpp"
#include "sim/seeded_keys.hpp"
#include "tests/fuzz/targets.hpp"

namespace triage::fuzz {
namespace {

using namespace std::chrono_literals;

Duration pause_of(std::uint8_t control) {
  return control < 250 ? control * 1ms : (control - 249) * 1s;
}

Bytes sealed(ByteView packet) {
  const std::optional<wire::RtpPacket> rtp = wire::parse_rtp(packet);
  // The seeds' video has the SSRC 1.
  const bool is_track_parity = rtp && wire::is_track_packet(rtp->header, 1) &&
                               (rtp->header.ssrc - 1) % wire::kSsrcsAStream == wire::kForwardParity;
  if (!rtp || (rtp->header.payload_type != wire::kDefaultRepairPayloadType && !is_track_parity) ||
      ByteCount::of(rtp->payload) < wire::kRepairHeaderSize) {
    return to_bytes(packet);
  }
  Bytes payload = to_bytes(rtp->payload);
  wire::seal(payload);
  return wire::write_rtp(rtp->header, payload);
}

Bytes with_token(ByteView datagram, wire::Token token) {
  wire::Rtcp message = wire::parse_rtcp(datagram);
  auto* feedback = std::get_if<wire::Feedback>(&message);
  if (feedback == nullptr || !feedback->report) {
    return to_bytes(datagram);
  }
  feedback->report->token = token;
  return wire::write_rtcp(*feedback);
}

// A deadline that advancing does not move would keep a timer's thread busy for ever.
template <typename End>
void wait_until(End& end, Time& now, Time until) {
  for (int turns = 0; std::optional(end.deadline()).value_or(Time::max()) <= until; ++turns) {
    require(turns < 100'000);
    now = std::max(now, *std::optional(end.deadline()));
    end.advance(now);
  }
  now = until;
}

}  // namespace

void fuzz_packets(ByteView input) {
  // Half of the inputs meet a receiver that heals.
  transport::ReceiveSession receiver({.heal = input.size() % 2 == 0 ? kDefaultHeal : 0ms},
                                     transport::ReturnPath{7});
  Time now;
  for (const auto& [control, bytes] : split_records(input)) {
    wait_until(receiver, now, now + pause_of(control));
    receiver.receive(wire::is_rtcp(bytes) ? to_bytes(bytes) : sealed(bytes), now);
  }
  receiver.finish();
}

// RTP records are the stream that the sender and the server hold.
void fuzz_feedback(ByteView input) {
  const auto arq = static_cast<transport::Arq>(
      input.empty() ? 0 : input.front() % transport::arq_names().size());
  const auto scheme = !input.empty() && input.front() > 200 ? transport::Scheme::kFountain
                                                            : transport::Scheme::kAuto;
  transport::SendSession sender({{scheme}, arq}, {}, 1);
  constexpr int kCeiling = 500;
  sender.set_encoder_ceiling(kCeiling);
  transport::RepairServer server({.arq = arq}, {});
  wire::Token token = 0;
  Time now;
  for (const auto& [control, bytes] : split_records(input)) {
    wait_until(sender, now, now + pause_of(control));
    if (!wire::is_rtcp(bytes)) {
      server.receive_stream(bytes, now);
      sender.send({std::array{Bytes(bytes.size() + 1, 0x41)}, std::array{1.0 * control}, now, 40ms},
                  now);
      continue;
    }
    sender.receive(bytes, transport::SendSession::Origin::kDestination, now);
    require(sender.target_kbit_per_second() > 0 && sender.target_kbit_per_second() <= kCeiling);
    for (const wire::Datagram& answer : server.receive(with_token(bytes, token), {}, now)) {
      if (answer.kind == wire::Datagram::Kind::kRtcp) {
        token = std::get<wire::Status>(wire::parse_rtcp(answer.bytes)).token;
      }
    }
  }
}

// RTCP records go to both ends. Each other one goes to the receiver, and is a frame for the sender.
// All also go to the end of a way back.
void fuzz_tracks(ByteView input) {
  using transport::TrackFormat;
  transport::SendSession sender({{.mtu = ByteCount(250)}}, {}, 1);
  transport::ReceiveSession receiver({}, transport::ReturnPath{77});
  transport::ReturnReceiver way_back({});
  Time now;
  for (const auto& [control, bytes] : split_records(input)) {
    Time same = now;
    wait_until(sender, same, now + pause_of(control));
    wait_until(receiver, now, same);
    const transport::ReceiveOutput output =
        receiver.receive(wire::is_rtcp(bytes) ? to_bytes(bytes) : sealed(bytes), now);
    if (transport::ReturnReceiver::is_returned(bytes)) {
      way_back.take({.id = control / 128U, .token = 1}, bytes, now);
      way_back.advance(now);
    }
    for (const transport::ReceivedFrame& received : output.frames) {
      require(ByteCount::of(received.frame.bytes) <= transport::kLargestDataBuffer);
    }
    for (const transport::AddressedFeedback& feedback : output.feedback) {
      sender.receive(feedback.bytes, transport::SendSession::Origin::kDestination, now);
    }
    if (wire::is_rtcp(bytes)) {
      sender.receive(bytes, transport::SendSession::Origin::kDestination, now);
      continue;
    }
    const TrackFormat format = {
        static_cast<TrackFormat::Encoding>(bytes.size() % wire::TrackDescription::kEncodings), 8000,
        1};
    const transport::TrackId track = {
        format.is_sound() ? transport::TrackId::Kind::kAudio : transport::TrackId::Kind::kData,
        control % 20U};
    sender.send({track, std::make_shared<TrackFormat>(format), to_bytes(bytes), now}, now);
    if (control % 3 == 2) {
      sender.end_track(track, now);
    }
  }
}

// RTP records take a path to the receiver, and are pictures for the sender. Its reports and the
// RTCP records go to the sender.
void fuzz_bond(ByteView input) {
  transport::SendSession sender({}, {}, 1);
  transport::ReceiveSession receiver({}, transport::ReturnPath{77});
  const std::array<wire::PathSettings, 3> paths = {{{0}, {1, false, 500}, {2, true}}};
  Time now;
  const auto report = [&](ByteView datagram) {
    sender.receive(datagram, transport::SendSession::Origin::kDestination, now);
  };
  sender.set_paths(paths, now);
  for (const auto& [control, bytes] : split_records(input)) {
    Time same = now;
    wait_until(sender, same, now + pause_of(control));
    wait_until(receiver, now, same);
    if (control % 16 == 15) {
      sender.set_paths(std::span(paths).first(control / 16 % (paths.size() + 1)), now);
    }
    if (wire::is_rtcp(bytes)) {
      report(bytes);
      continue;
    }
    transport::SendSession::Datagrams sent = sender.send(
        {std::array{Bytes(bytes.size() + 1, 0x41)}, std::array{1.0 * control}, now, 40ms}, now);
    sent.push_back({.bytes = to_bytes(bytes)});
    for (const wire::Datagram& datagram : sent) {
      for (const auto& feedback : receiver.receive(datagram.bytes, now).feedback) {
        report(feedback.bytes);
      }
    }
  }
}

// Records come to a port with a sender and a receiver. The control byte gives the address, and
// whether a call gets its cookie and proof put right.
void fuzz_calls(ByteView input) {
  const std::string passphrase = input.size() % 2 == 0 ? "" : "correct horse";
  sim::SeededKeys keys(1);
  link::Environment environment = keys.environment();
  environment.port = std::make_shared<link::Port>(keys);
  const link::Settings settings = {
      .mode = link::Mode::kListener, .passphrase = passphrase, .most_callers = 2};
  Time now;
  transport::Sender sender(settings, {}, environment, now);
  transport::Receiver receiver(settings, {}, environment, now);
  const auto secret =
      passphrase.empty() ? std::nullopt : keys.find(passphrase, environment.port->salt());
  const auto exchange = [&](ByteView datagram, const wire::Address& from) {
    sender.link().take_datagrams();
    std::array batch = {link::Incoming{datagram, from, now}};
    sender.receive(batch);
    return sender.link().take_datagrams();
  };
  for (const auto& [control, bytes] : split_records(input)) {
    Time same = now;
    wait_until(sender, same, now + pause_of(control));
    wait_until(receiver, now, same);
    const wire::Address from = {.port = static_cast<std::uint16_t>(control % 4)};
    std::optional<wire::CallMessage> message = wire::parse_call(bytes);
    // A proof is checked against the message as it is written again, so that must lose nothing.
    const Bytes written = message ? wire::write_call(*message) : Bytes();
    require(written.size() <= bytes.size() && wire::parse_call(written) == message);
    if (message && control % 8 < 4) {
      const link::Outgoing cookie = exchange(wire::write_call({.id = 1}), from).at(0);
      message->value = wire::parse_call(cookie.packet).value().value;
      exchange(link::write_with_proof(*message, secret), from);
    } else {
      exchange(bytes, from);
    }
    sender.send({std::array{Bytes(40, 0x65)}, std::array{1.0}, now, 40ms}, now);
    require(sender.link().contacts().size() <= 2 && receiver.link().contacts().size() <= 1);
  }
  sender.stop(now);
  receiver.stop(now);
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
