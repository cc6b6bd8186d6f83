#include "core/coding/channel/capacity.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numbers>
#include <string>

#include "core/base/setting_error.hpp"

namespace triage::channel {
namespace {

constexpr double kBytesPerKbit = 125;
constexpr double kHighestRate = 100'000'000;  // kbit/s, as for line-rate
constexpr double kLongestStep = 86'400;       // seconds
// In seconds. Later is never, which keeps times far from overflow.
constexpr double kEndOfTime = 1e9;

[[noreturn]] void refuse(std::string_view text, const std::string& cause) {
  throw SettingError("capacity=" + std::string(text) + ": " + cause +
                     ". Give a rate in kbit/s, such as 2500, or steps of kbit/s@seconds, such as "
                     "2500@5+700@10+2500");
}

double read_number(std::string_view word, std::string_view text) {
  word.remove_prefix(std::min(word.find_first_not_of(' '), word.size()));
  word = word.substr(0, word.find_last_not_of(' ') + 1);
  double value = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), value);
  if (error != std::errc() || end != word.end() || !std::isfinite(value)) {
    refuse(text,
           word.empty() ? "a number is missing" : "'" + std::string(word) + "' is not a number");
  }
  return value;
}

double read_rate(std::string_view word, std::string_view text) {
  const double rate = read_number(word, text);
  if (rate != 0 && (rate < 1 || rate > kHighestRate)) {
    refuse(text, "a rate must be 0 for an outage, or between 1 and 100000000");
  }
  return rate * kBytesPerKbit;
}

Duration read_length(std::string_view word, std::string_view text) {
  const double seconds = read_number(word, text);
  if (seconds <= 0 || seconds > kLongestStep) {
    refuse(text, "a step must last more than 0 seconds, and at most 86400");
  }
  return from_seconds(seconds);
}

}  // namespace

Capacity Capacity::from_steps(std::string_view text) {
  Capacity capacity;
  Step next{};
  for (std::size_t from = 0, to = 0; to != std::string_view::npos; from = to + 1) {
    to = text.find('+', from);
    const std::string_view step = text.substr(from, to - from);
    const std::size_t at = step.find('@');
    next.bytes_per_second = read_rate(step.substr(0, at), text);
    capacity.steps_.push_back(next);
    if (at != std::string_view::npos) {
      const Duration length = read_length(step.substr(at + 1), text);
      next.start += length;
      next.bytes_before += next.bytes_per_second * to_seconds(length);
    } else if (to != std::string_view::npos) {
      refuse(text, "only the last step may leave out its seconds");
    }
  }
  if (!capacity.time_of(1)) {
    refuse(text, "such a link carries nothing");
  }
  return capacity;
}

Capacity Capacity::from_trace(std::vector<Duration> opportunities) {
  if (opportunities.empty() || opportunities.front() < Duration::zero() ||
      opportunities.back() == Duration::zero() || !std::ranges::is_sorted(opportunities)) {
    throw SettingError("a capacity trace needs times that rise from 0 or more, and end above 0");
  }
  Capacity capacity;
  capacity.trace_ = std::make_shared<const std::vector<Duration>>(std::move(opportunities));
  return capacity;
}

// Multiples of the golden ratio spread any number of seeds evenly.
Capacity Capacity::for_seed(std::uint64_t seed) const {
  Capacity moved = *this;
  if (trace_) {
    const double share = std::fmod(static_cast<double>(seed) * std::numbers::phi, 1);
    moved.trace_start_ =
        *std::ranges::lower_bound(*trace_, from_seconds(share * to_seconds(trace_->back())));
  }
  return moved;
}

double Capacity::bytes_before(Duration time) const {
  time = std::max(time, Duration::zero());
  if (trace_) {
    return (kOpportunitySize *
            (opportunities_before(trace_start_ + time) - opportunities_before(trace_start_)))
        .real();
  }
  const Step& step = *std::prev(std::ranges::upper_bound(steps_, time, {}, &Step::start));
  return step.bytes_before + step.bytes_per_second * to_seconds(time - step.start);
}

std::optional<Duration> Capacity::time_of(double bytes) const {
  if (trace_) {
    const std::int64_t index = opportunities_before(trace_start_) +
                               std::llround(std::ceil(bytes / kOpportunitySize.real())) - 1;
    const auto [rounds, rest] = std::div(index, std::int64_t{std::ssize(*trace_)});
    if (static_cast<double>(rounds) * to_seconds(trace_->back()) > kEndOfTime) {
      return std::nullopt;
    }
    return rounds * trace_->back() + (*trace_)[rest] - trace_start_;
  }
  const Step& step = *std::prev(std::ranges::lower_bound(steps_, bytes, {}, &Step::bytes_before));
  const double left = bytes - step.bytes_before;
  if (left > step.bytes_per_second * kEndOfTime) {
    return std::nullopt;
  }
  return step.start + from_seconds(left / step.bytes_per_second);
}

double Capacity::kbit_per_second(Duration from, Duration to) const {
  return (bytes_before(to) - bytes_before(from)) / kBytesPerKbit / to_seconds(to - from);
}

// The last opportunity of a round comes at the very time that the next round starts.
std::int64_t Capacity::opportunities_before(Duration place) const {
  const std::int64_t rounds = (place - Duration(1)) / trace_->back();
  const auto next = std::ranges::lower_bound(*trace_, place - rounds * trace_->back());
  return rounds * std::ssize(*trace_) + (next - trace_->begin());
}

}  // namespace triage::channel
