// What the tests of congestion control share.
#pragma once

#include <gtest/gtest.h>

#include "sim/network.hpp"

namespace triage::transport {

inline constexpr ByteCount kDeepQueue(150'000);

inline double queue_milliseconds(const sim::Network& network, sim::Span span) {
  return 1000 * to_seconds(network.queue_delay(span));
}

inline sim::FlowSettings with_ceiling(int kbit_per_second) {
  return {.encoder = {kbit_per_second}};
}

inline void expect_untouched(const sim::Flow& flow) {
  EXPECT_EQ(flow.source.lowest_target, flow.settings.encoder.kbit_per_second);
  EXPECT_EQ(flow.sender.stats().sent.discarded_slices, 0);
}

}  // namespace triage::transport
