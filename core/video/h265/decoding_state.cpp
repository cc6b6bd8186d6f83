#include "core/video/h265/decoding_state.hpp"

#include <algorithm>
#include <utility>

namespace triage::h265 {

void set_references(PictureHeader& header, Order order, const ReferenceSet& set, const Sps& sps) {
  const auto cycles_of = [&](Order of) { return of >> sps.order_bits(); };
  const auto lsb_of = [&](Order of) { return static_cast<int>(of & (sps.order_cycle() - 1)); };
  ShortTermSet short_term;
  header.slice_pic_order_cnt_lsb = lsb_of(order);
  header.long_term.clear();
  Order cycles_back = 0;
  for (const Reference& entry : set) {
    if (!entry.is_long_term) {
      short_term.push_back({static_cast<int>(entry.order - order), entry.is_used});
      continue;
    }
    // The steps cannot be negative. An entry that is out of order goes by its low bits alone.
    const Order step = cycles_of(order) - cycles_of(entry.order) - cycles_back;
    header.long_term.push_back({std::nullopt, lsb_of(entry.order), entry.is_used,
                                step >= 0 ? std::optional(static_cast<int>(step)) : std::nullopt});
    cycles_back += std::max<Order>(step, 0);
  }
  sort_entries(short_term);
  if (short_term != header.short_term) {
    header.short_term = std::move(short_term);
    header.short_term_ref_pic_set_idx.reset();
  }
}

Order listed_order(const SliceHeader& header, const ReferenceSet& set, std::size_t list,
                   int index) {
  ReferenceSet used;
  std::ranges::copy_if(set, std::back_inserter(used), &Reference::is_used);
  if (list == 1) {
    const auto count_short_term = [&](bool is_before) {
      return std::ranges::count_if(header.picture.short_term, [=](const ShortTermEntry& entry) {
        return entry.is_used && (entry.delta < 0) == is_before;
      });
    };
    const auto later = used.begin() + count_short_term(true);
    std::rotate(used.begin(), later, later + count_short_term(false));
  }
  const std::optional<std::vector<int>>& entries = header.prediction.list_entries[list];
  return used.at((entries ? entries->at(index) : index) % used.size()).order;
}

std::optional<Order> collocated_order(const SliceHeader& header, const ReferenceSet& set) {
  if (header.type == SliceType::kI || !header.picture.slice_temporal_mvp_enabled_flag ||
      header.picture.used_references() == 0) {
    return std::nullopt;
  }
  return listed_order(header, set, header.prediction.collocated_from_l0_flag ? 0 : 1,
                      header.prediction.collocated_ref_idx);
}

bool DecodingState::starts_sequence(const PictureHeader& header) const {
  return is_irap(header.type) && (header.type != NalType::kCra || has_ended_);
}

Order DecodingState::order_of(const PictureHeader& header, const Sps& sps) const {
  return starts_sequence(header) || pictures_ == 0
             ? header.slice_pic_order_cnt_lsb
             : video::nearest_order(anchor_, header.slice_pic_order_cnt_lsb, sps.order_cycle());
}

ReferenceSet DecodingState::references_of(const PictureHeader& header, Order order,
                                          const Sps& sps) const {
  ReferenceSet set;
  for (const ShortTermEntry& entry : header.short_term) {
    set.push_back({order + entry.delta, entry.is_used});
  }
  const Order mask = sps.order_cycle() - 1;
  Order cycles_back = 0;
  for (bool was_chosen = true; const LongTermEntry& entry : header.long_term) {
    const bool is_chosen = entry.lt_idx_sps.has_value();
    cycles_back = (std::exchange(was_chosen, is_chosen) == is_chosen ? cycles_back : 0) +
                  entry.delta_poc_msb_cycle_lt.value_or(0);
    // As the header counts, which may be shifted from `order`.
    const Order behind = header.slice_pic_order_cnt_lsb - entry.lsb;
    Order found = order - behind - cycles_back * sps.order_cycle();
    if (!entry.delta_poc_msb_cycle_lt) {
      const auto held = std::ranges::find(held_, (order - behind) & mask,
                                          [mask](const Held& other) { return other.order & mask; });
      found = held != held_.end() ? held->order : order - 1 - ((behind - 1) & mask);
    }
    set.push_back({found, entry.is_used, true});
  }
  return set;
}

void DecodingState::advance(const PictureHeader& header, const Sps& sps) {
  const Order order = order_of(header, sps);
  const bool starts = starts_sequence(header);
  const ReferenceSet kept = starts ? ReferenceSet() : references_of(header, order, sps);
  std::erase_if(held_, [&](const Held& held) {
    return held.order == order || std::ranges::count(kept, held.order, &Reference::order) == 0;
  });
  for (Held& held : held_) {
    held.is_long_term |= std::ranges::find(kept, held.order, &Reference::order)->is_long_term;
  }
  anchor_ = is_anchor(header) || pictures_ == 0 ? order : anchor_;
  held_.push_back({order, pictures_++, header.temporal_id, header.type});
  skips_rasl_ = is_irap(header.type) ? starts && !is_idr(header.type) : skips_rasl_;
  has_ended_ = false;
}

const DecodingState::Held* DecodingState::find(Order order) const {
  const auto found = std::ranges::find(held_, order, &Held::order);
  return found == held_.end() ? nullptr : &*found;
}

}  // namespace triage::h265
