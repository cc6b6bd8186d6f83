#include "core/video/heal/healing_decoder.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace triage::heal {
namespace {

using namespace std::chrono_literals;

// A made picture's time is within this of the real one's, and no two pictures are so close.
constexpr Duration kSameTime = 3ms;
// Pictures wait between the transport and the decoder, and B pictures come out of order.
constexpr Duration kSlackOfHeal = 200ms;
// In pictures. A replay that has lost so much ground since its start will not catch up.
constexpr std::size_t kMostLostGround = 8;

const char* explain(History::Verdict verdict) {
  if (verdict == History::Verdict::kTooOld) {
    return "it is too old, or from before a keyframe or a restart";
  }
  return verdict == History::Verdict::kRepeated ? "it brings nothing new" : "it is damaged";
}

}  // namespace

HealingDecoder::HealingDecoder(Duration heal, const video::DecoderOptions& options, Log log)
    : heal_(heal), options_(options), log_(log), shown_(std::make_unique<Timeline>(options)) {}

void HealingDecoder::add(DeliveryPtr delivery, std::optional<std::uint64_t> id) {
  latest_packets_ = delivery->packets ? delivery->packets : latest_packets_;
  history_.add(std::move(delivery), id);
  place_late_pictures();
}

void HealingDecoder::add_late(Delivery late) {
  if (!late.packets || early_.size() == kMostWaitingLate) {
    ++stats_.dropped_late_pictures;
    return;
  }
  early_.push_back(std::move(late));
  place_late_pictures();
}

std::vector<LabelledFrame> HealingDecoder::decode() {
  std::deque<Entry>& entries = history_.entries();
  for (auto entry = entries.begin();
       (entry = std::ranges::find(entries, false, &Entry::is_decoded)) != entries.end();) {
    const std::optional<PictureSize> size = shown_->checkpoint().size();
    decode_entry(*entry);
    const auto run_of = [](const Entry& of) {
      return of.delivery->packets.value_or(PacketRange()).run;
    };
    const bool starts_afresh = entry->is_intact_idr || run_of(*entry) != run_of(entries.front()) ||
                               (size && size != shown_->checkpoint().size());
    if (starts_afresh && entry != entries.begin()) {
      stop_replay();
      history_.forget_first(entry - entries.begin());
    }
  }
  forget_old();
  return std::exchange(due_, {});
}

std::vector<LabelledFrame> HealingDecoder::finish() {
  due_ = decode();
  stop_replay();
  show(shown_->finish(history_.next_serial()));
  show(shown_->drain());
  history_.clear();
  early_.clear();
  leftovers_.clear();
  latest_packets_.reset();
  latest_shown_.reset();
  return std::exchange(due_, {});
}

std::size_t HealingDecoder::steps_left() const {
  const std::deque<Entry>& entries = history_.entries();
  const auto next = replay_length_ ? std::ranges::find(entries, false, &Entry::is_replayed)
                                   : std::ranges::find(entries, true, &Entry::is_revised);
  const auto count = static_cast<std::size_t>(
      std::count_if(next, entries.end(), [](const Entry& entry) { return entry.is_decoded; }));
  if (replay_length_) {
    return count + spare_->steps_back_left();
  }
  return count + (count > 0 ? 1 : 0);
}

void HealingDecoder::heal_step() {
  if (steps_left() == 0) {
    return;
  }
  if (!replay_length_) {
    start_replay();
    return;
  }
  if (spare_->steps_back_left() > 0) {
    spare_->step_back();
    return;
  }
  try {
    replay(*std::ranges::find(history_.entries(), false, &Entry::is_replayed));
  } catch (const std::runtime_error&) {
    abandon("late data has made a picture oversized");
    return;
  }
  if (steps_left() == 0) {
    switch_timelines();
  }
}

bool HealingDecoder::prepare_step() {
  const std::deque<Entry>& entries = history_.entries();
  const auto oldest = entries.empty() ? nullptr : entries.front().shown.checkpoint;
  if (replay_length_ || !oldest || !oldest->is_far() || oldest->obstacle()) {
    return false;
  }
  if (oldest != prepared_) {
    go_back_to(*oldest);
    prepared_ = oldest;
  } else if (spare_->steps_back_left() > 0) {
    spare_->step_back();
  } else {
    return false;
  }
  return true;
}

void HealingDecoder::go_back_to(const Checkpoint& checkpoint) {
  stop_replay();
  if (!spare_) {
    spare_ = std::make_unique<Timeline>(options_);
  }
  spare_->go_back_to(checkpoint, *shown_);
}

void HealingDecoder::place_late_pictures() {
  for (auto late = early_.begin(); late != early_.end();) {
    if (!latest_packets_ || latest_packets_->precedes(*late->packets)) {
      ++late;
      continue;
    }
    const std::optional<Time> pts = late->received.timing.pts;
    const History::Verdict verdict = history_.revise(std::move(*late), shown_->checkpoint().sets());
    late = early_.erase(late);
    if (verdict == History::Verdict::kTaken) {
      ++stats_.late_pictures;
    } else {
      log_.detail("late data for the picture at ", pts, " is dropped: ", explain(verdict));
      ++stats_.dropped_late_pictures;
    }
  }
}

void HealingDecoder::decode_entry(Entry& entry) {
  if (entry.delivery->packets && entry.delivery->may_improve && heal_ > Duration()) {
    entry.shown.checkpoint = std::make_shared<const Checkpoint>(shown_->checkpoint());
  }
  entry.is_decoded = true;
  show(shown_->decode(entry.delivery, entry.serial, entry.id));
  entry.shown.outcome = shown_->outcome();
  entry.is_intact_idr = entry.delivery->findings.reading == conceal::Reading::kWhole &&
                        video::has_idr(entry.delivery->received.unit);
}

void HealingDecoder::start_replay() {
  std::deque<Entry>& entries = history_.entries();
  const bool is_prepared = prepared_ && prepared_ == entries.front().shown.checkpoint;
  const auto start =
      is_prepared ? entries.begin() : std::ranges::find(entries, true, &Entry::is_revised);
  const std::optional<std::string_view> obstacle = start->shown.checkpoint->obstacle();
  if (obstacle) {
    obstacle_ = obstacle;
    abandon("the stream cannot be healed exactly");
    return;
  }
  log_.detail("it decodes again from the picture at ", start->delivery->received.timing.pts);
  for (auto entry = entries.begin(); entry != entries.end(); ++entry) {
    entry->is_replayed = entry < start;
    entry->replayed = entry < start ? entry->shown : History::Trace();
  }
  if (!is_prepared) {
    go_back_to(*start->shown.checkpoint);
  }
  prepared_.reset();
  const auto length =
      std::count_if(start, entries.end(), [](const Entry& entry) { return entry.is_decoded; });
  replay_length_ = 1 + length + spare_->steps_back_left();
}

void HealingDecoder::replay(Entry& entry) {
  if (entry.delivery->may_improve) {
    entry.replayed.checkpoint = std::make_shared<const Checkpoint>(spare_->checkpoint());
  }
  entry.is_replayed = true;
  ++stats_.replayed_pictures;
  spare_->replay(entry.delivery, entry.serial, entry.id,
                 {std::bind_front(&HealingDecoder::is_still_to_show, this), entry.shown.outcome,
                  std::exchange(entry.is_revised, false)});
  stats_.spared_slices += spare_->take_spared_slices();
  entry.replayed.outcome = spare_->outcome();
}

// The frames that wait for display are the old timeline's as far as the new one has no version.
void HealingDecoder::switch_timelines() {
  std::swap(shown_, spare_);
  std::vector<LabelledFrame> waiting = spare_->drain();
  for (LabelledFrame& held : waiting) {
    take_leftover(held);
  }
  std::erase_if(waiting, [](const LabelledFrame& held) { return !held.frame; });
  // The new one began too late to know of the first, or has let them out already.
  const auto known = std::ranges::find_if(
      waiting, [this](const LabelledFrame& held) { return shown_->holds(held.label.tag); });
  std::for_each(waiting.begin(), known, [this](LabelledFrame& held) { give_out(std::move(held)); });
  leftovers_.assign(std::make_move_iterator(known), std::make_move_iterator(waiting.end()));
  for (Entry& entry : history_.entries()) {
    entry.shown = std::exchange(entry.replayed, {});
    entry.is_revised &= entry.shown.checkpoint != nullptr;
  }
  replay_length_.reset();
  ++stats_.heals;
}

void HealingDecoder::stop_replay() {
  if (std::exchange(prepared_, nullptr)) {
    spare_->drain();
  }
  if (std::exchange(replay_length_, std::nullopt)) {
    spare_->drain();
    for (Entry& entry : history_.entries()) {
      entry.replayed = {};
    }
  }
}

void HealingDecoder::abandon(const char* reason) {
  log_.change("healing is given up, since ", reason);
  ++stats_.abandoned_heals;
  stop_replay();
  history_.forget_first(std::ranges::count(history_.entries(), true, &Entry::is_decoded));
}

void HealingDecoder::forget_old() {
  std::deque<Entry>& entries = history_.entries();
  if (replay_length_ && steps_left() > *replay_length_ + kMostLostGround) {
    abandon("the processor is too slow to catch up");
  }
  if (history_.is_over_limit()) {
    history_.drop_outcomes();
  }
  while (!entries.empty()) {
    const Entry& oldest = entries.front();
    const std::optional<Time> pts = oldest.delivery->received.timing.pts;
    const std::optional<Time> newest = entries.back().delivery->received.timing.pts;
    const bool is_expired = pts && newest && *newest - *pts > heal_ + kSlackOfHeal;
    const bool is_awaited = oldest.is_revised || (replay_length_ && !oldest.is_replayed);
    if (is_awaited && (history_.is_over_limit() || (is_expired && !replay_length_))) {
      abandon(is_expired ? "the processor has had no time for it" : "it needs too much memory");
    } else if (!is_awaited && (!oldest.shown.checkpoint || !oldest.delivery->may_improve ||
                               is_expired || history_.is_over_limit())) {
      history_.forget_first(1);
    } else {
      return;
    }
  }
}

bool HealingDecoder::is_still_to_show(const Label& label) const {
  return shown_->holds(label.tag) ||
         (label.pts && (!latest_shown_ || *label.pts > *latest_shown_ + kSameTime));
}

// Returns whether the timeline before had the picture waiting. Its frame stands in for a blank one.
bool HealingDecoder::take_leftover(LabelledFrame& frame) {
  const auto leftover = std::ranges::find(leftovers_, frame.label.tag,
                                          [](const LabelledFrame& held) { return held.label.tag; });
  if (leftover == leftovers_.end()) {
    return false;
  }
  if (!frame.frame) {
    frame = std::move(*leftover);
  }
  leftovers_.erase(leftover);
  return true;
}

void HealingDecoder::show(std::vector<LabelledFrame> frames) {
  for (LabelledFrame& frame : frames) {
    const bool is_new = take_leftover(frame) || !frame.is_replayed || is_still_to_show(frame.label);
    if (is_new && frame.frame) {
      give_out(std::move(frame));
    }
  }
}

void HealingDecoder::give_out(LabelledFrame frame) {
  latest_shown_ = frame.label.pts;
  due_.push_back(std::move(frame));
}

}  // namespace triage::heal
