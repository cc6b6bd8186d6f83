#include "core/rtp/stream/arrival_log.hpp"

#include <algorithm>

#include "core/rtp/wire/rtcp.hpp"
#include "core/rtp/wire/track.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// All reports together keep to this share of what arrives, or to this rate. Both lie a little under
// 3% and 10 kbit/s, since the regular reports come at random times.
constexpr double kFeedbackShare = 0.028;
constexpr ByteRate kLeastFeedbackRate = 9.3 * kBytesAKilobit;
constexpr Duration kShortestArrivalInterval = 20ms;  // sooner news would change no decision
constexpr Duration kLongestArrivalInterval = 200ms;
// That nothing comes is news too: it shows the sender a stall.
constexpr Duration kSilenceReported = 1s;
// In packets. Each is reported twice, and a report still fits an MTU of 1,280 bytes.
constexpr std::size_t kMostUnreported = 170;
constexpr std::int64_t kLongestGap = 100;

}  // namespace

void ArrivalLog::note(const wire::RtpHeader& header, std::uint32_t media_ssrc, ByteCount size,
                      Time now) {
  if (header.ssrc - media_ssrc >= wire::kSsrcsAStream &&
      !wire::is_track_packet(header, media_ssrc)) {
    return;
  }
  sources_.resize(std::max<std::size_t>(sources_.size(), header.ssrc - media_ssrc + 1));
  Source& source = sources_.at(header.ssrc - media_ssrc);
  std::int64_t place = source.first.nearest(header.sequence) - source.first;
  // The sender takes the packets of a longer gap for gone, without being told of each.
  if (source.arrivals.empty() || place < -kLongestGap ||
      place > std::ssize(source.arrivals) + kLongestGap) {
    source = {wire::SequenceNumber(header.sequence)};
    place = 0;
  }
  received_.add(size, now);
  latest_arrival_ = now;
  if (place < 0) {
    return;
  }
  const auto added = std::max<std::int64_t>(place + 1 - std::ssize(source.arrivals), 0);
  unreported_ += added;
  source.arrivals.resize(source.arrivals.size() + added);
  source.arrivals[place] = source.arrivals[place].value_or(now);
}

std::optional<Time> ArrivalLog::next_report() const {
  if (unreported_ > 0) {
    return unreported_ >= kMostUnreported ? latest_arrival_ : last_report_ + interval_;
  }
  return last_report_ < latest_arrival_ + kSilenceReported && latest_arrival_ != Time::min()
             ? std::optional(last_report_ + 2 * interval_)
             : std::nullopt;
}

wire::Arrivals ArrivalLog::take_report(std::uint32_t media_ssrc, Time now) {
  using Offset = wire::Arrivals::Offset;
  wire::Arrivals report = {.report_time = wire::to_compact(now.time_since_epoch())};
  for (std::uint32_t index = 0; index < sources_.size(); ++index) {
    Source& source = sources_.at(index);
    if (index > 0 && source.arrivals.empty()) {
      continue;
    }
    wire::Arrivals::Block block = {media_ssrc + index, source.first.on_wire()};
    for (const std::optional<Time>& arrival : source.arrivals) {
      const Duration age = std::min<Duration>(now - arrival.value_or(now), 10s);
      const Offset offset = std::min(std::chrono::round<Offset>(age), wire::Arrivals::kOverRange);
      block.packets.push_back(arrival ? std::optional(offset) : std::nullopt);
    }
    report.blocks.push_back(std::move(block));
    // The latest media packet stays, so that any one report says how far the stream has come.
    const bool keeps_last =
        index == 0 && source.reported > 0 && source.reported == source.arrivals.size();
    const auto done = static_cast<std::ptrdiff_t>(source.reported) - (keeps_last ? 1 : 0);
    source.arrivals.erase(source.arrivals.begin(), source.arrivals.begin() + done);
    source.first = source.first + done;
    source.reported = source.arrivals.size();
  }
  unreported_ = 0;
  return report;
}

void ArrivalLog::note_report_sent(ByteCount size, ByteRate other_reports, Time now) {
  const ByteRate all = std::max(kFeedbackShare * received_.rate(now), kLeastFeedbackRate);
  interval_ = std::clamp(time_for(size, std::max(all - other_reports, all / 2)),
                         kShortestArrivalInterval, kLongestArrivalInterval);
  // The sender knows nothing of the link yet, and may be flooding it.
  constexpr int kQuickReports = 10;
  if (reports_ < kQuickReports) {
    ++reports_;
    interval_ = kShortestArrivalInterval;
  }
  last_report_ = now;
}

Bytes ArrivalLog::write_report(std::uint32_t own_ssrc, std::uint32_t media_ssrc, ByteCount wrapping,
                               ByteRate other_reports, Time now) {
  Bytes report = wire::write_rtcp(wire::Feedback{.receiver_ssrc = own_ssrc,
                                                 .media_ssrc = media_ssrc,
                                                 .has_tally = false,
                                                 .arrivals = take_report(media_ssrc, now)});
  note_report_sent(ByteCount::of(report) + wire::kIpUdpHeaderSize + wrapping, other_reports, now);
  return report;
}

}  // namespace triage::transport
