#include "core/endpoint/sender.hpp"

#include "core/link/keys/srtp.hpp"

namespace triage::transport {
namespace {

StreamIdentity random_identity(link::Entropy& entropy) {
  const auto ssrc = static_cast<std::uint32_t>(entropy.number());
  return {
      .media_ssrc = ssrc,
      .repair_ssrc = ssrc + 1,
      .first_media_sequence = static_cast<std::uint16_t>(entropy.number()),
      .first_repair_sequence = static_cast<std::uint16_t>(entropy.number()),
      .timestamp_offset = static_cast<std::uint32_t>(entropy.number()),
  };
}

}  // namespace

Sender::Sender(const link::Settings& link, const SendSettings& settings,
               const link::Environment& environment, Time now)
    : Endpoint(link, link::Role::kSender, environment, now),
      fanout_(settings, link.mode == link::Mode::kListener, environment.log),
      way_back_(environment.log),
      entropy_(environment.entropy) {
  configure(settings);
  if (link.mode == link::Mode::kCaller) {
    const auto first = std::ranges::min_element(link.paths, {}, &link::PathSpec::is_backup);
    connect({.address = link.address.value_or(wire::Address()),
             .is_encrypted = !link.passphrase.empty(),
             .max_kbit_per_second = link.paths.empty() ? 0 : first->max_kbit_per_second},
            now);
  }
}

void Sender::configure(const SendSettings& settings) {
  SendSettings adapted = settings;
  adapted.can_call = link().settings().mode == link::Mode::kCaller;
  fanout_.configure(adapted);
  way_back_.set_latency(settings.protection.latency);
}

bool Sender::send(const SourcePicture& picture, Time now) {
  transmit(fanout_.send(picture, pass_time(now)));
  return fanout_.take_keyframe_request(pass_time(now));
}

void Sender::send(const TrackFrame& frame, Time now) {
  transmit(fanout_.send(frame, pass_time(now)));
}

void Sender::open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now) {
  transmit(fanout_.open_track(track, format, pass_time(now)));
}

void Sender::end_track(TrackId track, Time now) {
  transmit(fanout_.end_track(track, pass_time(now)));
}

void Sender::finish(Time now) {
  transmit(fanout_.finish(pass_time(now)));
}

void Sender::stop(Time now) {
  transmit(fanout_.say_goodbye(pass_time(now)));
  Endpoint::stop(now);
}

int Sender::target_under(std::optional<int> ceiling) {
  fanout_.set_encoder_ceiling(ceiling);
  return fanout_.target_kbit_per_second();
}

SendSessionStats Sender::stats() const {
  SendSessionStats stats = fanout_.stats();
  stats.returned = way_back_.stats();
  return stats;
}

void Sender::connect(const link::Contact& contact, Time now) {
  const Fanout::Route route = {wire::extra_header_to(contact.address),
                               contact.is_encrypted ? link::kSrtpTrailer : ByteCount(),
                               is_multicast(contact.address), contact.max_kbit_per_second};
  if (addresses_.insert_or_assign(contact.id, contact.address).second) {
    const StreamIdentity identity = random_identity(entropy_);
    fanout_.add(contact.id, identity, entropy_.number(), route, pass_time(now));
  } else {
    fanout_.reroute(contact.id, route);
  }
  if (contact.paths) {
    transmit(fanout_.set_paths(contact.id, *contact.paths, pass_time(now)));
  }
}

void Sender::disconnect(link::PeerId peer) {
  addresses_.erase(peer);
  std::erase_if(feedback_, [peer](const Feedback& feedback) { return feedback.peer == peer; });
  fanout_.remove(peer);
  way_back_.forget(peer);
}

// It waits for advance(), since what it leads to leaves then, however early it came.
void Sender::hear(link::PeerId peer, link::Incoming datagram) {
  const bool is_destination = datagram.from.host == addresses_.at(peer).host;
  feedback_.push_back(
      {peer, std::move(datagram.packet),
       is_destination ? SendSession::Origin::kDestination : SendSession::Origin::kElsewhere,
       datagram.arrival});
  note_batch(datagram.arrival);
}

void Sender::advance_stream(Time now, Time /*read_until*/) {
  for (const Feedback& feedback : feedback_) {
    if (!take_by_way_back(feedback, pass_time(now))) {
      transmit(fanout_.receive(feedback.peer, feedback.packet, feedback.origin, pass_time(now),
                               now - feedback.arrival));
    }
  }
  feedback_.clear();
  serve_way_back(pass_time(now));
  if (fanout_.deadline().value_or(Time::max()) <= now) {
    transmit(fanout_.advance(pass_time(now)));
  }
}

// The members of a group all know its token, so none of them has the way back.
bool Sender::take_by_way_back(const Feedback& feedback, Time now) {
  if (feedback.origin != SendSession::Origin::kDestination ||
      !ReturnReceiver::is_returned(feedback.packet)) {
    return false;
  }
  const SendContext& session = fanout_.context(feedback.peer);
  return way_back_.take({feedback.peer, session.identity.media_ssrc, *session.token,
                         session.settings.protection.trailer},
                        feedback.packet, now);
}

void Sender::serve_way_back(Time now) {
  ReceiveOutput output = way_back_.advance(now);
  for (AddressedFeedback& feedback : output.feedback) {
    transmit(fanout_.send_feedback(way_back_.holder(), std::move(feedback.bytes), now));
  }
  std::ranges::move(output.frames, std::back_inserter(returned_));
}

void Sender::transmit(Fanout::Output output) {
  for (auto& [peer, datagrams] : output) {
    for (wire::Datagram& datagram : datagrams) {
      link().send(peer, std::move(datagram.bytes), {datagram.path});
    }
  }
  for (std::string& warning : fanout_.take_warnings()) {
    link().warn(std::move(warning));
  }
}

}  // namespace triage::transport
