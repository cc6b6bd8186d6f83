#pragma once

#include <deque>
#include <functional>

#include "core/video/importance/header_estimator.hpp"
#include "core/video/importance/loss_trials.hpp"

namespace triage::importance {

// Calls a job once for each number below the count, in any order and on any threads.
using JobRunner =
    std::function<void(std::size_t count, const std::function<void(std::size_t)>& job)>;

// Measures every slice by losing it. Results come a GOP or two late, so it is for stored video.
class ExactEstimator final : public Estimator {
 public:
  // A GOP's decoded pictures are held in memory. This is about 1,000 pictures of 1080p.
  static constexpr std::int64_t kMostMacroblocksAGop = 8'400'000;

  explicit ExactEstimator(JobRunner runner) : runner_(std::move(runner)) {}

  // Throws for a GOP past the limit.
  std::vector<Importances> add(const video::TimedUnit& timed) override;
  std::vector<Importances> finish() override;

 private:
  struct Gop {
    std::vector<Bytes> parameter_sets;
    std::vector<video::AccessUnit> units;
    std::vector<Importances> by_headers;
    std::int64_t macroblocks = 0;
    bool starts_with_idr = false;
    bool is_covered = true;
  };

  void measure_next(std::vector<Importances>& results);

  JobRunner runner_;
  HeaderEstimator headers_;
  std::optional<Gop> lead_in_;
  std::deque<Gop> waiting_;
};

}  // namespace triage::importance
