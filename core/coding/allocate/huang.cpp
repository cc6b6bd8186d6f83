#include "core/coding/allocate/huang.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace triage::allocate::huang {
namespace {

int k_of(const Problem& problem) {
  return static_cast<int>(problem.distortions.size());
}

double sum(const Problem& problem, int begin, int end) {
  return std::accumulate(problem.distortions.begin() + begin, problem.distortions.begin() + end,
                         0.0);
}

// How many packets r check packets can protect: the floor of r (1 - p) / p, and at most k.
int protectable(const Problem& problem, int r) {
  if (problem.p <= 0) {
    return k_of(problem);
  }
  constexpr double kRoundingSlack = 1e-9;  // 15 * 0.95 / 0.05 must come out as 285
  const double count = std::floor((1 - problem.p) / problem.p * r + kRoundingSlack);
  return static_cast<int>(std::min<double>(count, k_of(problem)));
}

int forced_discards(const Problem& problem) {
  return std::max(0, k_of(problem) - problem.n);
}

Plan plan_with_discards(const Problem& problem, int d) {
  const int k = k_of(problem);
  const int r = problem.n - k + d;
  const int s = std::min(protectable(problem, r), k - d);
  return {d, s, r, sum(problem, 0, d) + problem.p * sum(problem, d, k - s)};
}

}  // namespace

Plan protect_all(const Problem& problem) {
  const int k = k_of(problem);
  const int d = forced_discards(problem);
  const int r = problem.n - k + d;
  const double discarded_share = k == 0 ? 0 : static_cast<double>(d) / k;
  const double residual = protectable(problem, r) >= k - d ? 0 : problem.p;
  const double lost_share = discarded_share + (1 - discarded_share) * residual;
  return {d, k - d, r, lost_share * sum(problem, 0, k)};
}

Plan protect_subset(const Problem& problem) {
  return plan_with_discards(problem, forced_discards(problem));
}

Plan discard_and_protect(const Problem& problem) {
  const int k = k_of(problem);
  Plan best = {.distortion = std::numeric_limits<double>::infinity()};
  const auto consider = [&](int discards) {
    if (const Plan plan = plan_with_discards(problem, discards);
        plan.distortion < best.distortion) {
      best = plan;
    }
  };
  // The paper starts from d = 0; starting from k - n is its modification for n < k.
  int d = forced_discards(problem);
  for (; d + protectable(problem, problem.n + d - k) < k; ++d) {
    consider(d);
  }
  consider(d);  // everything that is sent is protected
  return best;
}

double lower_bound(const Problem& problem) {
  const int k = k_of(problem);
  const double missing = std::clamp<double>(k - (1 - problem.p) * problem.n, 0, k);
  const int whole = static_cast<int>(missing);
  const double part = whole < k ? (missing - whole) * problem.distortions[whole] : 0;
  return sum(problem, 0, whole) + part;
}

}  // namespace triage::allocate::huang
