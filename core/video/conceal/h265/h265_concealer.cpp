#include "core/video/conceal/h265/h265_concealer.hpp"

#include <algorithm>
#include <utility>

namespace triage::conceal {
namespace {

using h265::NalType;
using h265::PictureHeader;
using h265::Reference;
using h265::SliceType;
using Content = DisplaySlots::Content;

// Made pictures in a row that go on moving as the scene did. Later ones stand still.
constexpr int kMostMoving = 3;

// A predicted slice has the lists that the others agree with.
const h265::Slice& best_model(const h265::Picture& picture) {
  const auto predicted = std::ranges::find_if(
      picture.slices, [](const h265::Slice& slice) { return slice.header.type != SliceType::kI; });
  return predicted != picture.slices.end() ? *predicted : picture.first();
}

// A slice of a new picture, coded as that of `like` was.
h265::Slice blank_model(const h265::Slice& like, NalType type) {
  h265::Slice slice = {.sets = like.sets};
  slice.header = {
      .picture = {.type = type, .slice_pic_parameter_set_id = like.pps().pps_pic_parameter_set_id},
      .type = SliceType::kI,
      .slice_qp_delta = like.header.slice_qp_delta};
  return slice;
}

// The furthest that a picture's order count can be told from the anchor's.
Order longest_step(const h265::Sps& sps) {
  return sps.order_cycle() / 2 - 1;
}

bool is_within_reach(Order order, Order anchor, const h265::Sps& sps) {
  return std::abs(order - anchor) <= longest_step(sps);
}

bool may_have_leading_pictures(NalType type) {
  return type != NalType::kIdr && type != NalType::kBla;
}

}  // namespace

ConcealedPicture H265Concealer::conceal(const h265::Picture& picture, const video::AccessUnit& unit,
                                        const Arrival& arrival, Reading reading) {
  const PictureHeader& as_sent = picture.header();
  const SoundSlices sound = holes_.find(picture, unit, reading, salvage_);
  ConcealedPicture result = {.slices = std::vector<Bytes>(), .damage = sound.damage};
  if (is_stray(as_sent, arrival)) {
    return result;
  }
  audience_ = arrival.audience;
  evidence_.begin(arrival.timing, false);
  if (arrival.follows_loss || sound.damage.any()) {
    note_loss();
  }
  previous_as_sent_ = as_sent;
  previous_pts_ = arrival.timing.pts;
  if (leads_ && state_.is_skipped(as_sent) && continues_sequence(picture.first())) {
    result.slices = sound.damage.any() ? result.slices : std::nullopt;
    return result;
  }

  PlacedPicture placed = {best_model(picture)};
  if (place(placed, sound, arrival)) {
    renumber(placed);
    if (!sound.holes.empty() && placed.model.header.type == SliceType::kI &&
        !is_irap(placed.header().type)) {
      predict_from_nearest(placed, sources_for(placed.header()));
    }
    mend_motion(placed, sound);
    const bool is_changed = sound.damage.any() || placed.collocated || placed.header() != as_sent;
    result.slices = is_changed ? std::optional(write_picture(placed, sound, unit)) : std::nullopt;
    result.filling = filling_of(placed, sound.holes);
    is_damaged_ &= sound.damage.any() || !is_irap(placed.header().type) ||
                   !state_.starts_sequence(placed.header());
    note_output(placed, {placed.order, arrival.timing.pts, true, picture.has_b_slices()});
    if (picture.ends_sequence) {
      end_sequence();
    }
  }
  result.before = std::exchange(made_, {});
  return result;
}

std::vector<MadePicture> H265Concealer::finish() {
  make_frames_before_idr(std::nullopt, false);
  return std::exchange(made_, {});
}

bool H265Concealer::is_of_sequence(const Bytes& set) const {
  return model_ && (model_->sets->nals[0] == set || model_->sets->nals[1] == set);
}

bool H265Concealer::continues_sequence(const h265::Slice& slice) const {
  // A decoder drops its references at any change of the VPS or the SPS.
  return !state_.has_ended() && is_of_sequence(slice.sets->nals[0]) &&
         is_of_sequence(slice.sets->nals[1]);
}

// A duplicate or a late part of the picture that was just put out.
bool H265Concealer::is_stray(const PictureHeader& header, const Arrival& arrival) const {
  return model_ && !is_irap(header.type) && header == previous_as_sent_ &&
         arrival.timing.pts == previous_pts_;
}

void H265Concealer::note_loss() {
  evidence_.note_loss();
  is_damaged_ = true;
}

bool H265Concealer::place(PlacedPicture& picture, const SoundSlices& sound,
                          const Arrival& arrival) {
  PictureHeader& header = picture.header();
  const bool continues = continues_sequence(picture.model);
  const bool has_past = continues && picture.model.sps().most_references() > 0;
  const bool is_whole_keyframe = is_irap(header.type) && sound.holes.empty();
  // A viewer who has seen a picture keeps it, where the new one has no past to be filled from.
  if (model_ && audience_ == Audience::kViewer && !has_past && !is_whole_keyframe &&
      held_++ < kLongestHold) {
    return false;
  }
  held_ = 0;

  if (!is_irap(header.type) || (header.type == NalType::kCra && continues)) {
    // An IRAP picture cannot predict from the past, so one with holes becomes an ordinary picture.
    const bool is_demoted = is_irap(header.type) && !is_whole_keyframe;
    header.type = is_demoted ? NalType::kTrailR : header.type;
    const bool is_placed =
        continues ? bridge_gap(picture, arrival) : start_without_keyframe(picture, arrival);
    former_keyframe_ = is_demoted ? picture.order : former_keyframe_;
    return is_placed;
  }
  make_frames_before_idr(arrival.timing.pts, may_have_leading_pictures(header.type));
  if (has_past && !is_whole_keyframe) {
    header = {.slice_pic_parameter_set_id = header.slice_pic_parameter_set_id,
              .pic_output_flag = header.pic_output_flag,
              .slice_pic_order_cnt_lsb = header.slice_pic_order_cnt_lsb};
    return move_ahead(picture, slots_.order_at(arrival.timing.pts), arrival.timing.pts);
  }
  header.type = state_.starts_sequence(header) ? header.type : NalType::kBlaWithLeading;
  picture.order = header.slice_pic_order_cnt_lsb;
  shift_ = 0;
  return true;
}

// Decoders show nothing until a keyframe, so they get a grey one.
bool H265Concealer::start_without_keyframe(PlacedPicture& picture, const Arrival& arrival) {
  note_loss();
  add_made({blank_model(picture.model, NalType::kIdr)}, std::nullopt);
  const bool is_placed = move_ahead(picture, std::nullopt, arrival.timing.pts);
  made_.front().pts = slots_.time_at(0);
  return is_placed;
}

bool H265Concealer::bridge_gap(PlacedPicture& picture, const Arrival& arrival) {
  const h265::Sps& sps = picture.model.sps();
  const std::optional<Time> pts = arrival.timing.pts;
  const Order lsb = picture.header().slice_pic_order_cnt_lsb + shift_;
  set_order(picture, video::nearest_order(state_.anchor(), lsb, sps.order_cycle()));
  if (!lost_references(picture).empty() || slots_.content(picture.order) == Content::kReal) {
    note_loss();
  }
  if (!evidence_.is_loss_near() && slots_.content(picture.order) == Content::kNothing) {
    slots_.learn({picture.order, pts, !is_sub_layer_non_reference(picture.header().type)});
    make_references(picture, std::nullopt);
    return true;
  }

  // The slack allows for uneven times.
  constexpr int kSlackFrames = 2;
  const std::optional<Order> by_time = slots_.order_at(pts);
  const bool is_timed = by_time && slots_.keeps_rate() && is_free(*by_time);
  if (is_timed) {
    set_order(picture, video::nearest_order(*by_time, lsb, sps.order_cycle()));
  }
  const std::vector<Order> lost = lost_references(picture);
  const bool has_jumped =
      is_timed && *by_time - picture.order > kSlackFrames * slots_.step() && arrival.follows_loss &&
      (!lost.empty() || *by_time - slots_.latest() > picture.header().slice_pic_order_cnt_lsb);
  const bool fits = is_free(picture.order) && picture.order - slots_.latest() <= longest_gap() &&
                    std::ranges::all_of(lost, [this](Order order) { return is_free(order); });
  if (fits && !has_jumped) {
    make_references(picture, pts);
    return true;
  }
  const bool has_lost_its_slot = slots_.content(picture.order) == Content::kMade &&
                                 is_sub_layer_non_reference(picture.header().type) &&
                                 by_time.value_or(picture.order) <= slots_.latest();
  return !has_lost_its_slot && move_ahead(picture, by_time, pts);
}

// Shifts the counts, from this picture on, so that it and all its references lie in free slots.
bool H265Concealer::move_ahead(PlacedPicture& picture, std::optional<Order> by_time,
                               std::optional<Time> pts) {
  const h265::Sps& sps = picture.model.sps();
  // No picture that is held can be mistaken for one of those.
  const h265::ReferenceSet set = h265::DecodingState().references_of(picture.header(), 0, sps);
  Order earliest = 0;
  Order last = 0;
  for (const Reference& entry : set) {
    earliest = std::min(earliest, entry.order);
    last = std::max(last, entry.order);
  }
  if (last - earliest > longest_step(sps) * most_frames_a_gap(sps.format())) {
    return false;
  }
  const Order least = slots_.latest() + slots_.step() - earliest;
  const bool has_room = by_time >= least && *by_time - slots_.latest() <= longest_gap();
  picture.order = has_room ? *by_time : least;
  picture.references = set;
  for (Reference& entry : picture.references) {
    entry.order += picture.order;
  }
  if (!has_room) {
    unfilled_below_ = picture.order;
  }
  shift_ = picture.order - picture.header().slice_pic_order_cnt_lsb;
  former_keyframe_ = shift_;
  leads_.reset();
  make_references(picture, pts);
  return true;
}

// Gives the header the place that was found for the picture.
void H265Concealer::renumber(PlacedPicture& picture) const {
  PictureHeader& header = picture.header();
  const h265::Sps& sps = picture.model.sps();
  if (is_leading(header.type) && (!leads_ || picture.order > keyframe_order_)) {
    header.type = as_trailing(header.type);
  }
  header.no_output_of_prior_pics_flag &= is_irap(header.type);
  const bool is_shifted = (shift_ & (sps.order_cycle() - 1)) != 0;
  // Made pictures may have the low bits by which a long-term reference is known.
  if (!state_.starts_sequence(header) &&
      (is_shifted || (is_damaged_ && !header.long_term.empty()))) {
    set_references(header, picture.order, picture.references, sps);
  }
}

// Wrong motion in the collocated picture spoils every vector that is predicted from it.
void H265Concealer::mend_motion(PlacedPicture& picture, const SoundSlices& sound) const {
  const std::optional<Order> collocated =
      is_damaged_ ? collocated_order(picture.model.header, picture.references) : std::nullopt;
  if (collocated && collocated == former_keyframe_) {
    // A keyframe has no motion, so this gives the vectors that the sender meant.
    picture.header().slice_temporal_mvp_enabled_flag = false;
  } else if (collocated && slots_.content(*collocated) == Content::kMade) {
    // A made picture has one vector a CTB. Those of a real one are a better guess, though older.
    for (const Reference& entry : picture.references) {
      if (entry.is_used && slots_.content(entry.order) == Content::kReal &&
          take_motion_from(entry.order, picture, sound)) {
        break;
      }
    }
  }
}

void H265Concealer::set_order(PlacedPicture& picture, Order order) const {
  picture.order = order;
  picture.references = state_.references_of(picture.header(), order, picture.model.sps());
}

// In ascending order. Some encoders name pictures from before the sequence, which never were.
std::vector<Order> H265Concealer::lost_references(const PlacedPicture& picture) const {
  std::vector<Order> lost;
  for (const Reference& entry : picture.references) {
    const bool never_was = !is_damaged_ && !entry.is_used && entry.order < sequence_start_;
    if (state_.find(entry.order) == nullptr && !never_was && entry.order != picture.order) {
      lost.push_back(entry.order);
    }
  }
  std::ranges::sort(lost);
  lost.erase(std::unique(lost.begin(), lost.end()), lost.end());
  return lost;
}

// Whether a picture could still be put there.
bool H265Concealer::is_free(Order order) const {
  const bool leads_sequence = leads_ && keyframe_order_ == sequence_start_ &&
                              order < sequence_start_ && *leads_ != NalType::kIdr &&
                              is_leading(previous_as_sent_.type);
  return slots_.content(order) == Content::kNothing && state_.find(order) == nullptr &&
         (slots_.is_plausible(order) || leads_sequence) &&
         (order > slots_.latest() ? order - slots_.latest() <= 2 * longest_gap()
                                  : is_within_reach(order, state_.anchor(), model_->sps()));
}

// That is filled with pictures.
Order H265Concealer::longest_gap() const {
  return audience_ == Audience::kViewer ? longest_viewed_gap(slots_)
                                        : most_frames_a_gap(model_->sps().format()) * slots_.step();
}

// An IDR's counts say nothing of what came before it. Only its time does.
void H265Concealer::make_frames_before_idr(std::optional<Time> pts, bool may_be_led) {
  if (!model_ || state_.has_ended()) {
    return;
  }
  h265::ReferenceSet held;
  for (const h265::DecodingState::Held& picture : state_.held()) {
    held.push_back({picture.order});
  }
  const auto surplus = std::ssize(held) - model_->sps().most_references();
  held.erase(held.begin(), held.begin() + std::max<std::ptrdiff_t>(surplus, 0));
  fill_slots(slots_.open_below(slots_.latest()), held);

  const Order step = slots_.step();
  const Order room = (slots_.order_at(pts).value_or(slots_.latest()) - slots_.latest()) / step - 1;
  // The last slots are left to its leading pictures, and filled later if those do not come.
  leading_slots_ = may_be_led ? std::clamp<Order>(room, 0, slots_.anchor_distance() / step - 1) : 0;
  const Order missing = evidence_.lost_before_idr(room - leading_slots_, slots_);
  // Nothing predicts from these, so after an outage they would only keep a viewer from the IDR.
  const bool is_skipped = audience_ == Audience::kViewer && missing * step > longest_gap();
  for (Order count = is_skipped ? 0 : std::min(missing, longest_gap() / step); count > 0; --count) {
    make_frame(slots_.latest() + step, {});
  }
}

// Also fills the slots that would otherwise close empty.
void H265Concealer::make_references(const PlacedPicture& picture, std::optional<Time> pts) {
  // The made frames belong just before this one, however long the gap was.
  slots_.set_time(picture.order, pts);
  if (leads_ && !is_leading(picture.header().type)) {
    fill_slots(slots_.open_below(keyframe_order_), picture.references);
  }
  std::vector<Order> orders = lost_references(picture);
  orders.push_back(picture.order);
  for (const Order order : orders) {
    std::vector<Order> closing = slots_.closing_at(order);
    std::erase_if(closing, [&](Order slot) { return std::ranges::count(orders, slot) > 0; });
    fill_slots(std::move(closing), picture.references);
    // Where the gap is long and not filled, a few pictures must still carry the count over it.
    for (const Order step = longest_step(model_->sps()); order - state_.anchor() > step + 1;) {
      Order next = state_.anchor() + step;
      while (next <= slots_.latest() || std::ranges::count(orders, next) > 0) {
        ++next;
      }
      make_frame(next, picture.references);
    }
    if (order != picture.order) {
      make_frame(order, picture.references);
    }
  }
}

void H265Concealer::fill_slots(std::vector<Order> orders, const h265::ReferenceSet& needed) {
  std::erase_if(orders, [&](Order order) {
    return order < unfilled_below_ || std::ranges::count(needed, order, &Reference::order) > 0;
  });
  for (const Order order : evidence_.lost_among(std::move(orders), slots_)) {
    if (std::ssize(made_) < most_frames_a_gap(model_->sps().format()) &&
        is_within_reach(order, state_.anchor(), model_->sps()) &&
        model_->sps().most_references() > 0) {
      make_frame(order, needed);
    }
  }
}

// It keeps the pictures that are `needed`, as far as the decoder has them.
void H265Concealer::make_frame(Order order, const h265::ReferenceSet& needed) {
  const bool is_reference =
      order > slots_.latest() || std::ranges::count(needed, order, &Reference::order) > 0;
  const NalType type = type_at(order, is_reference ? NalType::kTrailR : NalType::kTrailN);
  PlacedPicture picture = {blank_model(*model_, type), order};
  for (const h265::DecodingState::Held& held : state_.held()) {
    if (std::ranges::count(needed, held.order, &Reference::order) > 0) {
      picture.references.push_back({held.order, false, held.is_long_term});
    }
  }
  picture.header().slice_temporal_mvp_enabled_flag =
      model_->sps().sps_temporal_mvp_enabled_flag && made_in_a_row_ < kMostMoving;
  predict_from_nearest(picture, sources_for(picture.header()));
  add_made(picture, slots_.time_at(order));
}

void H265Concealer::add_made(const PlacedPicture& picture, std::optional<Time> pts) {
  const SoundSlices nothing = {.holes = {{0, picture.model.scan().size()}}};
  made_.push_back(
      {write_picture(picture, nothing, {}), pts, false, filling_of(picture, nothing.holes)});
  note_output(picture, {.order = picture.order, .pts = pts, .content = Content::kMade});
}

// The held pictures that this one may predict from (8.3.2).
h265::ReferenceSet H265Concealer::sources_for(const PictureHeader& header) const {
  h265::ReferenceSet sources;
  for (const h265::DecodingState::Held& held : state_.held()) {
    const bool is_allowed =
        held.temporal_id + (is_sub_layer_non_reference(held.type) ? 1 : 0) <= header.temporal_id &&
        (is_leading(header.type) || held.order >= keyframe_order_);
    if (is_allowed) {
      sources.push_back({held.order, true, held.is_long_term});
    }
  }
  // A flaw of form is better than grey.
  if (const auto& last = state_.held().back(); sources.empty()) {
    sources.push_back({last.order, true, last.is_long_term});
  }
  return sources;
}

NalType H265Concealer::type_at(Order order, NalType trailing) const {
  if (!leads_ || order > keyframe_order_) {
    return trailing;
  }
  const bool may_be_rasl = leads_ == NalType::kCra && keyframe_order_ != sequence_start_;
  return static_cast<NalType>(static_cast<int>(may_be_rasl ? NalType::kRaslN : NalType::kRadlN) +
                              static_cast<int>(trailing));
}

void H265Concealer::note_output(const PlacedPicture& picture, DisplaySlots::Frame frame) {
  const PictureHeader& header = picture.header();
  const bool restarts = state_.starts_sequence(header);
  if (restarts) {
    slots_.restart(picture.model.sps().format(), 1);
    if (leading_slots_ > 0) {
      slots_.add({.order = picture.order - (leading_slots_ + 1) * slots_.step(),
                  .content = Content::kMade});
    }
    sequence_start_ = picture.order;
    unfilled_below_.reset();
    former_keyframe_.reset();
  }
  leading_slots_ = frame.content == Content::kMade && !restarts ? leading_slots_ : 0;
  keyframe_order_ = is_irap(header.type) ? picture.order : keyframe_order_;
  leads_ = is_irap(header.type) ? header.type : is_leading(header.type) ? leads_ : std::nullopt;
  state_.advance(header, picture.model.sps());
  model_ = picture.model;
  made_in_a_row_ = frame.content == Content::kMade ? made_in_a_row_ + 1 : 0;

  frame.is_reference = !is_sub_layer_non_reference(header.type);
  slots_.add(frame);
  evidence_.note_output(slots_, restarts, frame.content == Content::kMade);
}

}  // namespace triage::conceal
