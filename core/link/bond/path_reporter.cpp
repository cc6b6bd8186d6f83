#include "core/link/bond/path_reporter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// The sender suspects a path whose reports are overdue, so even a thin one must report this soon.
constexpr Duration kLongestReportWait = 30ms;
// That nothing comes is news for this long: it shows the sender a stall.
constexpr Duration kStallReported = 300ms;
constexpr Duration kPathSilence = 1500ms;  // past the pings of a backup
constexpr double kPathPacketsRemembered = 256;

}  // namespace

void PathReporter::note(const wire::PathTag& tag, ByteCount size, const wire::Address& from,
                        Time now) {
  Record& path = paths_[tag.path];
  const bool is_ping = tag.kind == wire::PathTag::Kind::kPing;
  const std::uint32_t ssrc = wire::report_ssrc_of(tag.path);
  path.arrivals.note({.sequence = tag.sequence, .ssrc = ssrc + (is_ping ? 1 : 0)}, ssrc, size, now);
  path.from = from;
  path.bytes += size;
  path.rate.add(size, now);
  const bool was_silent = now - std::exchange(path.heard_at, now) > kStallReported;
  int gap = 0;
  if (!is_ping) {
    gap = static_cast<std::int16_t>(tag.sequence - path.next.value_or(tag.sequence));
    const double lost = was_silent ? 0 : std::max(gap, 0);
    const double kept = std::exp(-lost / kPathPacketsRemembered);
    path.loss = (1 - (1 - path.loss) * kept) * (1 - 1 / kPathPacketsRemembered);
    path.next = tag.sequence + 1;
    path.stream_heard_at = now;
  }
  path.hurried = earliest({path.hurried, is_ping || gap > 0 ? now : now + kLongestReportWait});
}

std::optional<Time> PathReporter::Record::next_report() const {
  const std::optional<Time> usual = arrivals.next_report();
  return earliest({hurried, usual < stream_heard_at + kStallReported ? usual : std::nullopt});
}

std::optional<Time> PathReporter::deadline() const {
  std::optional<Time> first;
  for (const auto& [id, path] : paths_) {
    first = earliest({first, path.next_report()});
  }
  return first;
}

void PathReporter::complete(std::vector<AddressedFeedback>& feedback, Time now) {
  if (!feedback.empty()) {
    const std::vector<wire::PathId> ways = liveliest(now);
    for (AddressedFeedback& message : std::exchange(feedback, {})) {
      for (const wire::PathId way : ways) {
        feedback.push_back({message.to, message.bytes, way});
      }
      if (ways.empty()) {
        feedback.push_back(std::move(message));
      }
    }
  }
  for (auto& [id, path] : paths_) {
    if (path.next_report().value_or(Time::max()) > now) {
      continue;
    }
    path.hurried.reset();
    feedback.push_back(
        {path.from, path.arrivals.write_report(ssrc_, wire::report_ssrc_of(id), trailer_, 0, now),
         id});
  }
}

std::vector<ReceivedPathStats> PathReporter::stats(Time now) const {
  std::vector<ReceivedPathStats> stats;
  stats.reserve(paths_.size());
  for (const auto& [id, path] : paths_) {
    stats.push_back(
        {id, now - path.heard_at < kPathSilence, path.bytes, path.rate.rate(now), path.loss});
  }
  return stats;
}

std::optional<double> PathReporter::loss(Time now) const {
  double lost = 0;
  double all = 0;
  for (const ReceivedPathStats& path : stats(now)) {
    lost += path.is_up ? path.rate * path.loss : 0;
    all += path.is_up ? path.rate : 0;
  }
  return all > 0 ? std::optional(lost / all) : std::nullopt;
}

std::vector<wire::PathId> PathReporter::liveliest(Time now) const {
  std::vector<wire::PathId> ways;
  for (const auto& [id, path] : paths_) {
    if (path.stream_heard_at > now - kPathSilence) {
      ways.push_back(id);
    }
  }
  std::ranges::sort(ways, std::greater(),
                    [this](wire::PathId id) { return paths_.at(id).stream_heard_at; });
  ways.resize(std::min<std::size_t>(ways.size(), 2));
  return ways;
}

}  // namespace triage::transport
