// The part of SendSession that makes status packets.

#include <algorithm>

#include "core/endpoint/session/send_session.hpp"
#include "core/rtp/wire/rtcp.hpp"

namespace triage::transport {
namespace {

using namespace std::chrono_literals;

// In unicast, ten reports a second find a change of loss in about a second. Rateless parity needs
// to hear sooner that it may stop.
constexpr std::chrono::milliseconds kUnicastReports = 100ms;
// Under this rate, those would leave too little of feedback's share to the arrival times.
constexpr ByteRate kThinStream = 800 * kBytesAKilobit;
constexpr std::chrono::milliseconds kThinReports = 250ms;
constexpr std::chrono::milliseconds kRatelessReports = 25ms;

}  // namespace

// A probe follows the picture at once where the next picture would take most of the time that a
// NACK can spare. Else it waits until that picture is overdue.
std::optional<Time> SendSession::first_probe(Time now) const {
  // On a link this clean, and with pictures this close, probes would cost more than they save.
  constexpr double kNegligibleLoss = 0.005;
  constexpr Duration kShortInterval = 60ms;
  const Duration spare = repair_window(policy_.protection.latency) - link_.retry_time;
  const Duration interval = video_.picture_interval();
  if (!may_be_asked() || spare <= 0ms || bond_) {
    return std::nullopt;
  }
  const bool is_next_too_late =
      interval > spare * 2 / 3 && (link_.loss.rate > kNegligibleLoss || interval > kShortInterval);
  return is_next_too_late ? now : now + 2 * interval;
}

wire::Datagram SendSession::make_status(Time now, bool is_goodbye) {
  wire::Status status = video_.stream().departed();
  status.sent_at = now;
  status.timestamp +=
      wire::on_wire(std::chrono::floor<std::chrono::milliseconds>(now - last_picture_));
  status.token = token_.value();
  status.answers = !is_goodbye && !bond_ &&
                   (policy_.arq != Arq::kNone || policy_.protection.mode == RepairMode::kRateless);
  status.answers_late = policy_.heal > 0ms;
  status.answers_coarsely = policy_.answers_coarsely;
  status.round_trip = std::chrono::ceil<std::chrono::milliseconds>(link_.retry_time);
  status.measured_round_trip = in_microseconds(link_.round_trip);
  status.proof = std::exchange(proof_, std::nullopt);
  status.report_interval = report_interval();
  status.wants_arrivals = controls_congestion();
  status.is_congested = has_announced_congestion_ = controller().is_limiting();
  status.can_call = settings_.can_call;
  status.sends_whole = whole_.announce(now);
  status.says_goodbye = is_goodbye;
  status.names_repair_streams = schedule_.note_sent(link_.receivers > 0, now);
  if (!status.names_repair_streams) {
    status.repair_counts = {};
  }
  wire::Datagram datagram = {wire::Datagram::Kind::kRtcp, wire::write_rtcp(status)};
  const ByteCount size = datagram.wire_size() + extra_header_ + settings_.protection.trailer;
  budget_.charge_status(size, now);
  video_.stream().stats().repair_bytes += size;
  return datagram;
}

std::chrono::milliseconds SendSession::report_interval() const {
  if (settings_.is_multicast) {
    return group_interval_.interval();
  }
  if (policy_.protection.mode == RepairMode::kRateless) {
    return kRatelessReports;
  }
  return controller().has_arrival_times() && out_.rate(now_) < kThinStream ? kThinReports
                                                                           : kUnicastReports;
}

}  // namespace triage::transport
