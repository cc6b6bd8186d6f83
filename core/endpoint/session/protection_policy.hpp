// From what is known of the link to how the budget is used.
#pragma once

#include "core/endpoint/session/settings.hpp"
#include "core/link/bond/receiver_table.hpp"

namespace triage::transport {

struct ProtectionPolicy {
  ProtectionSettings protection;
  Arq arq = Arq::kNone;
  bool answers_coarsely = false;
  std::chrono::milliseconds heal{};  // for which NACKs are answered past the deadline
  // Under a fixed split, the overhead that is kept for retransmission. Otherwise all share one
  // budget.
  std::optional<double> requested_overhead_percent;
  double needed_overhead_percent = 0;  // what an encoder should leave room for
  Duration longest_wait{};             // in the pacer
};

// For a link with a return path. Small changes of the link keep the `present` policy.
ProtectionPolicy choose_policy(const SendSettings& settings, const LinkEstimate& link,
                               const ProtectionPolicy& present);

}  // namespace triage::transport
