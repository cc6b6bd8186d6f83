// Section 3 of Baccaglini, Tillo and Olmo: 90 pictures, CAVLC, five references, slices of at most
// 66 macroblocks and packets of 400 bytes. All systems get the same total rate.

#include <iostream>

#include "pipelines/experiments/experiments.hpp"
#include "tools/simulate/simulation.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

using simulate::System;
using tools::fixed;

constexpr importance::Method kMethod = importance::Method::kConcealment;

struct Setting {
  double loss_percent;
  int gop;
};

std::vector<simulate::Result> run(const std::filesystem::path& path, const Setting& setting,
                                  int total_rate, double overhead, std::span<const System> systems,
                                  int seeds) {
  const Duration frame = media::Container(path).frame_duration();
  simulate::CodedClip clip({path,
                            {},
                            true,
                            static_cast<int>(total_rate / (1 + overhead / 100)),
                            setting.gop,
                            "cabac=0:ref=5:slice-max-mbs=66:slice-max-size=400",
                            to_seconds(90 * frame)},
                           {&kMethod, 1});
  const auto latency = static_cast<int>(std::min(1080 * setting.gop * to_seconds(frame), 10'000.0));
  std::vector<simulate::Scenario> scenarios;
  for (const System& system : systems) {
    scenarios.push_back({system, {setting.loss_percent, 1, overhead, latency}});
  }
  return sweep(clip, scenarios, {.mtu = ByteCount(412), .warm_up = {}}, {seeds});
}

std::vector<std::string> row(const std::filesystem::path& clip, const Setting& setting, int rate,
                             int seeds) {
  const std::array bare = {System{System::Kind::kNoFec},
                           System{System::Kind::kTriage, transport::Scheme::kEqual, kMethod}};
  const System reordering = {System::Kind::kTriage, transport::Scheme::kInterleaved, kMethod};
  const std::vector<simulate::Result> alone = run(clip, setting, rate, 0, bare, seeds);
  // The paper sweeps the quantiser under each total rate, which comes to choosing the overhead.
  std::vector<simulate::Result> tries;
  for (const double overhead : {10, 20, 35, 50}) {
    tries.push_back(run(clip, setting, rate, overhead, {&reordering, 1}, seeds).front());
  }
  const simulate::Result& best = *std::ranges::max_element(tries, {}, &simulate::Result::mean_psnr);
  return {tools::shortest(setting.loss_percent),
          std::to_string(setting.gop),
          std::to_string(rate),
          fixed(video::psnr(alone[0].clean_error()), 1),
          fixed(alone[0].mean_psnr(), 1),
          fixed(alone[1].mean_psnr(), 1),
          fixed(best.mean_psnr(), 1),
          tools::shortest(best.scenario.condition.overhead_percent)};
}

}  // namespace

void repeat_baccaglini(const PaperOptions& options) {
  tools::Table table = {{"loss", "gop", "kbit/s", "loss-free", "libavcodec alone",
                         "h264conceal alone", "interleaved", "its overhead"}};
  for (const Setting setting : {Setting{10, 11}, Setting{1, 45}}) {
    for (const int rate : {400, 1000, 1600}) {
      table.push_back(row(options.clip, setting, rate, options.seeds));
    }
  }
  std::cout << "Mean PSNR of the decoded pictures\n" << tools::to_columns(table);
}

}  // namespace triage::pipelines
