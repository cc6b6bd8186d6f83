// What a table's heading says of its columns.
#pragma once

#include "tools/simulate/trace/lines.hpp"

namespace triage::simulate::trace {

// Where a table has several, the earlier kind is used.
enum class Meaning {
  kLost,           // 1 for a lost packet
  kArrived,        // 1 for one that arrived
  kTotalLost,      // WebRTC's packetsLost
  kSequence,       // of the packets that arrived
  kAmount,         // some other count or rate
  kTotalReceived,  // WebRTC's packetsReceived
  kUnclear,        // 1 might mean either
  kOther,
};

struct Column {
  Meaning meaning = Meaning::kOther;
  std::size_t index = 0;
};

Meaning meaning_of(std::string_view heading);
Column column_to_use(const Cells& heading);

}  // namespace triage::simulate::trace
