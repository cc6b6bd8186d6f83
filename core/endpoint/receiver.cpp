#include "core/endpoint/receiver.hpp"

namespace triage::transport {

Receiver::Receiver(const link::Settings& link, const ReceiveSettings& settings,
                   const link::Environment& environment, Time now)
    : Endpoint(link, link::Role::kReceiver, environment, now),
      session_(settings,
               ReturnPath{.ssrc = static_cast<std::uint32_t>(environment.entropy.number()),
                          .trailer = link.trailer()},
               environment.log),
      way_back_(link.trailer(), environment.log) {
  way_back_.set_latency(settings.latency);
}

void Receiver::configure(const ReceiveSettings& settings) {
  session_.configure(settings);
  deadline_.reset();
  way_back_.set_latency(settings.latency);
}

void Receiver::resume(Time now) {
  if (link().settings().mode == link::Mode::kCaller) {
    link().hang_up(now);
  }
  rejoin();
}

void Receiver::set_repair_server(const wire::Address& address, Time now) {
  server_ = address;
  deadline_.reset();
  session_.set_repair_server(address, pass_time(now));
}

void Receiver::send(const TrackFrame& frame, Time now) {
  way_back_.send(frame, pass_way_back_time(now));
  serve_way_back(now);
}

void Receiver::open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format,
                          Time now) {
  way_back_.open_track(track, format, pass_way_back_time(now));
  serve_way_back(now);
}

void Receiver::end_track(TrackId track, Time now) {
  way_back_.end_track(track, pass_way_back_time(now));
  serve_way_back(now);
}

ReceiveSessionStats Receiver::stats() const {
  ReceiveSessionStats stats = session_.stats();
  stats.returned = way_back_.stats();
  return stats;
}

void Receiver::hear(link::PeerId peer, link::Incoming datagram) {
  peer_ = datagram.socket == link::kSideSocket ? peer_ : peer;
  if (!way_back_.receive(datagram.packet, pass_way_back_time(datagram.arrival))) {
    session_.take(datagram.packet, pass_time(datagram.arrival), datagram.from);
  }
  note_batch(datagram.arrival);
}

std::optional<Time> Receiver::stream_deadline() const {
  if (!deadline_) {
    deadline_.emplace(session_.deadline());
  }
  return earliest({*deadline_, way_back_.deadline()});
}

// After a stall, a deadline must not pass while the repair that met it waits in a socket.
void Receiver::advance_stream(Time now, Time read_until) {
  ReceiveOutput output = session_.advance(pass_time(read_until));
  deadline_.reset();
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
  serve_way_back(now);
}

void Receiver::serve_way_back(Time now) {
  SendSession::Datagrams datagrams =
      way_back_.advance(session_.heard_sender(), pass_way_back_time(now));
  // A call has proved the sender's address too.
  const bool is_proven = datagrams.empty() || way_back_.is_answered() || !link().contacts().empty();
  for (AddressedFeedback& datagram : session_.address(std::move(datagrams), is_proven, now)) {
    link().send(peer_, std::move(datagram.bytes), {datagram.path, datagram.to});
  }
  for (std::string& warning : way_back_.take_warnings()) {
    link().warn(std::move(warning));
  }
}

}  // namespace triage::transport
