#include <gtest/gtest.h>

#include <numeric>

#include "core/video/h265/nal.hpp"
#include "core/video/importance/methods.hpp"
#include "tests/support/h265_streams.hpp"

namespace triage::test {
namespace {

using importance::Importances;
using importance::Method;

std::vector<Importances> estimate(const Stream& stream, Method method) {
  const auto in_turn = [](std::size_t count, const auto& job) {
    for (std::size_t index = 0; index < count; ++index) {
      job(index);
    }
  };
  const auto estimator = make_estimator(method, {.runner = in_turn});
  std::vector<Importances> all;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::move(estimator->add(timed), std::back_inserter(all));
  }
  std::ranges::move(estimator->finish(), std::back_inserter(all));
  return all;
}

// The share of the pairs of slices that the two put in the same order.
double agreement(const std::vector<Importances>& first, const std::vector<Importances>& second) {
  std::vector<std::pair<double, double>> slices;
  for (std::size_t picture = 1; picture < first.size(); ++picture) {
    for (std::size_t slice = 0; slice < first[picture].size(); ++slice) {
      slices.emplace_back(first[picture][slice], second[picture][slice]);
    }
  }
  double alike = 0;
  for (const auto& one : slices) {
    for (const auto& other : slices) {
      alike += (one.first - other.first) * (one.second - other.second) > 0 ? 1 : 0;
    }
  }
  return alike / static_cast<double>(slices.size() * (slices.size() - 1));
}

TEST(H265Importance, EveryMethodGivesEachSliceAValue) {
  for (const auto& [name, stream] : varied_h265_streams()) {
    for (const Method method : {Method::kAuto, Method::kHeader, Method::kMacroblock}) {
      const std::vector<Importances> all = estimate(stream, method);
      ASSERT_EQ(all.size(), stream.size()) << name;
      for (std::size_t index = 0; index < all.size(); ++index) {
        EXPECT_EQ(all[index].size(), count_slices(stream[index].unit)) << name;
        EXPECT_TRUE(std::isnormal(std::accumulate(all[index].begin(), all[index].end(), 0.0)))
            << name;
      }
    }
  }
}

TEST(H265Importance, HeadersRankAsWellAsInH264AndPixelsBetter) {
  for (const char* options : {"slices=2", "bframes=3:b-adapt=0:slices=2"}) {
    Recipe recipe = {options, 72, 24, 250, {200, 136}};
    const Stream h264 = encode(recipe);
    recipe.x264_options += ":temporal-mvp=0";  // with which a loss's damage is partly chance
    const Stream h265 = encode_h265(recipe);
    const std::vector<Importances> exact = estimate(h265, Method::kExact);
    const double by_headers = agreement(estimate(h265, Method::kHeader), exact);
    EXPECT_GT(by_headers,
              agreement(estimate(h264, Method::kHeader), estimate(h264, Method::kExact)) - 0.05)
        << options;
    EXPECT_GT(agreement(estimate(h265, Method::kAuto), exact), by_headers + 0.03) << options;
  }
}

TEST(H265Importance, ASegmentIsWorthItsDependentOnesToo) {
  const Stream stream = with_dependent_slices(encode_h265({"", 8, 20, 250}));
  for (const Method method : {Method::kAuto, Method::kHeader}) {
    for (const Importances& segments : estimate(stream, method)) {
      EXPECT_GT(segments.size(), 4);
      EXPECT_TRUE(std::ranges::is_sorted(segments, std::greater()));
    }
  }
}

TEST(H265Importance, PicturesThatNoReferenceSetUsesAreFoundOutWhateverTheirType) {
  Stream stream = encode_h265({"bframes=1:b-adapt=0", 40, 100, 250, {200, 136}});
  const std::vector<Importances> marked = estimate(stream, Method::kHeader);
  for (video::TimedUnit& timed : stream) {
    if (Bytes& slice = timed.unit.nals.back(); h265::nal_type(slice) == h265::NalType::kTrailN) {
      h265::set_nal_type(slice, h265::NalType::kTrailR);
    }
  }
  const std::vector<Importances> unmarked = estimate(stream, Method::kHeader);
  EXPECT_NE(unmarked[2], marked[2]);
  EXPECT_TRUE(std::equal(marked.begin() + 12, marked.end(), unmarked.begin() + 12));
}

}  // namespace
}  // namespace triage::test
