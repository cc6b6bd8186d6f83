// Sections 6.2 to 6.4 of Li, Zhu, Begen and Girod: GOP 20, blocks of 24, SLEP-50, a deadline of
// 200 ms, a round trip of 40 ms, and one impulse in each two seconds. The paper gives no rate; with
// 4 Mbit/s in slices of 500 bytes, a packet takes a millisecond.

#include <cmath>
#include <numeric>

#include "core/coding/model/slep_model.hpp"
#include "pipelines/experiments/experiments.hpp"
#include "pipelines/experiments/plots.hpp"
#include "tools/simulate/distribution.hpp"
#include "tools/simulate/simulation.hpp"

namespace triage::pipelines {
namespace {

using simulate::Chart;

constexpr int kRate = 4000;
constexpr int kBlock = 24;
constexpr int kRoundTrip = 40;
constexpr int kDeadline = 200;
constexpr std::array kBurstLengths = {1.0, 2.0, 4.0, 8.0, 16.0};
constexpr double kMarginToCorruption = 4;  // dB below the loss-free stream
constexpr double kModelThreshold = 20;
constexpr importance::Method kLiveMethod = importance::Method::kAuto;

struct Scheme {
  model::Quality forward;
  double forward_percent;
  model::Quality requested;
  double requested_percent;

  std::string name() const {
    const auto part = [](const char* word, double percent) {
      return word + (' ' + tools::shortest(percent));
    };
    const std::string first =
        part(forward == model::Quality::kFine ? "FEC" : "SLEP", forward_percent);
    const std::string second =
        part(requested == model::Quality::kFine ? "RET" : "SLEPr", requested_percent);
    if (requested_percent == 0) {
      return forward_percent == 0 ? "Concealment" : first;
    }
    return forward_percent == 0 ? second : first + " + " + second;
  }

  bool is_type_two() const {
    return forward == model::Quality::kCoarse && requested == model::Quality::kCoarse;
  }

  simulate::Scenario at(double burst_length) const {
    const double total = forward_percent + requested_percent;
    const transport::Arq coarse =
        is_type_two() ? transport::Arq::kCoarseParity : transport::Arq::kCoarseResend;
    return {
        {simulate::System::Kind::kTriage,
         forward == model::Quality::kFine ? transport::Scheme::kEqual : transport::Scheme::kSlep,
         kLiveMethod, requested == model::Quality::kFine ? transport::Arq::kResend : coarse,
         total == 0 ? 100 : 100 * forward_percent / total, 50},
        {0, 1, total, kDeadline - kRoundTrip / 2, kRoundTrip, {.length = burst_length}}};
  }

  double modelled(double burst_length) const {
    const model::HybridArq arq =
        is_type_two() ? model::HybridArq::kTypeTwo : model::HybridArq::kTypeOne;
    return 100 *
           model::SlepModel({1, burst_length, 2000, kRoundTrip, kDeadline}, {},
                            {kBlock, forward_percent, requested_percent, forward, requested, arq})
               .corrupted(kModelThreshold);
  }
};

class Laboratory {
 public:
  explicit Laboratory(const PaperOptions& options)
      : plots_(options.plots),
        clip_({options.clip, {}, true, kRate, 20, "slice-max-size=500", 10}, {&kLiveMethod, 1}),
        seeds_(options.seeds) {}

  void compare(const std::string& section, const std::vector<Scheme>& schemes) {
    run(schemes);
    Chart measured = {
        section + ": percent of pictures below " + tools::shortest(threshold()) + " dB",
        "Mean burst (ms)", "Corrupted (%)"};
    Chart modelled = {section + ": percent corrupted, by the model", measured.x_label,
                      measured.y_label};
    for (const Scheme& scheme : schemes) {
      measured.series.push_back({scheme.name()});
      modelled.series.push_back({scheme.name()});
      for (const double length : kBurstLengths) {
        measured.series.back().points.push_back(
            {length, corrupted(results_.at(scheme.at(length)).score)});
        modelled.series.back().points.push_back({length, scheme.modelled(length)});
      }
    }
    plots_.add_and_print(measured, 2);
    plots_.add_and_print(modelled, 2);
    for (const double length : {2, 8, 16}) {
      plot_distributions(section, schemes, length);
    }
  }

  void finish() { plots_.commit(); }

 private:
  void run(const std::vector<Scheme>& schemes) {
    std::vector<simulate::Scenario> scenarios;
    for (const Scheme& scheme : schemes) {
      for (const double length : kBurstLengths) {
        if (!results_.contains(scheme.at(length))) {
          scenarios.push_back(scheme.at(length));
        }
      }
    }
    // Answers get what their rate brings in the time that the deadline leaves, as in equation 11.
    const simulate::Ground ground = {.tells_truth = true,
                                     .mtu = ByteCount(550),
                                     .line_kbit_per_second = kRate * 1.1,
                                     .longest_block = kBlock,
                                     .retransmission_savings = std::chrono::milliseconds(
                                         kDeadline - kBlock - 3 * kRoundTrip / 2)};
    for (const simulate::Result& result : sweep(clip_, scenarios, ground, {seeds_})) {
      results_.emplace(result.scenario, result);
    }
  }

  double threshold() const {
    return std::round(video::psnr(results_.begin()->second.clean_error()) - kMarginToCorruption);
  }

  double corrupted(const simulate::Score& score) const {
    const auto bins = std::clamp<std::ptrdiff_t>(
        std::lround(threshold() * simulate::Score::kBinsADecibel), 0, std::ssize(score.histogram));
    return 100 * std::accumulate(score.histogram.begin(), score.histogram.begin() + bins, 0.0) /
           static_cast<double>(score.pictures);
  }

  // Only the tail tells the schemes apart.
  void plot_distributions(const std::string& section, const std::vector<Scheme>& schemes,
                          double length) {
    Chart chart = {section + ": bursts of " + tools::shortest(length) + " ms",
                   simulate::kPicturePsnrLabel, simulate::kPicturesBelowLabel};
    for (const Scheme& scheme : schemes) {
      simulate::Series series =
          distribution_of(scheme.name(), results_.at(scheme.at(length)).score);
      std::erase_if(series.points, [&](const simulate::ChartPoint& point) {
        return point.x > threshold() + kMarginToCorruption && point.y > 0;
      });
      chart.series.push_back(std::move(series));
    }
    plots_.add(chart);
  }

  Plots plots_;
  simulate::CodedClip clip_;
  int seeds_;
  std::map<simulate::Scenario, simulate::Result> results_;
};

}  // namespace

void repeat_li(const PaperOptions& options) {
  constexpr model::Quality kFine = model::Quality::kFine;
  constexpr model::Quality kCoarse = model::Quality::kCoarse;
  Laboratory laboratory(options);
  laboratory.compare(
      "SLEPr against RET",
      {{kFine, 5, kFine, 2}, {kFine, 5, kCoarse, 2}, {kFine, 5, kFine, 6}, {kFine, 5, kCoarse, 6}});
  laboratory.compare("All schemes", {{kFine, 0, kFine, 0},
                                     {kFine, 8, kFine, 0},
                                     {kCoarse, 8, kCoarse, 0},
                                     {kFine, 8, kFine, 2},
                                     {kCoarse, 8, kCoarse, 2}});
  laboratory.compare("The split", {{kCoarse, 10, kCoarse, 0},
                                   {kCoarse, 8, kCoarse, 2},
                                   {kCoarse, 5, kCoarse, 5},
                                   {kCoarse, 0, kCoarse, 10}});
  laboratory.finish();
}

}  // namespace triage::pipelines
