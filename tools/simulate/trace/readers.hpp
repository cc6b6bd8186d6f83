// One reader for each kind of trace. Those that return nothing have not found their kind.
#pragma once

#include "tools/simulate/loss_trace.hpp"
#include "tools/simulate/trace/lines.hpp"

namespace triage::simulate::trace {

// A few bytes of text can stand for any number of packets. These take 25 MB.
constexpr std::int64_t kMostPackets = 200'000'000;
constexpr const char* kTooManyPackets = "the trace has over 200 million packets: use a part of it";

std::optional<TraceReading> read_ping(Lines lines);
std::optional<TraceReading> read_iperf(Lines lines);
// Wireshark's list of packets, and what tshark prints.
std::optional<TraceReading> read_packet_list(Lines lines);
// Whole numbers without a heading, if they count upwards as sequence numbers do.
std::optional<TraceReading> read_bare_numbers(Lines lines);
TraceReading read_table(Lines lines);

}  // namespace triage::simulate::trace
