#include "core/rtp/stream/late_reassembler.hpp"

#include <algorithm>
#include <utility>

namespace triage::transport {
namespace {

ByteCount size_of_units(std::span<const Bytes> units) {
  ByteCount size;
  for (const Bytes& unit : units) {
    size += ByteCount::of(unit);
  }
  return size;
}

}  // namespace

void LateReassembler::note_release(const GatheredPicture& gathered, const ReceivedPicture& picture,
                                   Time now) {
  // Nothing after a whole IDR picture depends on what came before it.
  if (context_.settings.heal == Duration() ||
      (picture.is_complete && context_.format().is_idr(picture.units))) {
    released_.clear();
  }
  released_.push_back({released_.empty() ? gathered.begin : released_.back().end, gathered.begin,
                       gathered.end, gathered.timestamp, picture.presentation, now,
                       gathered.packets, size_of_units(picture.units), picture.follows_loss,
                       picture.is_complete});
}

void LateReassembler::note_late(wire::SequenceNumber first, wire::SequenceNumber last) {
  if (takes(last)) {
    late_ = late_ ? std::pair(std::min(late_->first, first), std::max(late_->second, last))
                  : std::pair(first, last);
  }
}

void LateReassembler::advance(wire::SequenceNumber cursor, const SenderHabits& habits, Time now) {
  now_ = now;
  while (released_.size() > kMostHealedPictures ||
         (released_.size() > 1 && is_expired(released_[1]))) {
    released_.pop_front();
  }
  if (late_ && !released_.empty()) {
    revise(cursor, habits);
  }
  late_.reset();
}

bool LateReassembler::takes(wire::SequenceNumber sequence) const {
  if (released_.empty()) {
    return false;
  }
  const Released& oldest = released_.front();
  return is_expired(oldest) ? released_.size() > 1 && sequence >= oldest.end
                            : sequence >= oldest.from;
}

bool LateReassembler::is_waiting() const {
  return std::ranges::any_of(released_, [this](const Released& picture) {
    return !picture.is_complete && !is_expired(picture);
  });
}

// A packet in a hole between two pictures may end the first, begin the second, or be of a picture
// of its own. So all around it is gathered afresh.
void LateReassembler::revise(wire::SequenceNumber cursor, const SenderHabits& habits) {
  const auto later = std::ranges::upper_bound(released_, late_->first, {}, &Released::begin);
  wire::SequenceNumber from = (later == released_.begin() ? later : std::prev(later))->from;
  const PacketBuffer::Map& packets = buffer_.packets();
  for (wire::SequenceNumber next = from;
       packets.lower_bound(next) != packets.lower_bound(cursor) && next < cursor;) {
    const GatheredPicture picture =
        gather_picture(buffer_, PictureScan(context_.format(), habits), next, cursor);
    const bool follows_dropped = std::exchange(next, picture.end) != from;
    std::vector<Bytes> units = context_.format().depacketize(picture.payloads);
    if (units.empty()) {
      from = picture.is_exact() && !follows_dropped ? next : from;
      continue;
    }
    const bool has_changed = revise({.from = std::exchange(from, next),
                                     .begin = picture.begin,
                                     .end = picture.end,
                                     .timestamp = picture.timestamp,
                                     .packets = picture.packets,
                                     .size = size_of_units(units),
                                     .follows_loss = picture.follows_hole || follows_dropped,
                                     .is_complete = picture.is_exact() && !follows_dropped},
                                    std::move(units));
    if (!has_changed && picture.begin > late_->second) {
      return;
    }
  }
}

bool LateReassembler::revise(Released revised, std::vector<Bytes> units) {
  const auto first = std::ranges::upper_bound(released_, revised.begin, {}, &Released::end);
  const auto end = std::ranges::lower_bound(released_, revised.end, {}, &Released::begin);
  // A picture that was lost whole takes its times from a neighbour.
  const Released& like = first == released_.end() ? released_.back() : *first;
  const auto ticks = static_cast<std::int32_t>(revised.timestamp - like.timestamp);
  revised.presentation =
      like.presentation + from_seconds(static_cast<double>(ticks) / context_.settings.clock_rate);
  revised.time = like.time;
  const bool is_known = first != end;
  // Some of its packets may have been forgotten.
  if (is_expired(like) ||
      (is_known && revised.packets < like.packets + (like.is_complete ? 1 : 0))) {
    return false;
  }
  // A fragment is of no use until those before it have come.
  const bool has_changed = !is_known || revised.size != like.size || revised.is_complete ||
                           revised.follows_loss != like.follows_loss;
  released_.insert(released_.erase(first, end), revised);
  if (!has_changed) {
    return false;
  }
  context_.log.detail("picture ", revised.timestamp, " is released again, ", now_ - revised.time,
                      " late and ", revised.is_complete ? "whole" : "still with losses");
  context_.released.push_back({
      .units = std::move(units),
      .presentation = revised.presentation,
      .follows_loss = revised.follows_loss,
      .timestamp = revised.timestamp,
      .packets = {context_.run, revised.begin.value(), revised.end.value()},
      .is_complete = revised.is_complete,
      .is_late = true,
      .codec = context_.codec.get(),
  });
  return true;
}

bool LateReassembler::is_expired(const Released& picture) const {
  return context_.settings.heal == Duration() || now_ > picture.time + context_.settings.heal;
}

}  // namespace triage::transport
