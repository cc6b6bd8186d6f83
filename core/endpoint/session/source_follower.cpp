#include "core/endpoint/session/source_follower.hpp"

#include <algorithm>

#include "core/rtp/protect/codes.hpp"
#include "core/rtp/wire/rtx.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

using Fit = VideoStream::Fit;

// What a lone packet waits for a second one, which at one picture a second takes that long.
constexpr Duration kLongestProbation = 2s;
// Several pictures' time, so that a sender is not displaced between two of its own.
constexpr Duration kLeastPatience = 100ms;

}  // namespace

void SourceFollower::receive(const wire::Packet& packet, Time now) {
  const std::optional<wire::RtpPacket>& rtp = packet.rtp();
  if (!rtp) {
    drop(context_.stats.damaged_packets,
         "it is not RTP: send RTP to this port, and no other format");
    return;
  }
  const int type = rtp->header.payload_type;
  learn_payload_type(*rtp, now);
  const bool is_repair_type = type == context_.settings.repair_payload_type;
  if (context_.is_media_type(type) && !(is_repair_type && wire::parse_repair(rtp->payload))) {
    take_media(packet, now);
  } else if (is_repair_type) {
    take_repair(packet, now);
  } else if (type == wire::kRtxPayloadType && context_.is_two_way) {
    take_retransmission(packet, now);
  } else {
    drop_other_type(*rtp);
  }
}

void SourceFollower::review_probation(Time now) {
  if (probation_.packets().empty()) {
    return;
  }
  if (const Probation::Packet* confirmed = probation_.confirmed()) {
    const Fit fit = fit_of(confirmed->bytes, now);
    if (fit != Fit::kOtherSource || now - stream_->last_heard() >= patience() ||
        probation_cannot_wait()) {
      adopt_confirmed(fit);
    }
  }
  const std::deque<Probation::Packet>& held = probation_.packets();
  while (!held.empty() && held.front().awaited && !stream_->is_far_ahead(*held.front().awaited)) {
    const Probation::Packet early = probation_.take_oldest();
    receive(early.bytes, early.arrival);
  }
  // One that came after the sender's last packet may yet be the start of a new run.
  while (!held.empty() && now - held.front().arrival > patience() &&
         (held.front().arrival < stream_->last_heard() ||
          now - held.front().arrival > patience() + kLongestProbation)) {
    ++context_.stats.foreign_packets;
    probation_.take_oldest();
  }
}

void SourceFollower::advance(Time now) {
  if (stream_) {
    review_probation(now);
    stream_->advance(now);
  }
}

void SourceFollower::finish() {
  if (!stream_) {
    return;
  }
  if (const std::deque<Probation::Packet>& held = probation_.packets();
      !held.empty() && held.back().carries_media && is_new(held.back())) {
    const Probation::Packet last = held.back();
    receive(last.bytes, std::max(last.arrival, stream_->last_heard() + patience()));
  }
  if (const Probation::Packet* confirmed = probation_.confirmed();
      confirmed != nullptr && is_new(*confirmed)) {
    adopt_confirmed(fit_of(confirmed->bytes, confirmed->arrival));
  }
  drop_probation();
  stream_->finish();
}

void SourceFollower::forget_stream() {
  stream_.reset();
  probation_ = {};
}

std::optional<Time> SourceFollower::deadline() const {
  if (!stream_) {
    return std::nullopt;
  }
  return probation_.confirmed() == nullptr
             ? stream_->deadline()
             : earliest({stream_->deadline(), stream_->last_heard() + patience()});
}

// Cameras use any payload type, and pipelines seldom say which.
void SourceFollower::learn_payload_type(const wire::RtpPacket& rtp, Time now) {
  // The number that opens a retransmission can look like anything.
  const bool is_answer = context_.is_two_way && context_.has_triage_sender &&
                         rtp.header.payload_type == wire::kRtxPayloadType;
  if (!context_.is_media_type(rtp.header.payload_type) && !is_answer &&
      (!stream_ || now - stream_->last_heard() >= patience() ||
       context_.stats.media_packets == 0) &&
      std::ranges::any_of(
          kCodecs, [&](Codec codec) { return PayloadFormat(codec).recognises(rtp.payload); })) {
    context_.log.change("the media has the payload type ", rtp.header.payload_type);
    context_.learnt_payload_type = rtp.header.payload_type;
  }
}

void SourceFollower::drop(std::uint64_t& count, std::string reason) {
  ++count;
  context_.log.detail("a packet is dropped, since ", reason);
  drop_reason_ = std::move(reason);
}

void SourceFollower::drop_other_type(const wire::RtpPacket& rtp) {
  const std::string type = std::to_string(rtp.header.payload_type);
  if (find_code(rtp.payload) != nullptr && wire::parse_repair(rtp.payload)) {
    context_.warnings.raise("repair-pt",
                            "the sender's repair has the payload type " + type +
                                ", and is dropped: set the same repair-pt at both ends");
  }
  drop(context_.stats.foreign_packets,
       "its payload type is " + type +
           ", and no parameter set has shown that to be the video's: give it in the caps as "
           "payload, or have the sender repeat its parameter sets");
}

// Repair is also late after a stall or an outage, and a two-way sender soon takes up the receiver's
// latency. So it must be late for most of the time.
void SourceFollower::check_latency(std::chrono::milliseconds repair_age, Time now) {
  constexpr Duration kLongestStep = 500ms;  // that one packet stands for
  constexpr Duration kTimeToBeSure = 1500ms;
  const std::chrono::milliseconds latency = context_.settings.latency;
  const Time previous = std::exchange(last_repair_, now).value_or(now);
  const Duration step = std::clamp(now - previous, Duration(), kLongestStep);
  const bool is_late = repair_age > latency + context_.settings.heal;
  repair_late_for_ = std::max(repair_late_for_ + (is_late ? step : -step), Duration());
  if (is_late && repair_late_for_ > kTimeToBeSure && !context_.warnings.has_raised("latency")) {
    context_.warnings.raise("latency",
                            "latency=" + std::to_string(latency.count()) +
                                " is too short for the sender, whose repair comes up to " +
                                std::to_string(repair_age.count()) +
                                " ms after its media: set the same latency at both ends");
  }
}

// What would be late goes with a new run that has begun among the same numbers.
Fit SourceFollower::fit_of(const wire::Packet& media, Time now) const {
  const wire::RtpHeader& header = media.rtp()->header;
  const Fit fit = stream_->fit(media, now);
  return fit == Fit::kBelongs && stream_->has_released(header.sequence) &&
                 probation_.bears_out(header, stream_->last_heard())
             ? Fit::kOtherSource
             : fit;
}

void SourceFollower::take_media(const wire::Packet& packet, Time now) {
  const wire::RtpPacket& rtp = *packet.rtp();
  if (!context_.codec.admits(rtp.payload)) {
    drop(context_.stats.damaged_packets,
         "its payload is damaged, encrypted, or of another codec or packetization mode: set the "
         "sender to H.264 in mode 0 or 1, or to H.265");
    return;
  }
  if (!stream_) {
    start_stream(rtp.header, now);
  }
  if (const Fit fit = fit_of(packet, now); fit == Fit::kBelongs) {
    stream_->add_media(packet, now);
  } else if (fit == Fit::kStale) {
    ++context_.stats.late_packets;
  } else {
    hold({packet, now, rtp.header,
          fit == Fit::kFarAhead ? std::optional(rtp.header.sequence) : std::nullopt});
  }
}

void SourceFollower::take_retransmission(const wire::Packet& packet, Time now) {
  const std::optional<wire::RtpPacket> media = wire::parse_rtx(*packet.rtp());
  if (!media || !context_.codec.admits(media->payload)) {
    ++context_.stats.damaged_packets;
  } else if (!stream_ || media->header.ssrc != stream_->ssrc() ||
             stream_->is_far_ahead(media->header.sequence)) {
    ++context_.stats.foreign_packets;
  } else {
    stream_->add_retransmission(media->header, packet.share(media->payload), now);
  }
}

void SourceFollower::take_repair(const wire::Packet& packet, Time now) {
  const wire::RtpPacket& rtp = *packet.rtp();
  const RepairCode* code = find_code(rtp.payload);
  const std::optional<wire::RepairPayload> repair = wire::parse_repair(rtp.payload);
  if (code == nullptr || !repair) {
    drop(code != nullptr || rtp.payload.empty() ? context_.stats.damaged_packets
                                                : context_.stats.unknown_version_packets,
         "it has the payload type of repair, and is no repair that this release knows: give the "
         "media's payload type in the caps, and repair-pt another");
    return;
  }
  context_.has_triage_sender = true;
  const wire::RepairHeader& header = repair->header;
  const wire::RtpHeader first = {
      .sequence = header.base, .timestamp = rtp.header.timestamp, .ssrc = header.media_ssrc};
  if (!stream_) {
    start_stream(first, now);
  }
  if (code->carries_media() ? admits_carrier(*repair, first, packet, now)
                            : admits_parity(header, packet, now)) {
    check_latency(header.age, now);
    stream_->add_repair(*repair, code->carries_media(), now);
  }
}

// Both hold the packet if it is not for the present stream.
bool SourceFollower::admits_parity(const wire::RepairHeader& header, const wire::Packet& packet,
                                   Time now) {
  const bool is_same_ssrc = header.media_ssrc == stream_->ssrc();
  const bool is_early = is_same_ssrc && stream_->is_far_ahead(header.base);
  // While a new run with the same SSRC waits, the parity is more likely to be its own.
  const Probation::Packet* rival = probation_.confirmed();
  const bool may_be_new = rival != nullptr && is_new(probation_.packets().back()) &&
                          rival->media->ssrc == header.media_ssrc;
  if (!is_same_ssrc || is_early || may_be_new) {
    hold({packet, now, {}, is_early ? std::optional(header.base) : std::nullopt});
    return false;
  }
  return true;
}

// These have a checksum and their whole block's identity, so one is enough to start a run.
bool SourceFollower::admits_carrier(const wire::RepairPayload& repair, const wire::RtpHeader& first,
                                    const wire::Packet& packet, Time now) {
  // A sender that tags its packets takes a new SSRC when it restarts.
  if (stream_->fits_carrier(repair, now) || (packet.path_tag() && first.ssrc == stream_->ssrc())) {
    return true;
  }
  if (stream_->ssrc() != first.ssrc && now - stream_->last_heard() < patience() &&
      !probation_cannot_wait()) {
    hold({.bytes = packet, .arrival = now, .carries_media = true});
    return false;
  }
  start_stream(first, now);
  for (const Probation::Packet& held : probation_.take_all()) {
    receive(held.bytes, held.arrival);
  }
  return true;
}

void SourceFollower::start_stream(const wire::RtpHeader& first, Time now) {
  context_.log.change(stream_ ? "the sender has restarted or changed: " : "", "it follows SSRC ",
                      first.ssrc, " from packet ", first.sequence);
  if (stream_) {
    stream_->finish();
    ++context_.stats.restarts;
  }
  context_.clock = PlayoutClock(context_.settings.clock_rate, context_.log);
  stream_.emplace(first, now, context_, make_repairers);
}

void SourceFollower::hold(Probation::Packet packet) {
  if (probation_.packets().empty()) {
    context_.log.change("packets that do not fit SSRC ", stream_->ssrc(), " are put on probation");
  }
  context_.stats.foreign_packets += probation_.hold(std::move(packet));
}

// The queue is full, and all of it came after the sender's last packet.
bool SourceFollower::probation_cannot_wait() const {
  return probation_.is_full() && stream_->last_heard() <= probation_.packets().front().arrival;
}

// Follows the confirmed run from the earliest of its packets that were held.
void SourceFollower::adopt_confirmed(Fit fit) {
  const std::size_t start = probation_.start_of_confirmed();
  const std::deque<Probation::Packet> held = probation_.take_all();
  const Probation::Packet& opener = held[start];
  if (fit == Fit::kOtherSource) {
    start_stream(*opener.media, opener.arrival);
  } else {
    context_.log.change("the stream goes on at packet ", opener.media->sequence, " after a gap");
  }
  stream_->add_media(opener.bytes, opener.arrival);
  for (const Probation::Packet& packet : held) {
    if (&packet != &opener) {
      receive(packet.bytes, packet.arrival);
    }
  }
  drop_probation();
}

void SourceFollower::drop_probation() {
  context_.stats.foreign_packets += probation_.take_all().size();
}

// How long a sender may be quiet before another takes its place.
Duration SourceFollower::patience() const {
  return std::max<Duration>(context_.settings.latency, kLeastPatience);
}

}  // namespace triage::transport
