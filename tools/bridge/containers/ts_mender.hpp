#pragma once

#include <array>
#include <optional>
#include <set>
#include <vector>

#include "core/base/time.hpp"
#include "tools/bridge/containers/ts_packet.hpp"

namespace triage::bridge {

// Puts right what libavformat's transport streams do against the standards. It gives PCRs only with
// pictures, and writes KLV in a form that MISB ST 1402 does not have.
class TsMender {
 public:
  using Packet = std::array<std::uint8_t, kTsPacket>;

  // For a new muxer. Any other KLV becomes asynchronous.
  void set_synchronous_klv(std::set<int> pids) { synchronous_pids_ = std::move(pids); }
  // Takes each packet of the muxer.
  void mend(Packet& packet);
  // The packets that keep the PCRs close, up to that decoding time. Call it before each frame too.
  std::vector<Packet> pass_time(Duration time);

 private:
  struct Clock {
    int pid = 0;
    std::uint8_t counter = 0;  // of the latest packet on that PID
    Duration stated{};         // by the latest PCR
    Duration lead{};           // of the muxer's PCRs over the decoding times
  };

  void follow_clock(Packet& packet);
  void mend_table(Packet& packet);

  std::set<int> synchronous_pids_;
  std::optional<Clock> clock_;
  Duration time_{};
};

}  // namespace triage::bridge
