#include "core/rtp/stream/reassembler.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {

namespace {

using namespace std::chrono_literals;

// Word of congestion comes through the queue, so a sender that has not given it gets time for that.
// One that has will have drained the queue within two seconds, or cannot.
Duration time_to_catch_up(SenderControl control) {
  if (control < SenderControl::kWatching) {
    return {};
  }
  return control == SenderControl::kWatching ? 700ms : 2s;
}

}  // namespace

const BufferedPacket* Reassembler::next() const {
  const auto first = first_waiting();
  return first == buffer_.packets().end() ? nullptr : &first->second;
}

void Reassembler::follow_codec() {
  constexpr int kLeadingPackets = 3;  // a delimiter, a VPS or an SEI, and an SPS
  const auto first = first_waiting();
  const int known = searched_ && searched_->first == first->first ? searched_->second : 0;
  int count = 0;
  for (auto entry = first; count < kLeadingPackets && entry != buffer_.packets().end() &&
                           entry->second.packet.timestamp == first->second.packet.timestamp;
       ++entry) {
    if (count++ >= known && context_.codec.note(entry->second.packet.payload)) {
      context_.log.change("the video is ", title_of(context_.codec.get()));
      checked_.reset();
    }
  }
  searched_ = {first->first, count};
}

// A stray came long before the picture that it claims to follow, and its timestamp does not fit.
bool Reassembler::drop_stray() {
  constexpr Duration kLeastLead = 100ms;      // more than a link reorders by
  constexpr Duration kLeastDistance = 400ms;  // more than B pictures usually are out of order
  const auto first = first_waiting();
  if (first->first == cursor_ && !first->second.is_placeholder() &&
      context_.format().inspect(first->second.packet.payload).value_or(PayloadInfo()).is_padding) {
    cursor_ = first->first + 1;
    return true;
  }
  const wire::Ticks distance(
      static_cast<std::int32_t>(first->second.packet.timestamp - released_timestamp_.value_or(0)));
  if (first->second.arrival + std::max<Duration>(context_.settings.latency, kLeastLead) >=
          released_arrival_ ||
      std::chrono::abs(distance) <= kLeastDistance) {
    return false;
  }
  context_.log.detail("packet ", first->first.on_wire(), " is dropped: it ran ahead of the stream");
  ++context_.stats.foreign_packets;
  checked_.reset();
  buffer_.erase(first);
  return true;
}

bool Reassembler::is_next_whole(Time now) {
  const auto first = first_waiting();
  likely_whole_at_.reset();
  // At the start, nothing else shows that no earlier packet is still on its way.
  if (cursor_ ? first->first != *cursor_
              : !context_.format()
                     .inspect(first->second.packet.payload)
                     .value_or(PayloadInfo())
                     .opens_stream) {
    return false;
  }
  if (context_.has_triage_sender && habits_.markers == SenderHabits::Markers::kUnproven) {
    habits_.markers = SenderHabits::Markers::kSound;
    checked_.reset();
  }
  if (!checked_ || checked_from_ != first->first) {
    checked_ = PictureScan(context_.format(), habits_);
    checked_from_ = checked_until_ = first->first;
  }
  // The packets themselves may yet come, so a picture with a placeholder waits for its deadline.
  for (auto entry = buffer_.packets().find(checked_until_);
       entry != buffer_.packets().end() && entry->first == checked_until_; ++entry) {
    if (entry->second.is_placeholder()) {
      return !PictureScan(*checked_).take(entry->second);
    }
    if (!checked_->take(entry->second)) {
      return true;
    }
    checked_until_ = entry->first + 1;
  }
  // After a hole, more of the picture may show that the marker is false.
  if (buffer_.packets().rbegin()->first < checked_until_) {
    likely_whole_at_ = checked_->likely_end();
  }
  return checked_->has_sure_end() || likely_whole_at_.value_or(Time::max()) <= now;
}

Time Reassembler::due() const {
  const BufferedPacket& first = first_waiting()->second;
  const Duration latency = context_.settings.latency;
  // What a packet waited in the sender's pacer, half the latency at most, is part of the latency.
  // So is all that it waited in the queues of a congested link.
  const Duration pacing = context_.sender_control == SenderControl::kLimiting ? latency * 9 / 10
                          : context_.is_two_way                               ? latency / 2
                                                                              : Duration();
  const Time unpaced =
      std::clamp(context_.clock.foresee(first.packet.timestamp).value_or(first.arrival),
                 first.arrival - pacing, first.arrival);
  // While the stream flows, a stray packet ahead of it never falls due.
  return std::max(unpaced + pacing, released_arrival_) - pacing + latency;
}

// Each picture that is decoded before the late data comes has the error too. So a picture uses the
// time that it has anyway, less some for the decoder to heal in.
std::optional<Time> Reassembler::held_until() const {
  constexpr Duration kTimeToHeal = 10ms;  // some ten pictures of CIF, or two of 720p
  const bool is_tail = first_waiting()->second.packet.timestamp == released_timestamp_;
  // On a congested link the playout clock has moved with the queue, so the time is not to spare.
  const bool has_time = context_.sender_control != SenderControl::kLimiting;
  return late_.is_waiting() && has_time && !is_tail ? std::optional(due() - kTimeToHeal)
                                                    : std::nullopt;
}

void Reassembler::note_entry(wire::SequenceNumber sequence) {
  if (is_released(sequence)) {
    late_.note_late(sequence, sequence);
  }
}

void Reassembler::release_late(Time now) {
  if (cursor_) {
    late_.advance(*cursor_, habits_, now);
  }
}

void Reassembler::release_next(Cause cause, Time now) {
  const GatheredPicture picture = gather_next();
  std::vector<Bytes> units = context_.format().depacketize(picture.payloads);
  const bool is_tail_of_released =
      released_without_end_ && picture.timestamp == released_timestamp_ && !has_frozen_timestamps();
  // A picture that trickles in repeats its timestamp, but is no sign of frozen ones.
  if (!is_tail_of_released) {
    learn_from(picture);
  }
  ReceiveStats& stats = context_.stats;
  stats.lost_packets += picture.missing;
  stats.stand_in_packets += picture.placeholders;
  loss_pending_ |= picture.follows_hole;
  cursor_ = picture.end;
  checked_.reset();
  released_timestamp_ = picture.timestamp;
  released_without_end_ = !picture.has_end;
  released_arrival_ = std::max(released_arrival_, picture.arrival);
  if (is_tail_of_released || units.empty()) {
    drop(picture, is_tail_of_released);
    return;
  }
  explain(picture, cause, now);
  repeats_.filter(context_.codec.get(), units);
  const bool is_incomplete = !picture.has_end || picture.missing > 0;
  ++stats.pictures;
  stats.incomplete_pictures += is_incomplete ? 1 : 0;
  const bool may_be_reordered = context_.format().may_be_reordered(units);
  context_.clock.wait_for_sender(time_to_catch_up(context_.sender_control),
                                 context_.sender_control == SenderControl::kLimiting);
  const bool is_complete = !std::exchange(is_gap_pending_, false) && picture.is_exact();
  context_.released.push_back({
      .units = std::move(units),
      .presentation = context_.clock.presentation_time(picture.timestamp, picture.arrival,
                                                       context_.settings.pace,
                                                       context_.settings.latency, may_be_reordered),
      .follows_loss = std::exchange(loss_pending_, false),
      .preview = is_incomplete && next() != nullptr
                     ? context_.format().depacketize(gather_next().payloads)
                     : std::vector<Bytes>(),
      .timestamp = picture.timestamp,
      .packets = {context_.run, picture.begin.value(), picture.end.value()},
      .is_complete = is_complete,
      .is_whole = is_complete && context_.sender_sends_whole,
      .codec = context_.codec.get(),
  });
  late_.note_release(picture, context_.released.back(), now);
}

void Reassembler::drop(const GatheredPicture& picture, bool is_tail) {
  context_.log.detail("picture ", picture.timestamp, ": ", picture.packets,
                      " packets are dropped, since ",
                      is_tail ? "it has left already" : "no unit has its start");
  context_.stats.late_packets += is_tail ? picture.packets : 0;
  loss_pending_ = true;
  is_gap_pending_ |= !picture.is_exact();
  if (is_tail) {
    late_.note_late(picture.begin, picture.end + -1);
  }
}

Reassembler::Iterator Reassembler::first_waiting() const {
  return cursor_ ? buffer_.packets().lower_bound(*cursor_) : buffer_.packets().begin();
}

void Reassembler::learn_from(const GatheredPicture& picture) {
  const SenderHabits before =
      std::exchange(habits_, picture.scan.habits_after(released_timestamp_));
  // The marker before was false if this is the rest of its picture.
  const std::optional<PayloadInfo> first =
      context_.format().inspect(picture.payloads.empty() ? ByteView() : picture.payloads.front());
  if (picture.timestamp == released_timestamp_ && !released_without_end_ &&
      !context_.has_triage_sender && !before.has_frozen_timestamps() && first && first->has_slice &&
      !first->may_start_picture) {
    habits_.markers = SenderHabits::Markers::kUnsound;
  }
  if (habits_.markers != before.markers && habits_.markers == SenderHabits::Markers::kUnsound) {
    context_.log.change("the sender marks packets inside a picture, so each waits for the next");
  }
}

GatheredPicture Reassembler::gather_next() const {
  return gather_picture(buffer_, PictureScan(context_.format(), habits_),
                        cursor_.value_or(first_waiting()->first));
}

void Reassembler::explain(const GatheredPicture& picture, Cause cause, Time now) const {
  constexpr std::array kCauses = {"whole", "at its deadline", "early, since the buffer is full",
                                  "at the stream's end"};
  context_.log.detail(
      "picture ", picture.timestamp, " is released ", kCauses.at(static_cast<std::size_t>(cause)),
      ", after ", now - picture.arrival, ", with ", picture.packets, " packets up to ",
      (picture.end + -1).on_wire(), ": ", picture.retransmitted, " retransmitted, ",
      picture.repaired, " from repair packets, ", picture.placeholders, " by stand-ins; ",
      picture.missing, " lost in it or before it", picture.has_end ? "" : ", and its end");
}

}  // namespace triage::transport
