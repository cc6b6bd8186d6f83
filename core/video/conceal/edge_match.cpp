#include "core/video/conceal/edge_match.hpp"

#include <algorithm>
#include <numeric>

namespace triage::conceal {
namespace {

// From a search for the least decoded damage; see docs/concealment.md.
constexpr int kBandRows = 8;    // of real pixels that are matched; 4 and 16 both measure worse
constexpr int kFirstStep = 16;  // quarter samples; the search halves it down to one
constexpr int kMostMoves = 8;   // of one search, to bound the time
constexpr float kStiffness =
    16.0F;  // of a band's difference, for each quarter sample off the guess
constexpr float kBandNoise = 64.0F;       // the rise in a band's difference that noise alone gives
constexpr float kMisfitWeight = 0.6F;     // of what a match leaves, against what it explains
constexpr float kEdgeReach = 1.25F;       // macroblocks from an edge, at which it counts half
constexpr float kAllEdgesWeight = 0.04F;  // of the mean of all edges, against one that is adjacent
constexpr float kGuessWeight = 0.08F;     // of the guess, likewise
constexpr float kFewEdges = 2.0F;         // macroblocks of edge, whose mean counts half
// The edges' difference from a source over their difference from flat, at which the source starts
// to count as another scene, and how much more makes that sure.
constexpr float kStrangeFrom = 1.0F;
constexpr float kStrangeSpan = 1.0F;
constexpr float kFlatNoise = 2.0F;  // levels for each sample, so that flat edges prove no cut

constexpr std::array<Point, 4> kCompass = {{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}};

Point whole_samples(Point vector) {
  return {(vector.x + 2) & ~3, (vector.y + 2) & ~3};
}

float city_length(Point vector) {
  return static_cast<float>(std::abs(vector.x) + std::abs(vector.y));
}

// Walks downhill from the best of the vectors that it is offered.
template <typename Cost>
class Descent {
 public:
  Descent(Cost cost, Point start) : cost_(cost), best_(start), least_(cost(start)) {}

  void offer(Point vector) {
    if (vector == best_) {
      return;
    }
    if (const float cost = cost_(vector); cost < least_) {
      least_ = cost;
      best_ = vector;
    }
  }

  // Halves the step whenever it finds nothing better.
  void walk(int step, int last_step) {
    Point previous = best_;
    for (int moves = 0; step >= last_step;) {
      const Point centre = best_;
      for (const Point direction : kCompass) {
        if (const Point next = centre + direction * step; next != previous) {
          offer(next);
        }
      }
      previous = centre;
      if (best_ == centre || ++moves > kMostMoves) {
        step /= 2;
      }
    }
  }

  Point best() const { return best_; }
  float least() const { return least_; }

 private:
  Cost cost_;
  Point best_;
  float least_;
};

// What a band of real pixels says about the patch beside it.
struct BandMatch {
  Point vector;
  Velocity change;  // from the guess, in quarter samples
  float trust = 0;
  float misfit = 0;  // the difference that is left, for each sample
  float level = 0;   // the mean of the band
  float detail = 0;  // its difference from that, for each sample
};

void describe_band(const Block& band, BandMatch& match) {
  constexpr int kCount = kBandRows * kBlockSize;
  const auto level =
      static_cast<std::uint8_t>(std::accumulate(band.begin(), band.begin() + kCount, 0) / kCount);
  int detail = 0;
  for (int at = 0; at < kCount; ++at) {
    detail += std::abs(band[at] - level);
  }
  match.level = level;
  match.detail = static_cast<float>(detail) / kCount;
}

BandMatch match_band(const Plane& luma, const Plane& source, Point corner, Point guess,
                     Point hint) {
  Block band;
  predict_bilinear(luma, corner, kBandRows, band);
  const auto misfit = [&](Point vector) {
    return static_cast<float>(difference(band, source, corner + vector, kBandRows));
  };
  const auto cost = [&](Point vector) {
    return misfit(vector) + kStiffness * city_length(vector - guess);
  };
  Descent coarse(cost, whole_samples(guess));
  coarse.offer({});
  coarse.offer(whole_samples(hint));
  coarse.walk(kFirstStep, 4);
  Descent fine = coarse;
  fine.offer(guess);
  fine.walk(2, 1);

  // A flat band fits anywhere, and one that is not in the source fits nowhere.
  const Point change = fine.best() - guess;
  const float least = fine.least() - kStiffness * city_length(change);
  float two_samples_off = 0;
  for (const Point direction : kCompass) {
    two_samples_off += misfit(coarse.best() + direction * 8) / kCompass.size();
  }
  const float contrast = std::max(two_samples_off - least, 0.F);
  BandMatch match = {
      .vector = fine.best(),
      .change = {static_cast<float>(change.x), static_cast<float>(change.y)},
      .trust = contrast / (contrast + kMisfitWeight * least + kBandNoise),
      .misfit = least / (kBandRows * kBlockSize),
  };
  describe_band(band, match);
  return match;
}

// The matches of all a frame's edges against one source.
class EdgeMatches {
 public:
  EdgeMatches(const Patches& patches, const Plane& luma, const Plane& source, std::size_t list)
      : patches_(patches), list_(list), matches_(patches.all().size()) {
    for (const Side side : kSides) {
      match_side(luma, source, side);
    }
  }

  void correct(Patch& patch) const {
    Evidence change = total_ * (kAllEdgesWeight / (total_.weight + kFewEdges));
    float surprise = 0;
    float misfit = 0;
    float total = kGuessWeight;
    for (const Side side : kSides) {
      if (patch.depths[side] > 0) {
        const BandMatch& match = nearest(patch, side);
        const float weight = weight_at(patch.depths[side]);
        change = change + Evidence{match.change, 1} * (match.trust * weight);
        surprise += city_length(to_point(match.change)) * weight;
        misfit += match.misfit * weight;
        total += weight;
      }
    }
    const Point vector = patch.guessed[list_] + to_point(change.mean(kGuessWeight));
    patch.vectors[list_] = patches_.kept_inside(vector, patch.cell);
    patch.surprise = surprise / total;
    patch.misfit = misfit / total;
  }

  // From zero to one: how sure it is that the source shows another scene.
  float strangeness() const {
    const float ratio = misfit_ / std::max(detail_, 1.F);
    return std::clamp((ratio - kStrangeFrom) / kStrangeSpan, 0.F, 1.F);
  }

  // Lets the patch fade to the brightness of the real pixels above and below it.
  void flatten(Patch& patch, float share) const {
    float sum = 0;
    float total = 0;
    for (const Side side : kSides) {
      if (patch.depths[side] > 0) {
        const float weight = 1 / (static_cast<float>(patch.depths[side]) - 0.5F);
        sum += nearest(patch, side).level * weight;
        total += weight;
      }
    }
    if (total > 0) {
      patch.level = static_cast<std::uint8_t>(sum / total);
      patch.flatness = static_cast<std::uint8_t>(share * kWholeShare);
    }
  }

 private:
  static float weight_at(int depth) {
    const float squared = static_cast<float>(depth * depth) / (kEdgeReach * kEdgeReach);
    return 1 / (1 + squared * squared);
  }

  void match_side(const Plane& luma, const Plane& source, Side side) {
    const Point to_band = Point{0, side == kAbove ? -kBandRows : kBlockSize} * 4;
    Point latest;
    for (const Patch& patch : patches_.all()) {
      if (patch.depths[side] == 1) {
        BandMatch& match = matches_[index_of(patch)][side];
        match = match_band(luma, source, patch.corner() + to_band, patch.guessed[list_], latest);
        latest = match.vector;
        total_ = total_ + Evidence{match.change, 1} * match.trust;
        misfit_ += match.misfit;
        detail_ += match.detail + kFlatNoise;
      }
    }
  }

  std::size_t index_of(const Patch& patch) const { return &patch - patches_.all().data(); }

  const BandMatch& nearest(const Patch& patch, Side side) const {
    const int row = patch.cell.row + outward(side) * (patch.depths[side] - 1);
    return matches_[index_of(*patches_.find(patch.cell.column, row))][side];
  }

  const Patches& patches_;
  std::size_t list_;
  std::vector<std::array<BandMatch, 2>> matches_;  // for each patch and side
  Evidence total_;
  float misfit_ = 0;
  float detail_ = 0;
};

}  // namespace

void match_edges(Patches& patches, const Plane& luma, const Sources& sources) {
  for (std::size_t list = 0; list < sources.count; ++list) {
    const EdgeMatches matches(patches, luma, sources.planes[list], list);
    // Of two sources, one shows this scene even at a cut.
    const float strangeness = sources.count == 1 ? matches.strangeness() : 0;
    for (Patch& patch : patches.all()) {
      matches.correct(patch);
      if (strangeness > 0) {
        matches.flatten(patch, strangeness);
      }
    }
  }
}

}  // namespace triage::conceal
