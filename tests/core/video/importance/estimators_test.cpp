#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <numeric>

#include "core/base/setting_error.hpp"
#include "core/video/importance/auto_estimator.hpp"
#include "core/video/importance/importance_file.hpp"
#include "core/video/importance/macroblock_estimator.hpp"
#include "core/video/importance/methods.hpp"
#include "core/video/stream/unit_splitter.hpp"
#include "tests/support/damage.hpp"
#include "tests/support/media.hpp"
#include "tests/support/random_stream.hpp"

namespace triage::importance {
namespace {

using namespace std::chrono_literals;
using test::Stream;
using Results = std::vector<Importances>;

void run_in_turn(std::size_t count, const std::function<void(std::size_t)>& job) {
  for (std::size_t index = 0; index < count; ++index) {
    job(index);
  }
}

Results estimate(Estimator& estimator, const Stream& stream) {
  Results results;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::move(estimator.add(timed), std::back_inserter(results));
  }
  std::ranges::move(estimator.finish(), std::back_inserter(results));
  return results;
}

Results estimate(Method method, const Stream& stream) {
  return estimate(*make_estimator(method, {.runner = run_in_turn}), stream);
}

double sum(const Importances& importances) {
  return std::accumulate(importances.begin(), importances.end(), 0.0);
}

const Stream& small_video() {
  static const Stream stream = test::encode({"slices=3", 45, 15, 250, {160, 128}});
  return stream;
}

const Results& exact() {
  static const Results results = estimate(Method::kExact, small_video());
  return results;
}

// The typical factor between two estimates, after the first GOP has shown its length.
double typical_factor(const Results& results) {
  double squares = 0;
  for (std::size_t picture = 15; picture < 44; ++picture) {
    for (std::size_t slice = 0; slice < 3; ++slice) {
      squares +=
          std::pow(std::log(results[picture][slice] / exact()[picture][slice]), 2) / (29 * 3);
    }
  }
  return std::exp(std::sqrt(squares));
}

TEST(Exact, IsTheErrorThatLosingTheSliceAdds) {
  const test::Decoded clean = test::decode(small_video());
  for (const int lost : {3, 15, 22, 29}) {
    const Stream harmed = test::lose(
        small_video(), [lost](int picture, int slice) { return picture == lost && slice == 1; });
    conceal::Concealer concealer;
    Stream mended;
    for (std::size_t picture = 0; picture < harmed.size(); ++picture) {
      const video::AccessUnit next =
          picture + 1 < harmed.size() ? harmed[picture + 1].unit : video::AccessUnit();
      std::ranges::move(
          concealer.process(harmed[picture], conceal::Concealer::Continuity::kUnknown, next).units,
          std::back_inserter(mended));
    }
    const double measured = test::damage(test::decode(mended), clean) * 45;
    EXPECT_NEAR(exact()[lost][1], measured, measured * 1e-6) << lost;
  }
}

TEST(Estimators, ShareTheUnitOfExactAndTheBetterOnesComeCloser) {
  EXPECT_LT(typical_factor(estimate(Method::kConcealment, small_video())), 1.8);
  EXPECT_LT(typical_factor(estimate(Method::kAuto, small_video())), 1.9);
  EXPECT_LT(typical_factor(estimate(Method::kHeader, small_video())), 4);
  EXPECT_LT(typical_factor(estimate(Method::kMacroblock, small_video())), 4);
}

TEST(Estimators, GiveEverySliceOfEveryKindOfStreamAFiniteValue) {
  for (const Choice<Method>& method : method_names()) {
    for (const auto* streams : {&test::varied_streams(), &test::random_streams()}) {
      for (const auto& [name, whole] : *streams) {
        const Stream stream = test::harm(
            Stream(whole.begin(), whole.begin() + (method.value == Method::kExact ? 6 : 24)), 0.05,
            1);
        const Results results = estimate(method.value, stream);
        ASSERT_EQ(results.size(), stream.size()) << method.name << ", " << name;
        for (std::size_t picture = 0; picture < stream.size(); ++picture) {
          ASSERT_EQ(results[picture].size(), count_slices(stream[picture].unit))
              << method.name << ", " << name;
          ASSERT_TRUE(std::isfinite(sum(results[picture])) && sum(results[picture]) >= 0)
              << method.name << ", " << name;
        }
      }
    }
  }
}

TEST(Estimators, ValueAnAnchorAboveThePicturesThatNothingDependsOn) {
  const Stream stream =
      test::encode({"bframes=2:b-adapt=0:b-pyramid=none", 24, 24, 250, {160, 128}});
  for (const Choice<Method>& method : method_names()) {
    const Results results = estimate(method.value, stream);
    EXPECT_GT(sum(results[4]), 3 * sum(results[5])) << method.name;
  }
}

TEST(Macroblock, CountsDependantsWhereItMayLookAhead) {
  // The stream ends early, which only counting can know.
  const Stream stream = test::encode({"", 12, 30, 250, {160, 128}});
  Stream with_idr = stream;
  with_idr.push_back(stream.front());
  MacroblockEstimator predicting;
  MacroblockEstimator counting(500ms);
  EXPECT_TRUE(MacroblockEstimator(500ms).add(stream.front()).empty());
  EXPECT_LT(sum(estimate(counting, with_idr).at(11)),
            0.3 * sum(estimate(predicting, with_idr).at(11)));
}

TEST(Auto, StepsDownWhileTheProcessorIsBehindAndThenComesBack) {
  const Stream stream = test::encode({"", 120, 15, 250, {160, 128}});
  AutoEstimator estimator;
  std::vector<bool> stepped_down;
  for (std::size_t picture = 0; picture < stream.size(); ++picture) {
    EXPECT_EQ(estimator.add(stream[picture]).at(0).size(), 1U);
    stepped_down.push_back(estimator.is_stepped_down());
    const bool is_slow = picture == 0 || (picture >= 20 && picture < 30);
    estimator.note_cost(is_slow ? 100ms : 2ms, test::kFrameDuration);
  }
  EXPECT_EQ(std::ranges::find(stepped_down, true) - stepped_down.begin(), 22);
  EXPECT_TRUE(stepped_down[59]);
  EXPECT_FALSE(stepped_down[60]);
}

std::string saved(const Stream& stream, const Results& results) {
  std::ostringstream file;
  ImportanceWriter writer(file);
  for (std::size_t picture = 0; picture < stream.size(); ++picture) {
    writer.add(stream[picture].unit, results[picture]);
  }
  writer.finish();
  return file.str();
}

std::string complaint(const std::string& bytes, const Stream& stream) {
  try {
    std::istringstream file(bytes);
    SavedEstimator estimator(file, "x");
    estimate(estimator, stream);
  } catch (const SettingError& error) {
    const std::string text = error.what();
    return text.substr(0, text.find(". "));
  }
  return "";
}

TEST(ImportanceFile, GivesBackWhatWasSavedFromAnyPicture) {
  std::istringstream file(saved(small_video(), exact()));
  SavedEstimator estimator(file, "x");
  EXPECT_FLOAT_EQ(estimate(estimator, small_video()).at(20).at(2), exact()[20][2]);
  EXPECT_FLOAT_EQ(estimator.add(small_video()[15]).at(0).at(1), exact()[15][1]);
}

TEST(ImportanceFile, IsRefusedWithTheReason) {
  const std::string bytes = saved(small_video(), exact());
  Stream edited = small_video();
  edited[7] = edited[8];
  EXPECT_EQ(complaint(bytes, edited), "x was made for another stream: picture 7 differs");
  EXPECT_EQ(complaint(bytes, test::encode({.frames = 1})),
            "x was made for another stream: it does not have the first picture");
  EXPECT_EQ(complaint("hello", edited), "x is not an importance file");
  EXPECT_EQ(complaint(bytes.substr(0, 100), edited), "x is cut short");
  EXPECT_EQ(complaint(std::string(bytes).replace(11, 1, "\x02"), edited),
            "x has format version 2, which needs a newer Triage");
  EXPECT_EQ(complaint(std::string(bytes).replace(22, 1, "?"), edited), "x is damaged");
}

TEST(ReleasedFormats, ImportanceFilesOfVersion1StillOpen) {
  const std::filesystem::path samples = test::source_directory() / "tests/samples";
  std::ifstream file(samples / "stream-v1.importance", std::ios::binary);
  SavedEstimator estimator(file, "sample");
  Importances totals;
  for (const video::AccessUnit& unit :
       video::split_into_units(test::read_file(samples / "stream.264"), Codec::kH264)) {
    totals.push_back(sum(estimator.add({unit}).at(0)));
  }
  ASSERT_EQ(totals.size(), 10U);
  EXPECT_NEAR(totals[1], 76.5996 + 40.3433, 0.01);
}

}  // namespace
}  // namespace triage::importance
