#include "core/video/heal/history.hpp"

#include <algorithm>
#include <set>

namespace triage::heal {
namespace {

ByteCount memory_of(const AVFrame& frame) {
  ByteCount bytes;
  for (const AVBufferRef* plane : frame.buf) {
    bytes += ByteCount(plane == nullptr ? 0 : static_cast<std::int64_t>(plane->size));
  }
  return bytes;
}

ByteCount memory_of(const Delivery& delivery) {
  constexpr ByteCount kAllocation(64);
  ByteCount bytes;
  for (const video::AccessUnit* unit :
       {&delivery.received.unit, &delivery.preview, &delivery.findings.filled}) {
    for (const Bytes& nal : unit->nals) {
      bytes += ByteCount::of(nal) + kAllocation;
    }
  }
  return bytes;
}

void add_frames(const History::Trace& trace, std::set<const AVFrame*>& frames) {
  if (trace.checkpoint) {
    const std::vector<const AVFrame*> references = trace.checkpoint->frames();
    frames.insert(references.begin(), references.end());
  }
  if (trace.outcome) {
    frames.insert(trace.outcome->frame.get());
  }
}

// In H.265, the NAL header alone cannot tell.
bool holds_nothing_lasting(const video::AccessUnit& unit) {
  return unit.codec == Codec::kH264 && std::ranges::none_of(unit.nals, [](const Bytes& nal) {
           return h264::is_parameter_set(nal) ||
                  (h264::is_slice(nal) && h264::nal_ref_idc(nal) != 0);
         });
}

// Elements on the way add delimiters and parameter sets.
bool brings_news(const video::AccessUnit& late, const video::AccessUnit& known) {
  return std::ranges::any_of(late.nals, [&](const Bytes& nal) {
    return (late.is_slice(nal) || late.is_parameter_set(nal)) &&
           std::ranges::find(known.nals, nal) == known.nals.end();
  });
}

// A picture that is still incomplete may lack just what its slices need, and holds a place.
bool is_unreadable(const Delivery& late, video::ParameterSets sets) {
  const video::AccessUnit& unit = late.received.unit;
  const bool has_picture = unit.codec == Codec::kH264
                               ? !h264::parse_unit(unit, sets.of_h264()).pictures.empty()
                               : !h265::parse_unit(unit, sets.of_h265()).pictures.empty();
  return sets.oversized() || (!has_picture && !late.may_improve && !sets.current().empty() &&
                              video::count_slices(late.received.unit) > 0);
}

// Those that came from the caps are in no packet.
void keep_parameter_sets(const video::AccessUnit& known, video::AccessUnit& late) {
  std::vector<Bytes> sets;
  std::ranges::copy_if(known.nals, std::back_inserter(sets), [&](const Bytes& nal) {
    return known.is_parameter_set(nal) && std::ranges::find(late.nals, nal) == late.nals.end();
  });
  video::insert_parameter_sets(late, sets);
}

}  // namespace

void History::add(DeliveryPtr delivery, std::optional<std::uint64_t> id) {
  entries_.push_back({std::move(delivery), next_serial(), id});
}

History::Verdict History::revise(Delivery late, const video::ParameterSets& sets) {
  const PacketRange range = late.packets.value();
  if (forgotten_ && !forgotten_->precedes(range)) {
    return Verdict::kTooOld;
  }
  const auto first = std::ranges::find_if(entries_, [&](const Entry& entry) {
    return entry.delivery->packets && !entry.delivery->packets->precedes(range);
  });
  if (first == entries_.end() || first->delivery->packets->run != range.run ||
      (first->is_decoded && !first->shown.checkpoint)) {
    return Verdict::kTooOld;
  }
  if (is_unreadable(late, sets_before(first, sets))) {
    return Verdict::kDamaged;
  }
  const auto end = std::find_if(first, entries_.end(), [&](const Entry& entry) {
    return !entry.delivery->packets || range.precedes(*entry.delivery->packets);
  });
  late.audience = first->delivery->audience;
  if (late.may_improve && end != entries_.end()) {
    late.preview = end->delivery->received.unit;
  }
  return first == end ? insert(std::move(late), first) : replace(std::move(late), first, end);
}

void History::forget_first(std::ptrdiff_t count) {
  for (; count > 0; --count, entries_.pop_front()) {
    const std::optional<PacketRange>& packets = entries_.front().delivery->packets;
    forgotten_ = packets ? packets : forgotten_;
  }
}

void History::clear() {
  entries_.clear();
  forgotten_.reset();
}

bool History::is_over_limit() const {
  ByteCount bytes;
  std::set<const AVFrame*> frames;
  for (const Entry& entry : entries_) {
    bytes += memory_of(*entry.delivery);
    add_frames(entry.shown, frames);
    add_frames(entry.replayed, frames);
  }
  for (const AVFrame* frame : frames) {
    bytes += memory_of(*frame);
  }
  return bytes > kMostBytes || entries_.size() > kMostHealedPictures;
}

void History::drop_outcomes() {
  for (Entry& entry : entries_) {
    entry.shown.outcome = entry.replayed.outcome = std::nullopt;
  }
}

// Late data may have brought sets that no decoder has seen yet.
video::ParameterSets History::sets_before(const Iterator& entry, video::ParameterSets sets) {
  if (entries_.front().shown.checkpoint) {
    sets = entries_.front().shown.checkpoint->sets();
  }
  for (auto earlier = entries_.begin(); earlier != entry; ++earlier) {
    sets.add(earlier->delivery->received.unit);
  }
  return sets;
}

// A picture that was lost whole starts from where the one after it did.
History::Verdict History::insert(Delivery late, const Iterator& next) {
  if (next->is_intact_idr && video::count_slices(late.received.unit) > 0) {
    return Verdict::kTooOld;
  }
  Entry entry = *next;
  entry.delivery = std::make_shared<const Delivery>(std::move(late));
  entry.serial = next_serial();
  entry.id.reset();
  entry.shown.outcome = entry.replayed.outcome = std::nullopt;
  entry.is_revised = entry.is_decoded && brings_news(entry.delivery->received.unit, {});
  entry.is_intact_idr = false;
  entries_.insert(next, std::move(entry));
  return Verdict::kTaken;
}

History::Verdict History::replace(Delivery late, const Iterator& first, const Iterator& end) {
  const Delivery& known = *first->delivery;
  const bool has_news = brings_news(late.received.unit, known.received.unit);
  if (!has_news && late.may_improve == known.may_improve && late.continuity == known.continuity) {
    return Verdict::kRepeated;
  }
  late.received.timing = known.received.timing;
  if (!has_news) {
    late.findings = known.findings;
  }
  keep_parameter_sets(known.received.unit, late.received.unit);
  first->is_revised |= first->is_decoded && has_news && !holds_nothing_lasting(late.received.unit);
  first->delivery = std::make_shared<const Delivery>(std::move(late));
  // Loss had made two pictures of one.
  if (std::next(first) != end) {
    first->shown.outcome = first->replayed.outcome = std::nullopt;
    entries_.erase(std::next(first), end);
  }
  return Verdict::kTaken;
}

}  // namespace triage::heal
