#pragma once

#include "core/link/rate/flight.hpp"
#include "core/rtp/wire/feedback.hpp"

namespace triage::transport {

// What feedback says of the packets in flight, in one form for all receivers.
struct Acknowledgement {
  std::vector<Delivery> deliveries;
  Time complete_until;  // on the receiver's clock: no later packet had arrived by then
};

// Reads arrival times (RFC 8888). For receivers that give none, it works out rough ones from the
// highest sequence number in each report.
class ReportReader {
 public:
  // Nothing for a report that is older than the last.
  std::optional<Acknowledgement> read(const wire::Arrivals& arrivals, Flight& flight, Time now);
  std::optional<Acknowledgement> infer(const wire::Feedback& feedback, Flight& flight, Time now);

 private:
  std::optional<std::uint32_t> latest_compact_;
  Time latest_;  // the same, extended
  Time heard_at_;

  std::optional<wire::LossTally> tally_;
  Duration round_trip_ = Duration::max();  // the shortest
  Duration queue_{};                       // as of the last report
};

}  // namespace triage::transport
