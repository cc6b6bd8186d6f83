#include "core/coding/model/slep_model.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/base/setting_error.hpp"

namespace triage::model {
namespace {

using std::numbers::pi;

double sinc(double x) {
  return std::abs(x) < 1e-9 ? 1 : std::sin(x) / x;
}

void add(Recovery& recovery, Quality quality, double chance) {
  (quality == Quality::kFine ? recovery.fine : recovery.coarse) += chance;
}

}  // namespace

SlepModel::SlepModel(const Line& line, const Source& source, const Protection& protection)
    : line_(line), source_(source), protection_(protection) {
  require_in_range("the time of a packet", line.packet_time, 0.001, 1000, "milliseconds");
  require_in_range("--impulse-length", line.burst_length, 0.01, 10'000, "milliseconds");
  require_in_range("--impulse-interval", line.burst_interval, line.burst_length + line.packet_time,
                   1e9, "milliseconds");
  require_in_range("--rtt", line.round_trip, 0, 10'000, "milliseconds");
  require_in_range("--deadline", line.deadline, 0, 100'000, "milliseconds");
  require_in_range("--correlation", source.correlation, 0, 0.99, "between pictures");
  require_in_range("--bits", source.bits, 1, 8, "for each sample");
  require_in_range("--coarse-size", source.coarse_percent, 1, 100, "percent");
  require_in_range("--block", protection.block, 1, 254, "packets");
  require_in_range("the forward budget", protection.forward_percent, 0, 1000, "percent");
  require_in_range("the budget on request", protection.requested_percent, 0, 1000, "percent");
  if (protection.arq == HybridArq::kTypeTwo && protection.forward != protection.requested) {
    throw SettingError("Type II needs the same quality forward and on request: use Type I");
  }
}

double SlepModel::step() const {
  return std::sqrt(2 * pi * std::numbers::e) / std::exp2(source_.bits);
}

double SlepModel::step_ratio() const {
  return std::exp2(source_.bits * (1 - source_.coarse_percent / 100));
}

double SlepModel::erasure() const {
  return (line_.burst_length + line_.packet_time) / line_.burst_interval;
}

// R1 / R2, from (2).
double SlepModel::stretch(Quality quality) const {
  return quality == Quality::kFine ? 1 : 100 / source_.coarse_percent;
}

double SlepModel::forward_packets() const {
  return protection_.forward_percent / 100 * stretch(protection_.forward) * protection_.block;
}

double SlepModel::requested_packets() const {
  const double left =
      line_.deadline - protection_.block * line_.packet_time - 1.5 * line_.round_trip;
  return protection_.requested_percent / 100 * stretch(protection_.requested) *
         std::max(left, 0.0) / line_.packet_time;
}

Recovery SlepModel::recovery_given(double burst_length) const {
  const double lost = (burst_length + line_.packet_time) / line_.packet_time;
  Recovery recovery;
  if (lost <= forward_packets()) {
    add(recovery, protection_.forward, 1);
  } else if (protection_.arq == HybridArq::kTypeOne) {
    add(recovery, protection_.requested, std::min(requested_packets() / lost, 1.0));
  } else if (lost <= forward_packets() + requested_packets()) {
    add(recovery, protection_.requested, 1);
  }
  return recovery;
}

// By the midpoints of equally likely ranges of length.
Recovery SlepModel::recovery() const {
  constexpr int kRanges = 20'000;  // so that chances resolve to 0.005%
  Recovery mean;
  for (int range = 0; range < kRanges; ++range) {
    const Recovery given =
        recovery_given(-line_.burst_length * std::log1p(-(range + 0.5) / kRanges));
    mean.fine += given.fine / kRanges;
    mean.coarse += given.coarse / kRanges;
  }
  return mean;
}

double SlepModel::error_variance() const {
  const Recovery chances = recovery();
  const double lost = erasure() * (1 - chances.total());
  const double coarse = erasure() * chances.coarse;
  return (1 - lost - coarse + coarse * step_ratio() * step_ratio()) * step() * step() / 12 + lost;
}

// The convolution of (20) is a product of characteristic functions, which a Fourier series inverts.
double SlepModel::corrupted(double threshold) const {
  require_in_range("--threshold", threshold, 0, 80, "dB");
  constexpr int kMostTerms = 20'000;  // bounds the time; 100 negligible ones in a row end it sooner
  constexpr double kNegligible = 1e-12;  // of a chance; far below the digits that are printed
  const Recovery chances = recovery();
  const double lost = erasure() * (1 - chances.total());
  const double coarse = erasure() * chances.coarse;
  const double fine_width = step() / 2;
  const double coarse_width = fine_width * step_ratio();
  const auto of_residue = [&](double t) {
    return (1 - lost - coarse) * sinc(t * fine_width) + coarse * sinc(t * coarse_width) +
           lost * std::exp(-t * t / 2);
  };
  const double signal = 1 / std::sqrt(1 - source_.correlation * source_.correlation);
  const double limit = signal / std::pow(10, threshold / 20);
  // At 12 deviations no error comes near the period, so the series' repetitions do not meet.
  const double period =
      2 * limit + 12 * signal * std::sqrt(error_variance()) + 12 * std::max(coarse_width, 1.0);
  double inside = 2 * limit / period;
  for (int term = 1, small_terms = 0; term <= kMostTerms && small_terms < 100; ++term) {
    const double frequency = 2 * pi * term / period;
    double product = 1;
    for (double t = frequency; t > 1e-3 && std::abs(product) > kNegligible;
         t *= source_.correlation) {  // below 1e-3 the factors are all but one
      product *= of_residue(t);
    }
    inside += 2 / (pi * term) * std::sin(frequency * limit) * product;
    small_terms = std::abs(product) > kNegligible ? 0 : small_terms + 1;
  }
  return std::clamp(1 - inside, 0.0, 1.0);
}

SlepModel SlepModel::with_forward_share(double percent) const {
  Protection split = protection_;
  const double total = split.forward_percent + split.requested_percent;
  split.forward_percent = total * percent / 100;
  split.requested_percent = total * (100 - percent) / 100;
  return {line_, source_, split};
}

int SlepModel::best_forward_share(double threshold) const {
  int best = 0;
  double least = 2;
  for (int percent = 0; percent <= 100; percent += 5) {
    if (const double chance = with_forward_share(percent).corrupted(threshold); chance < least) {
      best = percent;
      least = chance;
    }
  }
  return best;
}

}  // namespace triage::model
