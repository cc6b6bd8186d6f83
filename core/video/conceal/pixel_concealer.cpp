#include "core/video/conceal/pixel_concealer.hpp"

#include <algorithm>
#include <optional>

#include "core/video/conceal/edge_match.hpp"
#include "core/video/conceal/seams.hpp"

extern "C" {
#include <libavutil/frame.h>
}

namespace triage::conceal {
namespace {

// From a search for the least decoded damage; see docs/concealment.md.
constexpr float kOverlapNear = 0.4F;  // of a neighbour's vector, at the samples beside it
constexpr float kOverlapFar = 0.05F;  // and at those across the macroblock
// The likely error of a vector, which is also the best blur, grows by these shares of:
constexpr float kBlurOfSpeed = 0.08F;      // its length
constexpr float kBlurOfSpread = 0.6F;      // its mean difference from its neighbours
constexpr float kBlurOfSurprise = 0.24F;   // how far off the guess was at the edges
constexpr float kBlurOfMisfit = 0.2F;      // their misfit, in quarter samples for each level
constexpr float kBlurOfBothAxes = 0.3F;    // the first two, summed over both axes
constexpr float kEdgeCertainty = 0.7F;     // an adjacent edge divides the error by one plus this
constexpr float kBlurOfTwoSources = 0.3F;  // what is left of it when two predictions are averaged
constexpr float kLeastBlur = 0.5F;         // samples; less is not worth the time
constexpr int kLeastChromaMove = 4;        // quarter samples of luma, likewise

constexpr std::array<Point, 4> kNeighbourSteps = {{{-1, 0}, {1, 0}, {0, -1}, {0, 1}}};

// The planes of a pixel format, and by how many bits chroma is smaller.
struct PlaneLayout {
  int planes = 0;
  int x_shift = 0;
  int y_shift = 0;
};

std::optional<PlaneLayout> plane_layout(int format) {
  switch (format) {
    case AV_PIX_FMT_GRAY8:
      return PlaneLayout{1};
    case AV_PIX_FMT_YUV420P:
    case AV_PIX_FMT_YUVJ420P:
      return PlaneLayout{3, 1, 1};
    case AV_PIX_FMT_YUV422P:
    case AV_PIX_FMT_YUVJ422P:
      return PlaneLayout{3, 1, 0};
    case AV_PIX_FMT_YUV444P:
    case AV_PIX_FMT_YUVJ444P:
      return PlaneLayout{3, 0, 0};
    default:
      return std::nullopt;
  }
}

// Its whole macroblocks.
Plane plane_of(const AVFrame& frame, const PlaneLayout& layout, int index) {
  const int width = frame.width / kBlockSize * kBlockSize;
  const int height = frame.height / kBlockSize * kBlockSize;
  return {frame.data[index], frame.linesize[index], index == 0 ? width : width >> layout.x_shift,
          index == 0 ? height : height >> layout.y_shift};
}

bool has_samples(const AVFrame& frame, const PlaneLayout& layout) {
  return frame.width >= kBlockSize && frame.height >= kBlockSize &&
         std::count(frame.data, frame.data + layout.planes, nullptr) == 0;
}

bool can_predict(const AVFrame& frame, const PlaneLayout& layout,
                 std::span<const AVFrame* const> references) {
  const auto fits = [&](const AVFrame* reference) {
    return reference != nullptr && reference->format == frame.format &&
           reference->width == frame.width && reference->height == frame.height &&
           has_samples(*reference, layout) && reference->data[0] != frame.data[0];
  };
  return has_samples(frame, layout) && (references.size() == 1 || references.size() == 2) &&
         std::ranges::all_of(references, fits);
}

Sources sources_of(std::span<const AVFrame* const> references, const Filling& filling,
                   const PlaneLayout& layout, int index) {
  Sources sources = {references.size()};
  for (std::size_t list = 0; list < sources.count; ++list) {
    sources.planes[list] = plane_of(*references[list], layout, index);
    sources.distances[list] = static_cast<float>(filling.distances[list]);
  }
  return sources;
}

// The share of each neighbour's vector in each sample, in the order of kNeighbourSteps.
constexpr std::array<Block, 4> overlap_shares() {
  constexpr int kLast = kBlockSize - 1;
  std::array<Block, 4> shares{};
  for (int at = 0; at < kBlockSize * kBlockSize; ++at) {
    const int x = at % kBlockSize;
    const int y = at / kBlockSize;
    const std::array<int, 4> nearness = {kLast - x, x, kLast - y, y};
    for (std::size_t side = 0; side < shares.size(); ++side) {
      const float squared = static_cast<float>(nearness[side] * nearness[side]) / (kLast * kLast);
      const float share = kOverlapFar + (kOverlapNear - kOverlapFar) * squared;
      shares[side][at] = static_cast<std::uint8_t>(kWholeShare * share);
    }
  }
  return shares;
}

// A mean of the predictions by the patch's own vectors and by those of its neighbours.
Block overlapped(const Patch& patch, const Patches& patches, const Sources& sources) {
  static constexpr std::array<Block, 4> kShares = overlap_shares();
  Blend blend(sources.predict(predict_cubic, patch.corner(), patch.vectors, kBlockSize));
  for (std::size_t side = 0; side < kNeighbourSteps.size(); ++side) {
    const Point step = kNeighbourSteps[side];
    const Patch* neighbour = patches.find(patch.cell.column + step.x, patch.cell.row + step.y);
    if (neighbour == nullptr || neighbour->vectors == patch.vectors) {
      continue;
    }
    const Vectors vectors = {patches.kept_inside(neighbour->vectors[0], patch.cell),
                             patches.kept_inside(neighbour->vectors[1], patch.cell)};
    blend.add(sources.predict(predict_bilinear, patch.corner(), vectors, kBlockSize),
              kShares[side]);
  }
  return blend.mean();
}

// Whether the decoder's own prediction is already the one that is wanted.
bool is_settled(const Patch& patch, const Patches& patches) {
  const auto agrees = [&](Point step) {
    const Patch* neighbour = patches.find(patch.cell.column + step.x, patch.cell.row + step.y);
    return neighbour == nullptr || neighbour->vectors == patch.vectors;
  };
  return patch.vectors == patch.guessed && patch.flatness == 0 &&
         std::ranges::all_of(kNeighbourSteps, agrees);
}

void paint_luma(const Patches& patches, const Plane& luma, const Sources& sources,
                bool has_motion) {
  for (const Patch& patch : patches.all()) {
    if (!has_motion || !is_settled(patch, patches)) {
      Block block = overlapped(patch, patches, sources);
      fade(block, patch.level, patch.flatness, kBlockSize);
      store(block, luma, patch.x(), patch.y(), kBlockSize, kBlockSize);
    }
  }
}

bool has_moved(const Patch& patch) {
  const auto is_far = [](Point move) {
    return std::abs(move.x) + std::abs(move.y) >= kLeastChromaMove;
  };
  return is_far(patch.vectors[0] - patch.guessed[0]) || is_far(patch.vectors[1] - patch.guessed[1]);
}

// Chroma has little detail, so it gets only the mean of the guessed and the matched prediction.
void paint_chroma(const Patches& patches, const Plane& plane, const Sources& sources,
                  const PlaneLayout& layout, bool has_motion) {
  constexpr std::uint8_t kNoColour = 128;
  const auto scaled = [&](Point point) {
    return Point{point.x >> layout.x_shift, point.y >> layout.y_shift};
  };
  const Point size = scaled({kBlockSize, kBlockSize});
  for (const Patch& patch : patches.all()) {
    if (has_motion && !has_moved(patch) && patch.flatness == 0) {
      continue;
    }
    const Point place = scaled({patch.x(), patch.y()});
    const Vectors vectors = {scaled(patch.vectors[0]), scaled(patch.vectors[1])};
    Block block;
    predict_bilinear(plane, place * 4, size.y, block);
    mix(block, sources.predict(predict_bilinear, place * 4, vectors, size.y),
        has_motion ? kWholeShare / 2 : kWholeShare, size.y);
    fade(block, kNoColour, patch.flatness, size.y);
    store(block, plane, place.x, place.y, size.x, size.y);
  }
}

Velocity magnitudes(Point vector) {
  return {static_cast<float>(std::abs(vector.x)), static_cast<float>(std::abs(vector.y))};
}

// In samples, along each axis.
Velocity likely_error(const Patch& patch, const Patches& patches) {
  Evidence spread;
  for (int row = patch.cell.row - 1; row <= patch.cell.row + 1; ++row) {
    for (int column = patch.cell.column - 1; column <= patch.cell.column + 1; ++column) {
      if (const Patch* other = patches.find(column, row)) {
        spread = spread + Evidence{magnitudes(other->vectors[0] - patch.vectors[0]), 1};
      }
    }
  }
  const Velocity along =
      magnitudes(patch.vectors[0]) * kBlurOfSpeed + spread.mean(0) * kBlurOfSpread;
  const float around = kBlurOfBothAxes * (along.x + along.y) + kBlurOfSurprise * patch.surprise +
                       kBlurOfMisfit * patch.misfit;
  float certainty = 1;
  for (const int depth : patch.depths) {
    certainty += depth > 0 ? kEdgeCertainty / static_cast<float>(depth) : 0;
  }
  return (along + Velocity{around, around}) * (1 / (4 * certainty));
}

// Sharp detail in the wrong place is twice as wrong as none, and later frames inherit it.
void soften(const Patches& patches, const Plane& luma, float strength) {
  std::vector<std::pair<const Patch*, Block>> softened;  // kept aside, so none is blurred twice
  softened.reserve(patches.all().size());
  for (const Patch& patch : patches.all()) {
    const auto [across, down] = likely_error(patch, patches) * strength;
    if (std::max(across, down) > kLeastBlur) {
      softened.emplace_back(&patch, blurred(luma, patch.x(), patch.y(), across, down));
    }
  }
  for (const auto& [patch, block] : softened) {
    store(block, luma, patch->x(), patch->y(), kBlockSize, kBlockSize);
  }
}

}  // namespace

void conceal_pixels(AVFrame& frame, const Filling& filling,
                    std::span<const AVFrame* const> references) {
  const std::optional<PlaneLayout> layout = plane_layout(frame.format);
  if (!layout || references.size() != filling.distances.size() ||
      !can_predict(frame, *layout, references)) {
    return;
  }
  const Plane luma = plane_of(frame, *layout, 0);
  const Sources sources = sources_of(references, filling, *layout, 0);
  Patches patches(luma, filling.guesses, sources);
  match_edges(patches, luma, sources);
  paint_luma(patches, luma, sources, filling.has_motion);
  soften(patches, luma, sources.count == 2 ? kBlurOfTwoSources : 1);
  close_seams(patches, luma, sources);
  for (int index = 1; index < layout->planes; ++index) {
    paint_chroma(patches, plane_of(frame, *layout, index),
                 sources_of(references, filling, *layout, index), *layout, filling.has_motion);
  }
}

}  // namespace triage::conceal
