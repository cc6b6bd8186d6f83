#pragma once

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"
#include "core/coding/channel/loss_model.hpp"

namespace triage::transport {

// What a session tells its tracks of the link, and the repair that follows from it. Tracks are thin
// beside the video and have no importance, so they get a fixed reliability instead of a budget.
struct TrackLink {
  // The share of packets that repair may leave lost: one frame of sound in three minutes.
  static constexpr double kResidualLoss = 1e-4;

  Duration latency{};
  channel::LossModel loss;
  Duration retry_time{};  // zero while no receiver is heard
  std::chrono::milliseconds report_interval{};
  ByteCount payload_limit;
  ByteCount wrapping;            // that each packet takes on the link beyond its wire size
  bool answers = false;          // NACKs
  bool relies_on_nacks = false;  // one receiver is heard, which sends them
  bool sends_parity = false;
  bool wants_arrivals = false;
  bool is_encrypted = false;
  bool is_way_back = false;

  // The loss to plan for. None has been seen of a link that has only begun to lose.
  channel::LossModel planned_loss() const;
  // How often a NACK and its answer fit in the latency.
  int nack_rounds() const;
  // The chance that NACKs leave a lost packet lost.
  double nack_failure() const;
  // How long a block of parity stays open.
  Duration block_time() const;
};

}  // namespace triage::transport
