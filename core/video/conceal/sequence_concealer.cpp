#include "core/video/conceal/sequence_concealer.hpp"

#include <algorithm>
#include <utility>

namespace triage::conceal {
namespace {

using h264::Slice;
using h264::SliceHeader;
using h264::Structure;
using Content = DisplaySlots::Content;

// Of a picture at a scene cut. Past this share, the old scene is better than a flat area.
constexpr double kMostFilledFlat = 0.5;

constexpr Order kUsualStep = 2;  // order counts for each frame

// Slices are made one to a hole, which these two would not allow.
bool can_make_slices(const Slice& slice) {
  return slice.pps().slice_groups.num_slice_groups_minus1 == 0 &&
         !slice.sps().separate_colour_plane_flag;
}

int lsb_of(Order order, const h264::Sps& sps) {
  return static_cast<int>(order & (sps.max_pic_order_cnt_lsb() - 1));
}

Order coded_order(const h264::DecodingState& state, const Slice& slice) {
  return h264::order_of(state.peek_orders(slice), slice.header.structure());
}

// The low bits of the picture's count, which is that of its earlier field.
int earlier_lsb(const SliceHeader& header) {
  return header.pic_order_cnt_lsb +
         std::clamp(header.delta_pic_order_cnt_bottom, -header.pic_order_cnt_lsb - 1, 0);
}

// Gives a made picture the wanted count, where the type of count lets a header choose. A
// delta of 1024 counts is past any gap that is filled, and keeps a wild one from overflowing.
void aim_at(Order order, Slice& slice, const h264::DecodingState& state) {
  const h264::Sps& sps = slice.sps();
  if (sps.pic_order_cnt_type == 0) {
    slice.header.pic_order_cnt_lsb = lsb_of(order, sps);
  } else if (sps.pic_order_cnt_type == 1 && !sps.delta_pic_order_always_zero_flag) {
    slice.header.delta_pic_order_cnt[0] +=
        static_cast<int>(std::clamp<Order>(order - coded_order(state, slice), -1024, 1024));
  }
}

}  // namespace

ConcealedPicture SequenceConcealer::conceal(ReceivedPicture& picture, const Arrival& arrival,
                                            std::optional<ReceivedPicture> next) {
  if (is_stray(picture, arrival)) {
    return {.slices = std::vector<Bytes>()};
  }
  if (holds_last_picture(picture, arrival)) {
    note_loss();
    return {.slices = std::vector<Bytes>()};
  }
  as_sent_ = picture.model.header;
  own_step_ = 0;
  audience_ = arrival.audience;
  evidence_.begin(arrival.timing, as_sent_.field_pic_flag);
  if (arrival.follows_loss || picture.is_damaged() || picture.reading == Reading::kFilled) {
    note_loss();
  }
  const bool continues = continues_sequence(picture.model.sps());
  const bool is_scene_cut =
      !picture.holes.empty() &&
      (continues ? picture.lost_share() <= kMostFilledFlat && cuts_.is_cut(picture)
                 : as_sent_.is_intra());
  if (!picture.not_covered) {
    cuts_.note(picture);
  }

  bool replaces_idr = false;
  if (as_sent_.is_idr()) {
    replaces_idr = prepare_idr(picture, arrival, is_scene_cut);
  } else if (!continues) {
    start_without_idr(picture, arrival);
  } else {
    bridge_gap(picture, arrival);
  }
  ConcealedPicture result = {.slices = std::vector<Bytes>()};
  if (!has_lost_its_slot(picture.model)) {
    const Order order = place_of(picture.model);
    if (next) {
      renumber(*next, SliceHeader(next->model.header));
    }
    result.slices =
        pictures_.conceal(picture, {is_damaged_ && can_make_slices(picture.model), replaces_idr,
                                    is_scene_cut, next ? &*next : nullptr, is_hurried_});
    result.filling = pictures_.filling();
    result.motion = pictures_.motion();
    if (replaces_idr) {
      slots_.restart(picture.model.sps().format(), kUsualStep);
    }
    note_output(picture, {order, arrival.timing.pts});
  }
  model_ = picture.model;
  previous_as_sent_ = as_sent_;
  is_clock_running_ = arrival.timing.pts && arrival.timing.pts != previous_pts_;
  previous_pts_ = arrival.timing.pts;
  result.before = std::exchange(made_, {});
  return result;
}

std::vector<MadePicture> SequenceConcealer::finish() {
  make_frames_before_idr(std::nullopt);
  return std::exchange(made_, {});
}

bool SequenceConcealer::continues_sequence(const h264::Sps& sps) const {
  const auto essence = [](const h264::Sps& of) {
    return std::tuple(of.width_in_mbs(), of.frame_height_in_mbs(), of.chroma_format_idc,
                      of.bit_depth_luma_minus8, of.max_frame_num(), of.pic_order_cnt_type,
                      of.max_pic_order_cnt_lsb(), of.max_num_ref_frames, of.frame_mbs_only_flag,
                      of.seq_parameter_set_id);
  };
  return model_ && essence(model_->sps()) == essence(sps);
}

// A duplicate or a late part of the picture that was just put out.
bool SequenceConcealer::is_stray(const ReceivedPicture& picture, const Arrival& arrival) const {
  const SliceHeader& header = picture.model.header;
  // Some encoders give whole pictures the same counts, and then only a running clock parts them.
  const bool can_tell = is_clock_running_ || picture.is_damaged();
  return model_ && can_tell && !picture.not_covered && !header.is_intra() &&
         !previous_as_sent_.drops_all_references() &&
         !in_different_pictures(previous_as_sent_, header) && arrival.timing.pts == previous_pts_;
}

// A viewer who has seen a picture keeps it, where the new one has no past to be filled from.
bool SequenceConcealer::holds_last_picture(const ReceivedPicture& picture, const Arrival& arrival) {
  const SliceHeader& header = picture.model.header;
  const bool can_start = picture.holes.empty() && (header.is_intra() || arrival.is_recovery_point);
  const bool needs_grey = header.is_idr() ? !can_start && !has_past(picture)
                                          : !can_start && !continues_sequence(picture.model.sps());
  const bool holds =
      model_ && arrival.audience == Audience::kViewer && needs_grey && held_ < kLongestHold;
  held_ = holds ? held_ + 1 : 0;
  return holds;
}

bool SequenceConcealer::has_past(const ReceivedPicture& idr) const {
  return model_ && model_->sets.sps == idr.model.sets.sps && can_make_slices(idr.model);
}

// A stream may leave gaps on purpose, but does not then predict from them.
bool SequenceConcealer::may_be_meant_gap(const Slice& slice) const {
  if (!slice.sps().gaps_in_frame_num_value_allowed_flag) {
    return false;
  }
  h264::DecodingState trial = pictures_.state();
  trial.begin(slice);
  const h264::ReferenceList list = trial.lists(slice.header)[0];
  return list.empty() || list.front().exists();
}

int SequenceConcealer::lost_references(const ReceivedPicture& picture, const Arrival& arrival) {
  const int size = pictures_.state().frame_num_gap(picture.model);
  const LossEvidence::Verdict verdict = evidence_.judge(
      {
          .slice = picture.model,
          .size = size,
          .frame_num_as_sent = as_sent_.frame_num,
          .follows_reference = previous_as_sent_.is_reference(),
          .has_b_slices = picture.has_b_slices,
          .may_be_meant = size > 0 && may_be_meant_gap(picture.model),
          .follows_edit = arrival.follows_edit,
          .pts = arrival.timing.pts,
      },
      slots_);
  own_step_ = verdict.own;
  return verdict.lost;
}

void SequenceConcealer::note_loss() {
  evidence_.note_loss();
  is_damaged_ = true;
}

// An IDR cannot predict from the past, so one with holes becomes an ordinary picture. Returns
// whether it did.
bool SequenceConcealer::prepare_idr(ReceivedPicture& picture, const Arrival& arrival,
                                    bool is_scene_cut) {
  make_frames_before_idr(arrival.timing.pts);
  const bool fills_from_above = is_scene_cut && picture.holes.front().begin > 0;
  if (picture.holes.empty() || !has_past(picture) || fills_from_above) {
    frame_num_shift_ = order_shift_ = 0;
    is_damaged_ = false;
    return false;
  }
  picture.change_headers([](SliceHeader& header) { header.nal_unit_type = h264::NalType::kSlice; });
  move_to(picture, slots_.latest() + slots_.step());
  return true;
}

// An IDR's counts say nothing of what came before it. Only its time does.
void SequenceConcealer::make_frames_before_idr(std::optional<Time> pts) {
  if (!model_ || !can_make_slices(*model_)) {
    return;
  }
  make_second_field();
  fill_slots(slots_.open_below(slots_.latest()));
  const Order missing = evidence_.lost_before_idr(
      (slots_.order_at(pts).value_or(slots_.latest()) - slots_.latest()) / slots_.step() - 1,
      slots_);
  // Nothing predicts from these, so after an outage they would only keep a viewer from the IDR.
  if (audience_ == Audience::kViewer &&
      is_outage(slots_.latest() + missing * slots_.step(), slots_)) {
    return;
  }
  for (Order count = std::min<Order>(missing, most_frames_a_gap(model_->sps().format())); count > 0;
       --count) {
    make_frame(slots_.latest() + slots_.step(), Role::kReference);
  }
}

void SequenceConcealer::start_without_idr(ReceivedPicture& picture, const Arrival& arrival) {
  const bool is_first = !model_;
  pictures_ = {};
  slots_.restart(picture.model.sps().format(), kUsualStep);
  frame_num_shift_ = order_shift_ = 0;
  const bool is_sound = is_first ? !is_damaged_
                                 : !evidence_.is_loss_near() ||
                                       (audience_ == Audience::kViewer && picture.holes.empty());
  const bool can_stand = is_sound && (arrival.is_recovery_point || picture.model.header.is_intra());
  if (can_stand || !can_make_slices(picture.model)) {
    return;
  }
  // Decoders show nothing until an IDR, so they get a grey one.
  note_loss();
  model_ = picture.model;
  Slice idr = blank_slice(Role::kReference);
  idr.header.nal_unit_type = h264::NalType::kIdrSlice;
  idr.header.type = h264::SliceType::kI;
  idr.header.frame_num = 0;
  const Duration frame = slots_.likely_frame_duration();
  // B frames that are displayed before this picture may follow it. 8 frames hold a usual run.
  const int lead = picture.model.sps().reorder_depth() == 0
                       ? 1
                       : std::min(8, picture.model.sps().max_pic_order_cnt_lsb() / 4);
  make(idr, 0,
       arrival.timing.pts ? std::optional(*arrival.timing.pts - lead * frame) : std::nullopt);
  move_to(picture, lead * slots_.step());
  make_first_field(picture, arrival.timing.pts);
}

void SequenceConcealer::bridge_gap(ReceivedPicture& picture, const Arrival& arrival) {
  renumber(picture, as_sent_);
  const Slice& slice = picture.model;
  const h264::DecodingState& state = pictures_.state();
  if (state.is_second_field(slice) || !can_make_slices(slice)) {
    return;
  }

  const int gap = lost_references(picture, arrival);
  if (gap > 0) {
    note_loss();
  }
  make_second_field();

  Order order = disposable_place(slice, arrival.follows_loss ? arrival.timing.pts : std::nullopt);
  const std::optional<Order> by_time = slots_.order_at(arrival.timing.pts);
  // The frames of slack allow for uneven times. Counts of type 2 hide disposable frames as well.
  const bool counts_jumped =
      arrival.follows_loss && by_time &&
      std::abs(*by_time - order) > slots_.step() * (slice.sps().pic_order_cnt_type == 2 ? 8 : 2);
  if (gap > 0 || counts_jumped) {
    order = make_references(picture, gap, order, arrival.timing.pts);
  } else if (!slice.header.field_pic_flag || slice.header.structure() == first_field_ ||
             !evidence_.may_have_lost_a_field()) {
    slots_.learn({place_of(slice), order == place_of(slice) ? arrival.timing.pts : std::nullopt,
                  slice.header.is_reference()});
  }
  if (slice.header.is_reference() && slots_.content(order) == Content::kMade) {
    order = slots_.content(order + 1) == Content::kNothing ? order + 1
                                                           : slots_.latest() + slots_.step();
    move_to(picture, order);
  }
  if (slice.header.is_reference() || slice.sps().pic_order_cnt_type != 2) {
    fill_slots(slots_.closing_at(slice.sps().pic_order_cnt_type == 1 ? place_of(slice) : order));
  }
  make_first_field(picture, arrival.timing.pts);
}

// Returns the picture's place after them.
Order SequenceConcealer::make_references(ReceivedPicture& picture, int gap, Order order,
                                         std::optional<Time> pts) {
  const SliceHeader& header = picture.model.header;
  const int late_field = header.field_pic_flag && header.structure() != first_field_ ? 1 : 0;
  if (pts && late_field == 1) {
    *pts -= frame_duration().value_or(Duration()) / 2;
  }
  const GapEnd end = {
      .sps = picture.model.sps(),
      .frame_num_gap = gap,
      .frame_num_as_sent = as_sent_.frame_num,
      .order_lsb = earlier_lsb(header) - late_field,
      .order_lsb_as_sent = std::max(earlier_lsb(as_sent_) - late_field, 0),
      .order_by_header = order - late_field,
      .pts = pts,
      .has_b_slices = picture.has_b_slices,
  };
  const GapPlan plan = plan_gap(end, slots_, audience_);
  // The made frames belong just before this one, however long the gap was.
  slots_.set_time(plan.order, pts);
  for (const Order reference : plan.references) {
    // The picture shows the motion of those before it, when it is numbered to follow each.
    ReceivedPicture next = picture;
    const Order next_order = picture.has_b_slices
                                 ? plan.order
                                 : std::min(plan.order, reference + slots_.anchor_distance());
    next.change_headers([&](SliceHeader& own) {
      own.frame_num = (pictures_.state().next_frame_num(end.sps) + 1) % end.sps.max_frame_num();
      own.pic_order_cnt_lsb = lsb_of(next_order, end.sps);
    });
    make_frame(reference, Role::kReference, &next);
  }
  move_to(picture, plan.order + late_field);
  return plan.order + late_field;
}

// The place of a lost anchor is a guess. A B frame may turn out to belong there, or before it.
bool SequenceConcealer::has_lost_its_slot(const Slice& slice) const {
  return !slice.header.is_reference() && !pictures_.state().is_second_field(slice) &&
         slots_.content(place_of(slice)) == Content::kMade;
}

void SequenceConcealer::renumber(ReceivedPicture& picture, const SliceHeader& as_sent) const {
  const h264::Sps& sps = picture.model.sps();
  picture.change_headers([&](SliceHeader& header) {
    header.frame_num = (as_sent.frame_num + frame_num_shift_) & (sps.max_frame_num() - 1);
    header.pic_order_cnt_lsb = lsb_of(as_sent.pic_order_cnt_lsb + order_shift_, sps);
  });
}

// Shifts the counts, from this picture on, so that it is the next frame and has this place.
void SequenceConcealer::move_to(ReceivedPicture& picture, Order order) {
  const h264::Sps& sps = picture.model.sps();
  frame_num_shift_ = pictures_.state().next_frame_num(sps) + own_step_ - as_sent_.frame_num;
  order_shift_ = sps.pic_order_cnt_type == 0 ? lsb_of(order - earlier_lsb(as_sent_), sps) : 0;
  renumber(picture, as_sent_);
}

// Counts of type 2 follow from frame_num unevenly, so such frames simply take the next slot.
Order SequenceConcealer::place_of(const Slice& slice) const {
  if (slice.sps().pic_order_cnt_type != 2) {
    return coded_order(pictures_.state(), slice);
  }
  return slots_.empty() || slice.header.is_idr() ? 0 : slots_.latest() + slots_.step();
}

// With counts of type 2, only the time shows that a disposable frame is missing.
Order SequenceConcealer::disposable_place(const Slice& slice, std::optional<Time> pts) const {
  const Order order = place_of(slice);
  const bool skips_one = slice.sps().pic_order_cnt_type == 2 && slots_.has_disposable_frames() &&
                         slots_.order_at(pts) > order;
  return skips_one ? order + slots_.step() : order;
}

void SequenceConcealer::make_second_field() {
  const h264::CurrentPicture first = pictures_.state().current();
  if (!evidence_.may_have_lost_a_field() || !pictures_.state().awaits_second_field() ||
      !can_make_slices(*model_)) {
    return;
  }
  Slice slice = blank_slice(previous_output_.is_reference() ? Role::kReference : Role::kDisposable);
  slice.header.frame_num = first.frame_num;
  slice.header.field_pic_flag = true;
  slice.header.bottom_field_flag = first.structure == Structure::kTopField;
  aim_at(first.order() + 1, slice, pictures_.state());
  note_loss();
  make(slice, first.order() + 1, slots_.time_at(first.order() + 1));
}

void SequenceConcealer::make_first_field(const ReceivedPicture& picture, std::optional<Time> pts) {
  const SliceHeader& second = picture.model.header;
  if (!evidence_.may_have_lost_a_field() || !second.field_pic_flag ||
      second.structure() == first_field_) {
    return;
  }
  Slice slice = blank_slice(second.is_reference() ? Role::kReference : Role::kDisposable);
  slice.header.field_pic_flag = true;
  slice.header.bottom_field_flag = !second.bottom_field_flag;
  aim_at(coded_order(pictures_.state(), picture.model) - 1, slice, pictures_.state());
  note_loss();
  make(slice, place_of(slice),
       pts ? std::optional(*pts - frame_duration().value_or(Duration()) / 2) : pts);
}

void SequenceConcealer::fill_slots(const std::vector<Order>& orders) {
  if (!(slots_.has_disposable_frames() || slots_.depth() > 0) || !can_make_slices(*model_)) {
    return;
  }
  for (const Order order : evidence_.lost_among(orders, slots_)) {
    if (std::ssize(made_) < most_frames_a_gap(model_->sps().format())) {
      make_frame(order, Role::kDisposable);
    }
  }
}

void SequenceConcealer::make_frame(Order order, Role role, const ReceivedPicture* next) {
  if (role == Role::kReference) {
    fill_slots(slots_.closing_at(order));
  }
  const int order_type = model_->sps().pic_order_cnt_type;
  Slice slice = blank_slice(role);
  if (slots_.has_b_frames() && order < slots_.latest()) {
    slice.header.type = h264::SliceType::kB;
  }
  aim_at(order, slice, pictures_.state());
  const bool is_misplaced =
      order_type == 2 ? !previous_output_.is_reference() : place_of(slice) != order;
  if (role == Role::kReference || !is_misplaced) {
    make(slice, place_of(slice), slots_.time_at(order), next);
  }
}

// The next frame, coded as the latest picture was.
Slice SequenceConcealer::blank_slice(Role role) const {
  const SliceHeader& like = model_->header;
  // Decoders take a step back in frame_num for a gap, so a made frame counts as its fellows do.
  const int own_step = role == Role::kDisposable && evidence_.repeats_frame_num() ? -1 : 0;
  Slice slice = {.sets = model_->sets};
  slice.header = {
      .nal_ref_idc = role == Role::kReference ? std::max(like.nal_ref_idc, 1) : 0,
      .pic_parameter_set_id = like.pic_parameter_set_id,
      .frame_num = (pictures_.state().next_frame_num(model_->sps()) + own_step) &
                   (model_->sps().max_frame_num() - 1),
      .slice_qp_delta = std::clamp(model_->qp(), 0, 51) - 26 - model_->pps().pic_init_qp_minus26,
      .disable_deblocking_filter_idc = like.disable_deblocking_filter_idc,
  };
  return slice;
}

void SequenceConcealer::make(const Slice& slice, Order order, std::optional<Time> pts,
                             const ReceivedPicture* next) {
  ReceivedPicture picture = lost_picture(slice);
  cuts_.note(picture);
  std::vector<Bytes> slices =
      pictures_
          .conceal(picture, {.checks_references = true, .next = next, .is_hurried = is_hurried_})
          .value();
  made_.push_back({std::move(slices), pts, slice.header.field_pic_flag, pictures_.filling()});
  note_output(picture, {.order = order, .pts = pts, .content = Content::kMade});
}

void SequenceConcealer::note_output(const ReceivedPicture& picture, DisplaySlots::Frame frame) {
  const SliceHeader& header = previous_output_ = picture.model.header;
  const h264::CurrentPicture& current = pictures_.state().current();
  if (current.is_second_field) {
    first_field_ = opposite(current.structure);
    return;
  }
  const bool restarts_counts = header.is_idr() || header.drops_all_references();
  if (restarts_counts) {
    slots_.restart(picture.model.sps().format(), kUsualStep);
    first_field_ = header.field_pic_flag ? header.structure() : first_field_;
  }
  if (header.drops_all_references()) {
    frame_num_shift_ = order_shift_ = 0;
    frame.order = 0;
  }
  frame.is_reference = header.is_reference();
  frame.has_b_slices = picture.has_b_slices;
  slots_.add(frame);
  evidence_.note_output(slots_, restarts_counts, frame.content == Content::kMade);
}

}  // namespace triage::conceal
