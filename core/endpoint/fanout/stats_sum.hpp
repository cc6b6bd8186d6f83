// The stats of several viewers as one.
#pragma once

#include <algorithm>

#include "core/endpoint/session/send_session.hpp"

namespace triage::transport {

inline void add_counts(SendSessionStats& sum, const SendSessionStats& viewer) {
  sum.sent.slices += viewer.sent.slices;
  sum.sent.skipped_pictures += viewer.sent.skipped_pictures;
  sum.sent.discarded_slices += viewer.sent.discarded_slices;
  sum.sent.requantised_slices += viewer.sent.requantised_slices;
  sum.sent.media_packets += viewer.sent.media_packets;
  sum.sent.repair_packets += viewer.sent.repair_packets;
  sum.sent.media_bytes += viewer.sent.media_bytes;
  sum.sent.repair_bytes += viewer.sent.repair_bytes;
  sum.sent.plain_bytes += viewer.sent.plain_bytes;
  sum.answers.nacks += viewer.answers.nacks;
  sum.answers.late_nacks += viewer.answers.late_nacks;
  sum.answers.refused_nacks += viewer.answers.refused_nacks;
  sum.answers.retransmitted_packets += viewer.answers.retransmitted_packets;
  sum.answers.parity_packets += viewer.answers.parity_packets;
  sum.tracks.dropped_data_buffers += viewer.tracks.dropped_data_buffers;
  sum.tracks.bytes += viewer.tracks.bytes;
  sum.feedback_packets += viewer.feedback_packets;
  sum.stale_feedback += viewer.stale_feedback;
  sum.foreign_feedback += viewer.foreign_feedback;
}

inline void keep_worse_link(SendSessionStats& sum, const SendSessionStats& viewer, bool is_first) {
  // Zero stands for a rate that is unknown.
  const auto lower = [](int first, int second) {
    return first == 0 || second == 0 ? first + second : std::min(first, second);
  };
  if (is_first || viewer.link.loss.rate > sum.link.loss.rate) {
    sum.link.loss = viewer.link.loss;
  }
  sum.link.round_trip = std::max(sum.link.round_trip, viewer.link.round_trip);
  sum.queue_delay = std::max(sum.queue_delay, viewer.queue_delay);
  sum.spare_delay = is_first ? viewer.spare_delay : std::min(sum.spare_delay, viewer.spare_delay);
  sum.capacity_kbit_per_second =
      lower(sum.capacity_kbit_per_second, viewer.capacity_kbit_per_second);
  sum.suggested_kbit_per_second =
      lower(sum.suggested_kbit_per_second, viewer.suggested_kbit_per_second);
}

}  // namespace triage::transport
