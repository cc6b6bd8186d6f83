#include "core/video/h264/reference_buffer.hpp"

#include <algorithm>

namespace triage::h264 {
namespace {

using enum MarkingOperation::Kind;

void mark(ReferenceFrame& frame, Structure part, Marking marking) {
  if (part == Structure::kFrame) {
    frame.marking.fill(marking);
  } else {
    frame.marking[static_cast<std::size_t>(part)] = marking;
  }
}

void drop_long_term_fields(ReferenceFrame& frame) {
  std::ranges::replace(frame.marking, Marking::kLongTerm, Marking::kUnused);
}

bool is_own_frame(const CurrentPicture& current, const ReferenceFrame& frame) {
  return frame.id == current.id && frame.frame_num == current.frame_num;
}

}  // namespace

bool ReferenceFrame::is(Marking wanted, Structure part) const {
  return part == Structure::kFrame ? marking[0] == wanted && marking[1] == wanted
                                   : marking[static_cast<std::size_t>(part)] == wanted;
}

int CurrentPicture::number_of(const ReferenceFrame& frame, Structure part, Marking marking) const {
  const int wrapped =
      frame.frame_num > frame_num ? frame.frame_num - max_frame_num : frame.frame_num;
  const int number = marking == Marking::kLongTerm ? frame.long_term_frame_idx : wrapped;
  return is_field() ? 2 * number + (part == structure ? 1 : 0) : number;
}

std::span<const Structure> CurrentPicture::referable_parts() const {
  static constexpr std::array kParts = {Structure::kTopField, Structure::kBottomField,
                                        Structure::kFrame};
  return is_field() ? std::span(kParts).first(2) : std::span(kParts).last(1);
}

std::optional<ReferenceBuffer::Found> ReferenceBuffer::find(const CurrentPicture& current,
                                                            Marking marking, int number) const {
  for (std::size_t index = 0; index < frames_.size(); ++index) {
    for (const Structure part : current.referable_parts()) {
      if (frames_[index].is(marking, part) &&
          current.number_of(frames_[index], part, marking) == number) {
        return Found{index, part};
      }
    }
  }
  return std::nullopt;
}

std::optional<std::vector<MarkingOperation>> ReferenceBuffer::store(const CurrentPicture& current,
                                                                    const SliceHeader& header,
                                                                    const Sps& sps) {
  Operations done;
  if (header.is_idr()) {
    frames_.clear();
    long_term_limit_ = 0;
    if (header.long_term_reference_flag) {
      carry_out({.kind = kCurrentLongTerm}, current, done);
    }
  }
  for (const MarkingOperation& operation : header.marking.value_or(Operations())) {
    carry_out(operation, current, done);
  }
  ReferenceFrame& own = frames_[entry_for(current)];
  if (!own.is(Marking::kLongTerm, current.structure)) {
    mark(own, current.structure, Marking::kShortTerm);
  }
  std::erase_if(frames_, [](const ReferenceFrame& frame) {
    return frame.is(Marking::kUnused, Structure::kFrame);
  });

  bool is_adaptive = header.marking.has_value();
  for (int dropped = 0; std::ssize(frames_) > std::max(sps.max_num_ref_frames, 1); ++dropped) {
    const std::optional<std::size_t> short_term = oldest(current, Marking::kShortTerm);
    const std::size_t victim =
        short_term ? *short_term : oldest(current, Marking::kLongTerm).value_or(0);
    // The sliding window drops one short-term frame. Anything else has to be spelled out.
    is_adaptive |= !short_term || dropped > 0;
    add_drop(current, frames_[victim], done);
    frames_.erase(frames_.begin() + static_cast<std::ptrdiff_t>(victim));
  }
  if (header.drops_all_references()) {
    ReferenceFrame& restarted = frames_[entry_for(current)];
    restarted.frame_num = 0;
    restarted.orders = {current.orders[0] - current.order(), current.orders[1] - current.order()};
  }
  return is_adaptive && !header.is_idr() ? std::optional(done) : std::nullopt;
}

std::vector<MarkingOperation> ReferenceBuffer::operations_to_empty(
    const CurrentPicture& current) const {
  Operations operations;
  for (const ReferenceFrame& frame : frames_) {
    if (!is_own_frame(current, frame)) {
      add_drop(current, frame, operations);
    }
  }
  return operations;
}

void ReferenceBuffer::carry_out(const MarkingOperation& operation, const CurrentPicture& current,
                                Operations& done) {
  std::optional<Found> target;
  if (operation.kind == kDropShortTerm || operation.kind == kMakeLongTerm) {
    target = find(current, Marking::kShortTerm, current.pic_num() - operation.picture - 1);
  } else if (operation.kind == kDropLongTerm) {
    target = find(current, Marking::kLongTerm, operation.picture);
  } else if (operation.kind == kCurrentLongTerm) {
    target = Found{entry_for(current), current.structure};
  } else {
    long_term_limit_ = operation.kind == kDropAll ? 0 : operation.index;
    for (ReferenceFrame& frame : frames_) {
      if (operation.kind == kDropAll) {
        frame.marking = {};
      } else if (frame.long_term_frame_idx >= long_term_limit_) {
        drop_long_term_fields(frame);
      }
    }
    done.push_back(operation);
  }
  if (!target) {
    return;
  }
  if (operation.kind == kDropShortTerm || operation.kind == kDropLongTerm) {
    mark(frames_[target->index], target->part, Marking::kUnused);
  } else {
    if (operation.index >= long_term_limit_) {
      long_term_limit_ = operation.index + 1;
      done.push_back({.kind = kLimitLongTerm, .index = long_term_limit_});
    }
    assign_long_term(target->index, target->part, operation.index);
  }
  done.push_back(operation);
}

void ReferenceBuffer::assign_long_term(std::size_t frame_index, Structure part,
                                       int long_term_frame_idx) {
  for (std::size_t index = 0; index < frames_.size(); ++index) {
    if (index != frame_index && frames_[index].long_term_frame_idx == long_term_frame_idx) {
      drop_long_term_fields(frames_[index]);
    }
  }
  frames_[frame_index].long_term_frame_idx = long_term_frame_idx;
  mark(frames_[frame_index], part, Marking::kLongTerm);
}

void ReferenceBuffer::add_drop(const CurrentPicture& current, const ReferenceFrame& frame,
                               Operations& operations) const {
  for (const Structure part : current.referable_parts()) {
    if (frame.is(Marking::kShortTerm, part)) {
      const int distance = current.pic_num() - current.number_of(frame, part, Marking::kShortTerm);
      operations.push_back({.kind = kDropShortTerm, .picture = std::max(distance - 1, 0)});
    } else if (frame.is(Marking::kLongTerm, part)) {
      operations.push_back(
          {.kind = kDropLongTerm, .picture = current.number_of(frame, part, Marking::kLongTerm)});
    }
  }
}

std::optional<std::size_t> ReferenceBuffer::oldest(const CurrentPicture& current,
                                                   Marking marking) const {
  std::optional<std::size_t> result;
  const auto number = [&](std::size_t index) {
    return current.number_of(frames_[index], current.structure, marking);
  };
  for (std::size_t index = 0; index < frames_.size(); ++index) {
    const bool eligible =
        frames_[index].has_field(marking) && !is_own_frame(current, frames_[index]);
    if (eligible && (!result || number(index) < number(*result))) {
      result = index;
    }
  }
  return result;
}

std::size_t ReferenceBuffer::entry_for(const CurrentPicture& current) {
  if (frames_.empty() || !is_own_frame(current, frames_.back())) {
    frames_.push_back({.id = current.id, .frame_num = current.frame_num});
  }
  frames_.back().orders = current.orders;
  return frames_.size() - 1;
}

}  // namespace triage::h264
