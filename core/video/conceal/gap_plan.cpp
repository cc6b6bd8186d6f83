#include "core/video/conceal/gap_plan.hpp"

#include <algorithm>

namespace triage::conceal {
namespace {

// Frames. Motion comes to rest in 5, and the others push the moving ones out of the references, so
// more would add nothing to the picture after the gap.
constexpr int kLongestViewedGap = 16;

// Where the frame belongs if its counts carry on from the frames before the gap.
Order order_by_counts(const GapEnd& end, const DisplaySlots& slots, std::optional<Order> by_time) {
  const Order estimate = slots.latest_reference() + end.frame_num_gap * slots.anchor_distance();
  switch (end.sps.pic_order_cnt_type) {
    case 0:  // a header tells up to half a cycle; half of that allows for uneven anchors
      return end.frame_num_gap * slots.anchor_distance() < end.sps.max_pic_order_cnt_lsb() / 4 &&
                     !by_time
                 ? end.order_by_header
                 : video::nearest_order(by_time.value_or(estimate), end.order_lsb,
                                        end.sps.max_pic_order_cnt_lsb());
    case 1:
      return end.order_by_header;
    default:
      // These counts say nothing of disposable frames.
      const Order least = slots.latest() + (end.frame_num_gap + 1) * slots.step();
      return slots.has_disposable_frames()
                 ? std::clamp(by_time.value_or(least), least,
                              least + (end.frame_num_gap + 1) * slots.step())
                 : least;
  }
}

// How far the frame lies past its IDR, if that was among the lost.
Order distance_from_idr(const GapEnd& end, const DisplaySlots& slots) {
  const Order by_frame_num = end.frame_num_as_sent * slots.anchor_distance();
  return end.sps.pic_order_cnt_type == 0
             ? std::min<Order>(end.order_lsb_as_sent,
                               by_frame_num + video::kMostReferenceFrames * slots.step())
             : by_frame_num;
}

// Reference frames at the usual distance, in step with `beat`, up to the frame after the gap. A B
// frame also needs one beyond itself.
std::vector<Order> anchors(Order beat, Order end, bool has_b_slices, const DisplaySlots& slots) {
  const Order distance = slots.anchor_distance();
  std::vector<Order> orders;
  if (end <= slots.latest()) {
    return orders;
  }
  Order order = slots.latest() + 1 + ((beat - slots.latest() - 1) % distance + distance) % distance;
  for (; order < end; order += distance) {
    orders.push_back(order);
  }
  if (has_b_slices && slots.depth() > 0) {
    orders.push_back(order == end ? order + slots.step() : order);
  }
  return orders;
}

// Reference B frames lie in the middle of their runs of slots.
void add_middles(GapPlan& plan, std::size_t count, const DisplaySlots& slots) {
  const Order end = std::max(
      {plan.order, slots.latest(), plan.references.empty() ? plan.order : plan.references.back()});
  std::vector<Order> open = slots.open_below(end);
  std::erase_if(open, [&](Order order) {
    return order == plan.order || std::ranges::count(plan.references, order) > 0;
  });
  while (plan.references.size() < count && !open.empty()) {
    std::span<Order> longest;
    for (std::span<Order> rest = open; !rest.empty();) {
      const auto last =
          std::ranges::adjacent_find(rest, [&](Order a, Order b) { return b - a > slots.step(); });
      const std::size_t size = std::min<std::size_t>(last - rest.begin() + 1, rest.size());
      longest = size > longest.size() ? rest.first(size) : longest;
      rest = rest.subspan(size);
    }
    const Order middle = longest[(longest.size() - 1) / 2];
    // It is decoded after the frame that ends its run, and before the next anchor.
    auto place = std::ranges::find_if(plan.references, [&](Order order) { return order > middle; });
    const bool follows_anchor =
        slots.depth() > 1 && middle > slots.latest() && place != plan.references.end();
    plan.references.insert(follows_anchor ? std::next(place) : place, middle);
    std::erase(open, middle);
  }
}

GapPlan plan_by_counts(const GapEnd& end, Order order, const DisplaySlots& slots) {
  const auto count =
      static_cast<std::size_t>(std::min(end.frame_num_gap, most_frames_a_gap(end.sps.format())));
  GapPlan plan = {order, anchors(slots.latest_reference(), order, end.has_b_slices, slots)};
  const bool counts_wrapped = order - slots.latest() > end.sps.max_frame_num() * slots.step();
  if (plan.references.size() > count && !counts_wrapped) {
    plan.references.erase(plan.references.begin(),
                          plan.references.end() - static_cast<std::ptrdiff_t>(count));
  }
  if (!slots.sends_anchors_ahead()) {
    add_middles(plan, count, slots);
    return plan;
  }
  Order last =
      std::max({slots.latest(), order, plan.references.empty() ? order : plan.references.back()});
  while (end.has_b_slices &&
         std::ssize(plan.references) < std::min(static_cast<int>(count), slots.depth())) {
    last += slots.anchor_distance();
    plan.references.push_back(last);
  }
  return plan;
}

// Every frame up to the lost IDR becomes a reference, and from there the usual ones do.
GapPlan plan_after_idr(const GapEnd& end, Order order, Order from_idr, const DisplaySlots& slots) {
  GapPlan plan = {order};
  const Order idr = order - from_idr;
  for (Order place = slots.latest() + slots.step(); place <= idr && place < order;
       place += slots.step()) {
    plan.references.push_back(place);
  }
  std::ranges::copy_if(anchors(idr, order, end.has_b_slices, slots),
                       std::back_inserter(plan.references),
                       [idr](Order place) { return place > idr; });
  return plan;
}

GapPlan plan_within(int most_frames, const GapEnd& end, const DisplaySlots& slots) {
  const Order step = slots.step();
  const Order furthest = slots.latest() + (most_frames + 1) * step;
  std::optional<Order> by_time = slots.order_at(end.pts);
  // Times that leave no room for a lost frame were given out after the loss.
  if (by_time && (!slots.is_plausible(*by_time) || (end.frame_num_gap > 0 && slots.depth() == 0 &&
                                                    *by_time <= slots.latest() + step))) {
    by_time.reset();
  }
  const Order by_counts = order_by_counts(end, slots, by_time);
  const Order from_idr = distance_from_idr(end, slots);

  bool counts_fit = slots.is_plausible(by_counts) && by_counts <= furthest;
  if (by_time) {
    const Order missing = (*by_time - slots.latest()) / step - 1;
    const bool idr_fits = (*by_time - from_idr > slots.latest() &&
                           end.frame_num_as_sent <= missing + slots.depth()) ||
                          missing >= end.sps.max_frame_num();
    counts_fit &= std::abs(*by_time - by_counts) < step || !idr_fits;
  } else if (end.frame_num_gap > 0) {
    // Generous, since runs of B frames vary: 2 anchors more, and 4 frames a level of reordering.
    const Order room =
        (end.frame_num_gap + 2) * std::max(slots.anchor_distance(), 4 * slots.depth() * step);
    // A frame_num of 0 has wrapped, since it is 1 at the least after an IDR.
    const bool hides_idr = end.frame_num_as_sent > 0 && end.frame_num_as_sent < end.frame_num_gap;
    counts_fit &= !hides_idr && by_counts - slots.latest() <= room;
  }

  if (counts_fit) {
    return plan_by_counts(end, by_counts, slots);
  }
  const Order wanted = by_time > slots.latest() ? *by_time : slots.latest() + step + from_idr;
  return plan_after_idr(end, std::min(wanted, furthest), from_idr, slots);
}

}  // namespace

int most_frames_a_gap(const video::SequenceFormat& format) {
  constexpr int kMostMacroblocksAGap = 1 << 20;  // bounds the work: 128 pictures of 1080p
  return std::min(kMostMacroblocksAGap / format.macroblocks(), 128);  // about 4 s of frames
}

Order longest_viewed_gap(const DisplaySlots& slots) {
  return kLongestViewedGap * slots.step() + slots.anchor_distance();
}

bool is_outage(Order end, const DisplaySlots& slots) {
  return end - slots.latest() > longest_viewed_gap(slots);
}

GapPlan plan_gap(const GapEnd& end, const DisplaySlots& slots, Audience audience) {
  GapPlan plan = plan_within(most_frames_a_gap(end.sps.format()), end, slots);
  if (audience == Audience::kRecorder || !is_outage(plan.order, slots)) {
    return plan;
  }
  constexpr int kMostMacroblocksViewed = 1 << 16;  // bounds the wait: 8 pictures of 1080p
  // B frames that follow need slots of their own, and an anchor before them.
  const auto least =
      static_cast<int>(std::min<Order>(slots.anchor_distance() / slots.step(), kLongestViewedGap));
  return plan_within(
      std::clamp(kMostMacroblocksViewed / end.sps.frame_size_in_mbs(), least, kLongestViewedGap),
      end, slots);
}

}  // namespace triage::conceal
