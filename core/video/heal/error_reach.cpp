#include "core/video/heal/error_reach.hpp"

#include <algorithm>
#include <cstring>

namespace triage::heal {
namespace {

constexpr int kRowLines = 16;
constexpr int kColourPlanes = 3;
// The loop filter carries a change into the last 3 lines of the row above and the first 9 of the
// row below. These bounds hold both, and no line that depends on a row further away.
constexpr int kFirstLineAbove = 8;
constexpr int kLinesBelow = 12;

bool is_usual(const AVFrame& frame) {
  return frame.format == AV_PIX_FMT_YUV420P || frame.format == AV_PIX_FMT_YUVJ420P;
}

// Calls `visit` with the start of each line in both frames, and its length, for the lines of luma
// [begin, end) and their chroma.
void for_each_line(const AVFrame& first, const AVFrame& second, int begin, int end, auto visit) {
  for (int plane = 0; plane < kColourPlanes; ++plane) {
    const int shift = plane == 0 ? 0 : 1;
    for (std::ptrdiff_t line = begin >> shift; line < end >> shift; ++line) {
      visit(first.data[plane] + line * first.linesize[plane],
            second.data[plane] + line * second.linesize[plane],
            static_cast<std::size_t>(first.width >> shift));
    }
  }
}

bool differs_in_row(const AVFrame& first, const AVFrame& second, int row) {
  bool differs = false;
  for_each_line(first, second, row * kRowLines, (row + 1) * kRowLines,
                [&](const std::uint8_t* one, const std::uint8_t* other, std::size_t size) {
                  differs = differs || std::memcmp(one, other, size) != 0;
                });
  return differs;
}

// Late data may have brought other parameter sets, or other numbers than the concealer gave.
bool are_coded_alike(const h264::Slice& first, const h264::Slice& second) {
  return !in_different_pictures(first.header, second.header) &&
         first.header.marking == second.header.marking && first.sets.sps == second.sets.sps &&
         first.sets.pps == second.sets.pps;
}

std::vector<RowSpan> rows_of_slices(const h264::Picture& picture) {
  const int width = picture.sps().width_in_mbs();
  const std::vector<int> extents = picture.extents();
  std::vector<RowSpan> rows;
  for (std::size_t index = 0; index < extents.size(); ++index) {
    const int first = picture.slices[index].first_macroblock();
    rows.push_back({first / width, (first + extents[index] - 1) / width + 1});
  }
  return rows;
}

}  // namespace

video::AccessUnit Excerpt::cut(const video::AccessUnit& unit, const h264::Picture& picture) const {
  video::AccessUnit part;
  std::ranges::copy_if(unit.nals, std::back_inserter(part.nals), h264::precedes_slices);
  const std::size_t preface = part.nals.size();
  const std::vector<RowSpan> rows = rows_of_slices(picture);
  for (std::size_t index = 0; index < rows.size(); ++index) {
    bool is_needed = false;
    for (int row = rows[index].begin - 1; row <= rows[index].end; ++row) {
      is_needed |= is_reached(row);
    }
    if (is_needed) {
      part.nals.push_back(unit.nals[picture.slices[index].nal_index]);
    }
  }
  if (part.nals.size() == preface) {
    part.nals.push_back(unit.nals[picture.slices.back().nal_index]);
  }
  return part;
}

void Excerpt::complete(AVFrame& frame, const AVFrame& before) const {
  for (int row = 0; row < std::ssize(reached_); ++row) {
    const int begin = is_reached(row - 1) ? kLinesBelow : 0;
    const int end = is_reached(row + 1) ? kFirstLineAbove : kRowLines;
    if (!is_reached(row)) {
      for_each_line(frame, before, row * kRowLines + begin, row * kRowLines + end,
                    [](std::uint8_t* to, const std::uint8_t* from, std::size_t size) {
                      std::memcpy(to, from, size);
                    });
    }
  }
}

std::optional<Excerpt> ErrorReach::excerpt_of(const h264::Picture& picture, const Outcome& before,
                                              std::span<const RowSpan> rows_read) const {
  if (!is_comparable_ || changed_.empty() || !are_coded_alike(before.first, picture.first()) ||
      rows_read.size() != changed_.size() ||
      picture.sps().frame_height_in_mbs() != std::ssize(changed_)) {
    return std::nullopt;
  }
  const auto reads_change = [&](int row) {
    return std::any_of(changed_.begin() + rows_read[row].begin,
                       changed_.begin() + rows_read[row].end, std::identity());
  };
  // Intra prediction carries a change on to the end of its slice.
  std::vector<bool> reached(changed_.size());
  for (const RowSpan& slice : rows_of_slices(picture)) {
    bool is_reached = false;
    for (int row = slice.begin; row < slice.end; ++row) {
      is_reached |= reads_change(row);
      reached[row] = reached[row] || is_reached;
    }
  }
  return Excerpt(std::move(reached));
}

void ErrorReach::compare(const std::optional<Outcome>& before, const std::optional<Outcome>& now) {
  is_comparable_ = is_comparable_ && before && now && are_coded_alike(before->first, now->first) &&
                   is_usual(*now->frame) && before->frame->format == now->frame->format &&
                   before->frame->width == now->frame->width &&
                   before->frame->height == now->frame->height;
  if (!is_comparable_ || !now->first.header.is_reference()) {
    return;
  }
  changed_.resize(now->frame->height / kRowLines);
  for (int row = 0; row < std::ssize(changed_); ++row) {
    changed_[row] = changed_[row] || differs_in_row(*before->frame, *now->frame, row);
  }
}

}  // namespace triage::heal
