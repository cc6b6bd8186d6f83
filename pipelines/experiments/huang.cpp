// Section 5 of Huang and Apostolopoulos: QCIF, one packet a picture, an intra refresh every 36
// pictures, and a link that loses exactly its share of packets.

#include "core/coding/allocate/huang.hpp"

#include <cmath>
#include <iostream>
#include <numeric>

#include "core/base/random.hpp"
#include "core/video/decode/luma.hpp"
#include "core/video/importance/methods.hpp"
#include "pipelines/experiments/experiments.hpp"
#include "pipelines/support/clip.hpp"
#include "tools/support/progress.hpp"
#include "tools/support/text.hpp"

namespace triage::pipelines {
namespace {

namespace huang = allocate::huang;

constexpr int kPackets = 285;

// Packets by their rank in importance: those from `discarded` to `first_safe` face the link.
struct Exposure {
  int discarded = 0;
  int first_safe = 0;
  bool discards_blindly = false;
};

class Experiment {
 public:
  explicit Experiment(const std::filesystem::path& clip)
      : source_(read_source(clip, kPackets + 1, {176, 144})),
        stream_(encode(source_,
                       {.kbit_per_second = 130, .gop = 36, .x264_options = "intra-refresh=1"})),
        by_rank_(kPackets) {
    // The first picture always arrives, as in the paper.
    const std::vector<double> exact = flatten(
        estimate(*make_estimator(importance::Method::kExact, {.runner = tools::run_with_progress}),
                 stream_));
    std::iota(by_rank_.begin(), by_rank_.end(), 1);
    std::ranges::sort(by_rank_, {}, [&](int picture) { return exact[picture]; });
    std::ranges::transform(by_rank_, std::back_inserter(distortions_),
                           [&](int picture) { return exact[picture]; });
    clean_error_ = quality_without(stream_, source_, std::vector<bool>(kPackets + 1)).error;
  }

  std::vector<std::string> row(int n, double loss, int seeds) const {
    const huang::Problem problem = {distortions_, n, loss};
    const huang::Plan all = huang::protect_all(problem);
    const bool all_holds = loss * n <= all.parity + 1e-9;
    std::vector<std::string> cells = {std::to_string(n), tools::shortest(100 * loss)};
    cells.push_back(
        cell(all.distortion, {all.discarded, all_holds ? 0 : kPackets, true}, loss, seeds));
    for (const huang::Plan& plan :
         {huang::protect_subset(problem), huang::discard_and_protect(problem)}) {
      cells.push_back(
          cell(plan.distortion, {plan.discarded, kPackets - plan.protected_}, loss, seeds));
    }
    cells.push_back(cell(huang::lower_bound(problem),
                         {std::max(static_cast<int>(std::lround(kPackets - (1 - loss) * n)), 0), 0},
                         loss, 1));
    return cells;
  }

  double clean_psnr() const { return video::psnr(clean_error_); }

 private:
  std::vector<bool> draw_losses(const Exposure& exposure, double loss, std::uint64_t seed) const {
    Random random(seed);
    std::vector<int> pictures = by_rank_;
    const auto shuffle = [&](int first, int end) {
      for (int index = first; index < end; ++index) {
        std::swap(pictures[index], pictures[index + random.below(end - index)]);
      }
    };
    shuffle(0, exposure.discards_blindly ? kPackets : 0);
    shuffle(exposure.discarded, exposure.first_safe);
    const auto lost = static_cast<std::size_t>(
        exposure.discarded +
        std::lround(loss * std::max(exposure.first_safe - exposure.discarded, 0)));
    std::vector<bool> is_lost(kPackets + 1);
    for (const int picture : std::span(pictures).first(lost)) {
      is_lost[picture] = true;
    }
    return is_lost;
  }

  std::string cell(double distortion, const Exposure& exposure, double loss, int seeds) const {
    const std::vector<double> errors = tools::results_of(seeds, [&](std::size_t seed) {
      return quality_without(stream_, source_, draw_losses(exposure, loss, seed)).error;
    });
    return tools::fixed(video::psnr(quality_of(errors).error), 1) + " (" +
           tools::fixed(video::psnr(clean_error_ + distortion / (kPackets + 1)), 1) + ")";
  }

  Source source_;
  Stream stream_;
  std::vector<int> by_rank_;
  std::vector<Importance> distortions_;
  double clean_error_ = 0;
};

}  // namespace

void repeat_huang(const PaperOptions& options) {
  const Experiment experiment(options.clip);
  tools::Table table = {
      {"n", "loss", "protect all", "protect subset", "discard and protect", "lower bound"}};
  for (const int n : {300, 285, 270}) {
    for (const double loss : {0.03, 0.06, 0.10}) {
      table.push_back(experiment.row(n, loss, options.seeds));
    }
  }
  std::cout << "PSNR of the decoded pictures (and as the paper's model predicts it) for k = 285. "
               "Loss-free: "
            << tools::fixed(experiment.clean_psnr(), 1) << " dB\n"
            << tools::to_columns(table);
}

}  // namespace triage::pipelines
