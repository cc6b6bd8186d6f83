#pragma once

#include "core/endpoint/session/send_session.hpp"
#include "tools/simulate/link_use.hpp"
#include "tools/simulate/scenario.hpp"
#include "tools/simulate/screen.hpp"

namespace triage::simulate {

struct Outcome {
  Score score;
  transport::SendStats sent;
  Snapshot snapshot;
  LinkUse link;                          // of all the paths that it took
  std::vector<LinkUse> paths;            // of each narrow link
  std::optional<Timeline> timeline;      // if the run wants one, and has a bottleneck
  std::vector<Timeline> path_timelines;  // likewise, if it took several
};

// One outcome for each run, on all cores, with a progress bar.
std::vector<Outcome> simulate(CodedClip& clip, std::span<const Run> runs, const Ground& ground,
                              const std::string& label);

// All the seeds of one scenario.
struct Result {
  Scenario scenario;
  Score score;
  std::vector<double> errors;  // the mean of each seed
  transport::SendStats sent;
  Run worst;  // the run and the picture with the most damage
  LinkUse link;
  std::vector<LinkUse> paths;
  std::optional<Timeline> timeline;  // of the first seed, as are the next
  std::vector<Timeline> path_timelines;

  double error() const { return score.error / static_cast<double>(score.pictures); }
  double clean_error() const { return score.clean_error / static_cast<double>(score.pictures); }
  // What the link cost.
  double damage() const { return std::max(error() - clean_error(), 0.0); }
  // Half the width of the 95% confidence interval of the error, and so of the damage.
  double margin() const;
  double mean_psnr() const { return score.psnr / static_cast<double>(score.pictures); }
  double bad_percent() const {
    return 100 * static_cast<double>(score.bad_pictures) / static_cast<double>(score.pictures);
  }
  double late_percent() const {
    return 100 * static_cast<double>(score.late_pictures) / static_cast<double>(score.pictures);
  }
};

struct Seeds {
  int count = 12;
  std::uint64_t first = 1;
};

// One result for each scenario.
std::vector<Result> sweep(CodedClip& clip, std::span<const Scenario> scenarios,
                          const Ground& ground, Seeds seeds);

}  // namespace triage::simulate
