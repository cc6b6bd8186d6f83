#include "core/endpoint/receiver.hpp"

namespace triage::transport {

Receiver::Receiver(const link::Settings& link, const ReceiveSettings& settings,
                   const link::Environment& environment, Time now)
    : Endpoint(link, link::Role::kReceiver, environment, now),
      session_(settings,
               ReturnPath{.ssrc = static_cast<std::uint32_t>(environment.entropy.number()),
                          .trailer = link.trailer()},
               environment.log) {}

void Receiver::resume(Time now) {
  if (link().settings().mode == link::Mode::kCaller) {
    link().hang_up(now);
  }
  rejoin();
}

void Receiver::set_repair_server(const wire::Address& address, Time now) {
  server_ = address;
  session_.set_repair_server(address, pass_time(now));
}

void Receiver::hear(link::PeerId peer, link::Incoming datagram) {
  peer_ = datagram.socket == link::kSideSocket ? peer_ : peer;
  session_.take(datagram.packet, pass_time(datagram.arrival), datagram.from);
  note_batch(datagram.arrival);
}

// After a stall, a deadline must not pass while the repair that met it waits in a socket.
void Receiver::advance_stream(Time /*now*/, Time read_until) {
  ReceiveOutput output = session_.advance(pass_time(read_until));
  for (AddressedFeedback& feedback : output.feedback) {
    link().send(peer_, std::move(feedback.bytes),
                {feedback.path, feedback.to, feedback.to == server_});
  }
  for (std::string& warning : session_.take_warnings()) {
    link().warn(std::move(warning));
  }
  std::ranges::move(output.pictures, std::back_inserter(media_.pictures));
  std::ranges::move(output.frames, std::back_inserter(media_.frames));
  media_.awaits_tracks = output.awaits_tracks;
}

}  // namespace triage::transport
