#include "core/link/rate/report_reader.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace triage::transport {

namespace {

using namespace std::chrono_literals;

double loss_since(const std::optional<wire::LossTally>& before, const wire::LossTally& tally) {
  constexpr double kMost = 0.9;
  const double expected =
      static_cast<std::int32_t>(tally.expected - before.value_or(tally).expected);
  const double lost = static_cast<std::int32_t>(tally.lost - before.value_or(tally).lost);
  return expected > 0 ? std::clamp(lost / expected, 0.0, kMost) : 0;
}

}  // namespace

std::optional<Acknowledgement> ReportReader::read(const wire::Arrivals& arrivals, Flight& flight,
                                                  Time now) {
  // If none has been newer for this long, it was the last one's time that was false.
  constexpr Duration kLongestDoubt = 300ms;
  // A longer step is no delay on any link. Leaving it out keeps the sums in range.
  constexpr Duration kLongestStep = 10s;
  const Duration step = wire::from_compact(static_cast<std::int32_t>(
      arrivals.report_time - latest_compact_.value_or(arrivals.report_time)));
  if (latest_compact_ && step <= Duration() && now - heard_at_ < kLongestDoubt) {
    return std::nullopt;
  }
  const Duration elapsed = now - heard_at_;
  const bool is_step = !latest_compact_ || std::chrono::abs(step - elapsed) > kLongestStep;
  latest_ += is_step ? elapsed : step;
  latest_compact_ = arrivals.report_time;
  heard_at_ = now;
  return Acknowledgement{flight.settle(arrivals, latest_), latest_};
}

std::optional<Acknowledgement> ReportReader::infer(const wire::Feedback& feedback, Flight& flight,
                                                   Time now) {
  // A picture's last packet may be lost, which only the next picture shows.
  constexpr Duration kSlack = 35ms;
  const double loss = loss_since(std::exchange(tally_, feedback.tally), feedback.tally);
  const auto is_media = [&](const InFlight& packet) { return packet.ssrc == feedback.media_ssrc; };
  std::vector<Delivery> deliveries =
      flight.settle_through(feedback.media_ssrc, static_cast<std::uint16_t>(feedback.highest));
  if (!deliveries.empty()) {
    round_trip_ = std::min(round_trip_, now - deliveries.back().sent);
  }
  // Reports count media alone.
  const auto waiting = std::ranges::find_if(flight.packets(), is_media);
  const Time oldest = waiting == flight.packets().end() ? now : waiting->sent;
  flight.settle_before(oldest);
  if (round_trip_ == Duration::max()) {
    return std::nullopt;
  }
  const Time complete_until = now - round_trip_ - kSlack;
  if (deliveries.empty()) {
    return Acknowledgement{{}, complete_until};
  }
  // The oldest packet that has not arrived has waited this long at least.
  const Duration before = std::exchange(queue_, std::max(complete_until - oldest, Duration()));
  // Behind a queue, what was lost is likely not to have crossed the link.
  const double crossed = queue_ > Duration() ? 1 - loss : 1;
  for (std::ptrdiff_t index = 0; Delivery & delivery : deliveries) {
    delivery.fate = Delivery::Fate::kArrived;
    delivery.size = ByteCount(std::llround(crossed * delivery.size.real()) + 1);
    delivery.arrival =
        delivery.sent + before + (queue_ - before) * ++index / std::ssize(deliveries);
  }
  return Acknowledgement{std::move(deliveries), complete_until};
}

}  // namespace triage::transport
