#include "core/video/h264/reference_lists.hpp"

#include <algorithm>

namespace triage::h264 {
namespace {

using Frames = std::vector<const ReferenceFrame*>;

Reference refer_to(const ReferenceFrame& frame, Structure part, Marking marking,
                   const CurrentPicture& current) {
  return {frame.id, part, marking == Marking::kLongTerm, current.number_of(frame, part, marking),
          frame.orders};
}

Frames frames_marked(const ReferenceBuffer& buffer, const CurrentPicture& current,
                     Marking marking) {
  Frames frames;
  for (const ReferenceFrame& frame : buffer.frames()) {
    if (current.is_field() ? frame.has_field(marking) : frame.is(marking, Structure::kFrame)) {
      frames.push_back(&frame);
    }
  }
  return frames;
}

// Only the fields that are still short-term references count.
Order short_term_order(const ReferenceFrame* frame) {
  if (frame->is(Marking::kShortTerm, Structure::kFrame)) {
    return order_of(frame->orders, Structure::kFrame);
  }
  return frame->orders[frame->marking[0] == Marking::kShortTerm ? 0 : 1];
}

// Fields alternate in parity for as long as both kinds last (8.2.4.2.5).
void append_frames(ReferenceList& list, const Frames& frames, Marking marking,
                   const CurrentPicture& current) {
  const auto parts = [&](Structure part) {
    ReferenceList found;
    for (const ReferenceFrame* frame : frames) {
      if (frame->is(marking, part)) {
        found.push_back(refer_to(*frame, part, marking, current));
      }
    }
    return found;
  };
  const ReferenceList same = parts(current.structure);
  const ReferenceList other =
      current.is_field() ? parts(opposite(current.structure)) : ReferenceList();
  for (std::size_t index = 0; index < std::max(same.size(), other.size()); ++index) {
    for (const ReferenceList* fields : {&same, &other}) {
      if (index < fields->size()) {
        list.push_back((*fields)[index]);
      }
    }
  }
}

// 8.2.4.3
void modify(ReferenceList& list, const std::vector<ListModification>& modifications,
            const ReferenceBuffer& buffer, const CurrentPicture& current) {
  const std::size_t size = list.size();
  int predicted = current.pic_num();
  std::ptrdiff_t place = 0;
  for (const auto& [kind, value] : modifications) {
    const Marking marking =
        kind == ListModification::kLongTerm ? Marking::kLongTerm : Marking::kShortTerm;
    int number = value;
    if (marking == Marking::kShortTerm) {
      predicted += kind == ListModification::kAdd ? value + 1 : -value - 1;
      predicted &= current.max_pic_num() - 1;
      number = predicted > current.pic_num() ? predicted - current.max_pic_num() : predicted;
    }
    Reference entry = {.is_long_term = marking == Marking::kLongTerm, .number = number};
    if (const auto found = buffer.find(current, marking, number)) {
      entry = refer_to(buffer.frames()[found->index], found->part, marking, current);
    }
    list.insert(list.begin() + place++, entry);
    list.erase(std::remove(list.begin() + place, list.end(), entry), list.end());
    list.resize(size);
  }
}

std::vector<ListModification> modifications_for(const ReferenceList& list,
                                                const CurrentPicture& current) {
  std::vector<ListModification> modifications;
  int predicted = current.pic_num();
  for (const Reference& entry : list) {
    if (entry.is_long_term) {
      modifications.push_back({ListModification::kLongTerm, entry.number});
    } else if (entry.number > predicted) {
      modifications.push_back({ListModification::kAdd, entry.number - predicted - 1});
    } else {
      // The same picture again is a whole turn of the counter away.
      modifications.push_back({ListModification::kSubtract,
                               (predicted - entry.number - 1) & (current.max_pic_num() - 1)});
    }
    predicted = entry.is_long_term ? predicted : entry.number;
  }
  return modifications;
}

}  // namespace

ReferenceLists initial_lists(const ReferenceBuffer& buffer, const CurrentPicture& current,
                             SliceType type) {
  Frames short_term = frames_marked(buffer, current, Marking::kShortTerm);
  Frames long_term = frames_marked(buffer, current, Marking::kLongTerm);
  std::ranges::sort(long_term, {}, &ReferenceFrame::long_term_frame_idx);
  ReferenceLists lists;
  const auto fill = [&](ReferenceList& list) {
    append_frames(list, short_term, Marking::kShortTerm, current);
    append_frames(list, long_term, Marking::kLongTerm, current);
  };
  if (type != SliceType::kB) {
    std::ranges::sort(short_term, std::greater(), [&](const ReferenceFrame* frame) {
      return current.number_of(*frame, current.structure, Marking::kShortTerm);
    });
    fill(lists[0]);
    return lists;
  }
  std::erase_if(short_term,
                [](const ReferenceFrame* frame) { return frame->id == FrameId::kNone; });
  std::ranges::sort(short_term, {}, short_term_order);
  const auto future = std::ranges::upper_bound(short_term, current.order(), {}, short_term_order);
  std::reverse(short_term.begin(), future);
  fill(lists[0]);
  std::rotate(short_term.begin(), future, short_term.end());
  fill(lists[1]);
  if (lists[1].size() > 1 && lists[0] == lists[1]) {
    std::swap(lists[1][0], lists[1][1]);
  }
  return lists;
}

ReferenceLists build_lists(const ReferenceBuffer& buffer, const CurrentPicture& current,
                           const SliceHeader& header) {
  if (header.is_intra()) {
    return {};
  }
  ReferenceLists lists = initial_lists(buffer, current, header.type);
  for (int list = 0; list < header.list_count(); ++list) {
    lists[list].resize(header.num_ref_idx_active_minus1[list] + 1);
    if (header.list_modifications[list]) {
      modify(lists[list], *header.list_modifications[list], buffer, current);
    }
  }
  return lists;
}

void set_lists(SliceHeader& header, const ReferenceLists& wanted, const ReferenceBuffer& buffer,
               const CurrentPicture& current) {
  header.num_ref_idx_active_override_flag = true;
  header.list_modifications = {};
  for (int list = 0; list < header.list_count(); ++list) {
    header.num_ref_idx_active_minus1[list] = static_cast<int>(wanted[list].size()) - 1;
  }
  const ReferenceLists by_default = build_lists(buffer, current, header);
  for (int list = 0; list < header.list_count(); ++list) {
    if (by_default[list] != wanted[list]) {
      header.list_modifications[list] = modifications_for(wanted[list], current);
    }
  }
}

}  // namespace triage::h264
