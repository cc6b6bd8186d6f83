#include "sim/judge.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/rtp/budget/token_bucket.hpp"
#include "core/rtp/stream/held_picture.hpp"
#include "core/video/nal/nal_kind.hpp"

namespace triage::sim {
namespace {

std::uint64_t digest_of(ByteView bytes) {
  std::uint64_t digest = bytes.size();
  const auto mix = [&digest](std::uint64_t word) {
    digest = (digest ^ word) * 0x9e37'79b9'7f4a'7c15;
    digest ^= digest >> 32;
  };
  for (std::uint64_t word = 0; bytes.size() >= sizeof(word); bytes = bytes.subspan(sizeof(word))) {
    std::memcpy(&word, bytes.data(), sizeof(word));
    mix(word);
  }
  std::ranges::for_each(bytes, mix);
  return digest;
}

double share_of(const auto& fates, auto predicate) {
  return static_cast<double>(std::ranges::count_if(fates, predicate)) /
         static_cast<double>(fates.size());
}

}  // namespace

std::span<const Fate> Fates::in(Span span) const {
  return {std::ranges::lower_bound(all, span.start(), {}, &Fate::made),
          std::ranges::lower_bound(all, span.end(), {}, &Fate::made)};
}

double Fates::harmed_share(Span span) const {
  return share_of(in(span), &Fate::is_harmed);
}

double Fates::late_share(Span span) const {
  return share_of(in(span), std::not_fn(&Fate::is_in_time));
}

std::size_t Fates::released() const {
  return std::ranges::count_if(all, [](const Fate& fate) { return fate.delay.has_value(); });
}

std::size_t Fates::unharmed() const {
  return std::ranges::count(all, false, &Fate::is_harmed);
}

std::size_t Fates::healed() const {
  return std::ranges::count(all, true, &Fate::is_healed);
}

Duration Fates::longest_delay(Span span) const {
  Duration longest{};
  for (const Fate& fate : in(span)) {
    longest = std::max(longest, fate.delay.value_or(Duration()));
  }
  return longest;
}

Duration Fates::longest_playout_delay(Span span) const {
  Duration longest{};
  for (const Fate& fate : in(span)) {
    longest = std::max(longest, fate.playout_delay);
  }
  return longest;
}

double Fates::goodput(Span span) const {
  ByteCount sum;
  for (const Fate& fate : in(span)) {
    sum += fate.is_harmed() ? ByteCount() : fate.size;
  }
  return sum.real() / transport::kBytesAKilobit / (span.to - span.from);
}

double Fates::modelled_error(Span span) const {
  // As x264 has on a CIF clip with some motion, at 30 pictures a second.
  constexpr double kErrorAtAMegabit = 8;
  constexpr double kErrorOfHarm = 250;
  constexpr double kBytesAtAMegabit = 1e6 / 8 / 30;
  double sum = 0;
  for (const Fate& fate : in(span)) {
    sum += fate.is_harmed() ? kErrorOfHarm
                            : kErrorAtAMegabit / std::pow(fate.size.real() / kBytesAtAMegabit, 0.8);
  }
  return sum / static_cast<double>(in(span).size());
}

void Judge::Track::add(std::span<const Bytes> units, Time made) {
  for (std::size_t place = 0; place < units.size(); ++place) {
    parts[digest_of(units[place])] = {first + std::ssize(fates.all), place, units.size()};
  }
  fates.all.push_back({made, transport::link_size_of(units)});
}

void Judge::Track::forget_before(Time time) {
  first += static_cast<std::int64_t>(
      std::erase_if(fates.all, [time](const Fate& fate) { return fate.made < time; }));
  std::erase_if(parts, [this](const auto& entry) { return entry.second.number < first; });
}

void Judge::note_made(const transport::SourcePicture& picture) {
  video_.add(picture.units, picture.presentation);
}

void Judge::note_made(const transport::TrackFrame& frame) {
  tracks_[frame.track].add({&frame.bytes, 1}, frame.presentation);
}

const Fate* Judge::note_released(const transport::ReceivedPicture& picture, Time now) {
  if (std::exchange(run_, picture.packets.run) != picture.packets.run &&
      std::exchange(expects_run_, false)) {
    video_.last_released = -1;
  }
  std::vector<ByteView> slices(picture.units.begin(), picture.units.end());
  // The head of a slice that lost a fragment says that it is damaged.
  std::erase_if(slices, video::is_flagged_damaged);
  const std::optional<Part> part = identify(video_, slices, "video", now);
  if (!part) {
    return nullptr;
  }
  const bool is_whole = slices.size() == part->count;
  if (!picture.is_late) {
    return release(video_, part->number, is_whole, picture.presentation, "video", now);
  }
  Fate& fate = video_.at(part->number);
  fate.is_healed |= is_whole && !fate.is_whole;
  return &fate;
}

const Fate* Judge::note_released(const transport::ReceivedFrame& received, Time now) {
  if (received.is_gap) {
    return nullptr;
  }
  const transport::TrackFrame& frame = received.frame;
  Track& track = tracks_[frame.track];
  const std::string name = frame.track.name();
  const std::optional<Part> part = identify(track, {frame.bytes}, name, now);
  return part ? release(track, part->number, true, frame.presentation, name, now) : nullptr;
}

void Judge::start_over() {
  video_.last_released = -1;
  for (auto& [id, track] : tracks_) {
    track.last_released = -1;
  }
}

void Judge::forget_before(Time time) {
  video_.forget_before(time);
  for (auto& [id, track] : tracks_) {
    track.forget_before(time);
  }
}

// Returns the last of the units, if all are parts of one thing that was made, in their order.
std::optional<Judge::Part> Judge::identify(const Track& track, const std::vector<ByteView>& units,
                                           const std::string& name, Time now) {
  std::optional<Part> last;
  for (const ByteView unit : units) {
    const auto known = track.parts.find(digest_of(unit));
    if (known == track.parts.end()) {
      faults_.push_back({now, name + " has bytes that were never sent"});
      return std::nullopt;
    }
    if (last && (known->second.number != last->number || known->second.place <= last->place)) {
      faults_.push_back({now, name + " has slices of two pictures, or out of order, in one"});
      return std::nullopt;
    }
    last = known->second;
  }
  return last;
}

const Fate* Judge::release(Track& track, std::int64_t number, bool is_whole, Time presentation,
                           const std::string& name, Time now) {
  Fate& fate = track.at(number);
  if (number <= track.last_released) {
    faults_.push_back({now, name + (fate.delay ? " is released twice" : " is out of order")});
    return &fate;
  }
  track.last_released = number;
  if (fate.delay) {
    return &fate;
  }
  fate.delay = now - fate.made - deadline_.link_delay;
  fate.playout_delay = presentation - clock_.local(fate.made) - deadline_.link_delay;
  fate.is_in_time = !deadline_.is_late(fate.made, now);
  fate.is_whole = is_whole;
  return &fate;
}

}  // namespace triage::sim
