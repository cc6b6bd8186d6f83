#pragma once

#include <map>

#include "core/base/log.hpp"
#include "core/rtp/protect/arq.hpp"
#include "core/rtp/protect/late_worth.hpp"
#include "core/rtp/wire/packet.hpp"

namespace triage::transport {

// The NACKs that were lately answered or refused, for one destination.
using RecentNacks = std::map<wire::SequenceNumber, Time>;

// For packets whose latest answer is known to be lost too.
inline void allow_again(RecentNacks& recent, std::span<const std::uint16_t> numbers) {
  for (const std::uint16_t number : numbers) {
    if (!recent.empty()) {
      recent.erase(recent.begin()->first.nearest(number));
    }
  }
}

struct RetransmissionLimits {
  Arq arq = Arq::kAuto;
  Duration window{};      // how long after a packet its repair may leave
  Duration retry_time{};  // a NACK for one packet is handled once within this
  ByteCount allowance;
  allocate::Price price = 0;
  ByteCount trailer;                     // that encryption adds to each packet
  std::optional<double> coarse_percent;  // the size of copies, where answers are coarse
  ByteCount payload_limit = ProtectionSettings().repair_payload_limit();
  LateWorth late;  // of repair that leaves after the window
};

struct Retransmissions {
  std::vector<wire::Datagram> packets;
  ByteCount bytes;  // on the link
  std::vector<allocate::Demand> demand;
  // Refused after their deadline, with no parity left to wait for. Nothing will heal them.
  std::vector<const SentPacket*> given_up;
};

// NACKs count packets, not messages.
struct RetransmitterStats {
  std::uint64_t nacks = 0;
  std::uint64_t late_nacks = 0;
  std::uint64_t refused_nacks = 0;
  std::uint64_t retransmitted_packets = 0;
  std::uint64_t parity_packets = 0;
};

// Hybrid ARQ: answers NACKs from a packet history, the most worth per byte first.
class Retransmitter {
 public:
  Retransmitter(PacketHistory& history, const channel::LossModel& loss, Log log = {})
      : history_(history), residual_loss_(loss), log_(log) {}

  void expect(const channel::LossModel& loss) { residual_loss_.expect(loss); }
  Retransmissions answer(std::span<const std::uint16_t> nacks, const RetransmissionLimits& limits,
                         RecentNacks& recent, Time now);
  // A retransmission that no NACK has asked for.
  wire::Datagram copy_of(const SentPacket& packet);
  const RetransmitterStats& stats() const { return stats_; }

 private:
  using Group = std::vector<Candidate>;

  // One call of answer().
  struct Task {
    const RetransmissionLimits& limits;
    std::unique_ptr<AnswerForm> form;
    Time now;
    Retransmissions result;

    ByteCount left() const { return limits.allowance - result.bytes; }
    // The share of its importance that repair saves if it leaves so long from now.
    double share_saved(const SentPacket& packet, Duration wait) const;
    double share_at_stake(const SentPacket& packet, double round_fails) const;
    double chance_still_lost(const SentPacket& packet) const;
    void add(wire::Packet packet);
  };

  Group candidates_for(std::span<const std::uint16_t> nacks, RecentNacks& recent, Task& task);
  Group select(Group candidates, Task& task);
  void retransmit(const Group& group, Task& task);
  void send_parity(Group group, int times, int spares, Task& task);
  std::pair<Group, int> plan_spares(const Group& group, allocate::Strategy strategy,
                                    ByteCount allowance, Task& task) const;
  void answer_with_parity(Group group, Task& task);
  void refuse(const Candidate& candidate, Task& task);

  PacketHistory& history_;
  allocate::ResidualLoss residual_loss_;
  Log log_;
  std::uint16_t next_retransmission_ = 0;
  std::uint16_t next_parity_ = 0;
  RowCounter next_row_;
  RetransmitterStats stats_;
};

}  // namespace triage::transport
