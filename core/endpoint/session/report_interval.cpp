#include "core/endpoint/session/report_interval.hpp"

#include <algorithm>

namespace triage::transport {

void ReportInterval::review(double stream_rate, Time now) {
  constexpr double kShare = 0.05 * 0.75;  // RTCP's share of the rate, and the receivers' of that
  // A receiver takes up a new interval only after its next report.
  const Duration spell = now - since_.value_or(now);
  if (since_ && (spell < 3 * interval_ || stream_rate <= 0)) {
    return;
  }
  const double excess = since_ ? heard_.real() / (kShare * stream_rate * to_seconds(spell)) : 0;
  const double wanted = std::min(excess * to_seconds(interval_), to_seconds(kLongest));
  interval_ =
      std::max(std::chrono::ceil<std::chrono::milliseconds>(from_seconds(wanted)), kShortest);
  since_ = now;
  heard_ = ByteCount();
}

}  // namespace triage::transport
