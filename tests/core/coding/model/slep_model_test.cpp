#include "core/coding/model/slep_model.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "core/base/random.hpp"
#include "core/base/setting_error.hpp"

namespace triage::model {
namespace {

constexpr Line kLine = {1, 8, 400, 40, 200};

TEST(SlepModel, ItsCountsFollowThePapersEquations) {
  const SlepModel model(kLine, {}, {});
  EXPECT_DOUBLE_EQ(model.step_ratio(), 8);
  EXPECT_DOUBLE_EQ(model.erasure(), 9.0 / 400);
  EXPECT_DOUBLE_EQ(model.forward_packets(), 0.08 * 2 * 24);
  EXPECT_DOUBLE_EQ(model.requested_packets(), 0.02 * 2 * 116);
  EXPECT_NEAR(model.recovery().coarse, 1 - std::exp(-(3.84 + 4.64 - 1) / 8), 1e-4);
  EXPECT_EQ(model.best_forward_share(20), 0);
  EXPECT_THROW(SlepModel(kLine, {}, {.forward = Quality::kFine}), SettingError);
}

// The mean of batches, and three times its standard error.
struct Estimate {
  double sum = 0;
  double squares = 0;
  double count = 0;

  void add(double value) {
    sum += value;
    squares += value * value;
    ++count;
  }
  double mean() const { return sum / count; }
  double margin() const { return 3 * std::sqrt((squares / count - mean() * mean()) / (count - 1)); }
};

TEST(SlepModel, AgreesWithAMonteCarloRunOfItsAssumptions) {
  constexpr int kSamples = 100'000;
  constexpr double kThreshold = 20;
  for (const Protection& protection :
       {Protection{}, Protection{24, 5, 2, Quality::kFine, Quality::kCoarse, HybridArq::kTypeOne},
        Protection{24, 8, 3, Quality::kCoarse, Quality::kFine, HybridArq::kTypeOne}}) {
    const Source source;
    const SlepModel model(kLine, source, protection);
    const double signal = 1 / (1 - source.correlation * source.correlation);
    Random random(1);
    Estimate recovered;
    Estimate corrupted;
    Estimate variance;
    double error = 0;
    for (int batch = 0; batch < 30; ++batch) {
      std::array<double, 4> sums{};  // erased, recovered, corrupted, squared
      for (int sample = 0; sample < kSamples; ++sample) {
        double residue = (random.uniform() - 0.5) * model.step();
        if (random.chance(model.erasure())) {
          const double lost =
              1 - kLine.burst_length * std::log(1 - random.uniform()) / kLine.packet_time;
          const bool is_forward = lost <= model.forward_packets();
          const bool is_recovered =
              is_forward || (protection.arq == HybridArq::kTypeTwo
                                 ? lost <= model.forward_packets() + model.requested_packets()
                                 : random.chance(model.requested_packets() / lost));
          const bool is_coarse =
              (is_forward ? protection.forward : protection.requested) == Quality::kCoarse;
          const double normal = std::sqrt(-2 * std::log(1 - random.uniform())) *
                                std::cos(2 * std::numbers::pi * random.uniform());
          residue = is_recovered ? residue * (is_coarse ? model.step_ratio() : 1) : normal;
          ++sums[0];
          sums[1] += is_recovered ? 1 : 0;
        }
        error = source.correlation * error + residue;
        sums[2] += 10 * std::log10(signal / (error * error)) < kThreshold ? 1 : 0;
        sums[3] += residue * residue;
      }
      recovered.add(sums[1] / sums[0]);
      corrupted.add(sums[2] / kSamples);
      variance.add(sums[3] / kSamples);
    }
    EXPECT_NEAR(model.recovery().total(), recovered.mean(), recovered.margin());
    EXPECT_NEAR(model.corrupted(kThreshold), corrupted.mean(), corrupted.margin());
    EXPECT_NEAR(model.error_variance(), variance.mean(), variance.margin());
    EXPECT_LT(corrupted.margin(), corrupted.mean() / 20);
  }
}

}  // namespace
}  // namespace triage::model
