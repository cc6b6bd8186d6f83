#include "core/video/conceal/motion_guess.hpp"

#include <algorithm>
#include <cmath>

namespace triage::conceal {
namespace {

// From a search for the least decoded damage at 7% loss on four clips; see docs/concealment.md.
constexpr float kMemory = 2.0F;        // frames over which another picture's weight falls to 1/e
constexpr float kCentreWeight = 8.0F;  // of a macroblock against a neighbour, when smoothing
constexpr float kSceneWeight = 0.05F;  // of the whole scene's motion, against one macroblock's
constexpr float kStillWeight = 0.03F;  // of no motion at all, likewise
constexpr float kReach = 3.0F;         // in macroblocks, of the change at a hole's edge
constexpr float kWholeWeight = 0.25F;  // of the whole picture's change, against an edge macroblock
constexpr float kDoubt = 0.1F;         // of no change, likewise
constexpr float kOutlier = 32.0F;      // the change of Velocity that counts half
constexpr float kOutlierOfScene = 8.0F;  // the difference from the scene's that counts half
// Set to neutral, none of these moves the damage at 7% loss on Foreman or Carphone by over 3%.
constexpr int kSceneRounds = 3;
constexpr float kMostNearness = 0.5F;    // frames by which a flow counts as nearer than one away
constexpr float kDiagonalWeight = 0.5F;  // against the macroblock straight above or below
constexpr float kFewShare = 0.05F;       // of the picture: so few macroblocks count half for it all

float trust_in(Velocity difference, float outlier) {
  return 1 /
         (1 + (difference.x * difference.x + difference.y * difference.y) / (outlier * outlier));
}

// Replaces each cell by its weighted mean with the cells `stride` before and after it.
void smooth_evidence(std::span<const Evidence> from, std::span<Evidence> to, std::size_t stride) {
  const float share = 1 / (kCentreWeight + 2);
  for (std::size_t at = 0; at < from.size(); ++at) {
    const Evidence previous = from[at < stride ? at : at - stride];
    const Evidence next = from[at + stride < from.size() ? at + stride : at];
    to[at] = (from[at] * kCentreWeight + previous + next) * share;
  }
}

// Mostly the camera's motion: what moves otherwise counts less in each round.
Velocity motion_of_scene(std::span<const Evidence> cells) {
  const std::size_t step = cells.size() / 500 | 1;  // some 500 samples bound the time
  Velocity scene;
  for (int round = 0; round < kSceneRounds; ++round) {
    Evidence all;
    for (std::size_t at = 0; at < cells.size(); at += step) {
      all = all +
            cells[at] * (round == 0 ? 1 : trust_in(cells[at].mean(1e-6F) - scene, kOutlierOfScene));
    }
    scene = all.mean(1e-3F);  // the tiny doubts only keep from dividing by zero
  }
  return scene;
}

Flow expect(const Flow& current, std::span<const Flow* const> others) {
  Flow expected = {current.width, current.height, current.time,
                   std::vector<Evidence>(current.cells.size())};
  for (const Flow* flow : others) {
    if (flow->width == current.width && flow->height == current.height) {
      const auto frames_away = static_cast<float>(std::abs(flow->time - current.time) / 2);
      const float weight = std::exp(std::min(1 - frames_away, kMostNearness) / kMemory);
      std::ranges::transform(
          expected.cells, flow->cells, expected.cells.begin(),
          [weight](const Evidence& sum, const Evidence& cell) { return sum + cell * weight; });
    }
  }
  const Evidence scene = Evidence{motion_of_scene(expected.cells), 1} * kSceneWeight;
  const auto width = static_cast<std::size_t>(current.width);
  std::vector<Evidence> across(expected.cells.size());
  for (std::size_t first = 0; first < across.size(); first += width) {
    smooth_evidence(std::span(expected.cells).subspan(first, width),
                    std::span(across).subspan(first, width), 1);
  }
  smooth_evidence(across, expected.cells, width);
  for (Evidence& cell : expected.cells) {
    cell = {(cell + scene).mean(kStillWeight), 1};
  }
  return expected;
}

}  // namespace

std::vector<Guess> cells_of(const Hole& hole, const h264::Slice& slice) {
  const int width = slice.sps().width_in_mbs();
  const int stacked = slice.is_mbaff() ? 2 : 1;  // macroblocks that follow each other in a column
  const int row_step = slice.header.field_pic_flag ? 2 : stacked;
  Cell cell = {hole.begin / stacked % width,
               hole.begin / stacked / width * row_step + (slice.header.bottom_field_flag ? 1 : 0)};
  std::vector<Guess> guesses(hole.end - hole.begin);
  for (std::size_t index = 0; index < guesses.size(); ++index) {
    const int below = static_cast<int>(index) & (stacked - 1);
    guesses[index].cell = {cell.column, cell.row + below};
    if (below == stacked - 1 && ++cell.column == width) {
      cell = {0, cell.row + row_step};
    }
  }
  return guesses;
}

std::vector<Guess> cells_of(const h265::CtbRange& hole, const h265::Slice& slice) {
  const video::SequenceFormat format = slice.sps().format();
  const int side = (1 << slice.sps().log2_ctb_size()) / video::kMacroblockSide;
  std::vector<Guess> guesses;
  for (int address = hole.begin; address < hole.end; ++address) {
    const h265::TileScan::Ctb ctb = slice.scan().at(address);
    for (int index = 0; index < side * side; ++index) {
      const Cell cell = {ctb.column * side + index % side, ctb.row * side + index / side};
      if (cell.column < format.columns() && cell.row < format.rows()) {
        guesses.push_back({cell});
      }
    }
  }
  return guesses;
}

MotionGuess::MotionGuess(const Flow& current, std::span<const Flow* const> others)
    : expected_(expect(current, others)), change_(current) {
  for (std::size_t at = 0; at < change_.cells.size(); ++at) {
    Evidence& cell = change_.cells[at];
    const Velocity change = cell.sum - expected_.cells[at].sum;
    cell = Evidence{change, 1} * (cell.weight * trust_in(change, kOutlier));
    total_change_ = total_change_ + cell;
  }
}

std::vector<Guess> MotionGuess::inside(const Hole& hole, const h264::Slice& slice) const {
  return inside(cells_of(hole, slice), slice.header.field_pic_flag ? 2 : 1);
}

std::vector<Guess> MotionGuess::inside(std::vector<Guess> guesses, int row_step) const {
  struct Column {
    int top = std::numeric_limits<int>::max();
    int bottom = -1;
    Evidence above;
    Evidence below;
  };
  std::vector<Column> columns(change_.width);
  Evidence outside = total_change_;
  for (const auto& [cell, velocity] : guesses) {
    columns[cell.column].top = std::min(columns[cell.column].top, cell.row);
    columns[cell.column].bottom = cell.row;
    outside = outside - change_.at(cell.column, cell.row);
  }
  const auto edge = [&](int column, int row) {
    const Column& own = columns[std::clamp(column, 0, change_.width - 1)];
    return row >= own.top && row <= own.bottom ? Evidence() : change_beside(column, row);
  };
  for (int column = 0; column < change_.width; ++column) {
    Column& own = columns[column];
    for (int side = -1; side <= 1 && own.bottom >= 0; ++side) {
      const float weight = side == 0 ? 1 : kDiagonalWeight;
      own.above = own.above + edge(column + side, own.top - row_step) * weight;
      own.below = own.below + edge(column + side, own.bottom + row_step) * weight;
    }
  }

  const Evidence whole =
      outside * (kWholeWeight / (std::max(outside.weight, 0.F) +
                                 kFewShare * static_cast<float>(change_.cells.size())));
  const auto nearness = [](int rows) {
    return 1 / (1 + static_cast<float>(rows * rows) / (kReach * kReach));
  };
  for (auto& [cell, velocity] : guesses) {
    const Column& own = columns[cell.column];
    const Evidence change = whole + own.above * nearness(cell.row - own.top + 1) +
                            own.below * nearness(own.bottom - cell.row + 1);
    velocity = expected_.at(cell.column, cell.row).sum + change.mean(kDoubt);
  }
  return guesses;
}

Evidence MotionGuess::change_beside(int column, int row) const {
  const bool is_inside = column >= 0 && column < change_.width && row >= 0 && row < change_.height;
  return is_inside ? change_.at(column, row) : Evidence();
}

h264::ReferenceLists nearest_references(const h264::ReferenceBuffer& buffer,
                                        const h264::CurrentPicture& current, h264::SliceType type) {
  h264::ReferenceList usable = initial_lists(buffer, current, h264::SliceType::kP)[0];
  std::erase_if(usable, [](const h264::Reference& entry) { return !entry.exists(); });
  std::ranges::stable_sort(usable, {}, [&](const h264::Reference& entry) {
    return std::pair(entry.part != current.structure, std::abs(entry.order() - current.order()));
  });
  const auto is_past = [&](const h264::Reference& entry) {
    return entry.order() <= current.order();
  };
  const auto past = std::ranges::find_if(usable, is_past);
  const auto future = std::ranges::find_if_not(usable, is_past);
  if (type == h264::SliceType::kB && past != usable.end() && future != usable.end()) {
    return {{{*past}, {*future}}};
  }
  usable.resize(std::min<std::size_t>(usable.size(), 1));
  return {usable, {}};
}

}  // namespace triage::conceal
