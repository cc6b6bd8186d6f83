#pragma once

#include <deque>
#include <functional>
#include <map>
#include <utility>

#include "core/rtp/stream/repairer.hpp"
#include "core/rtp/wire/feedback.hpp"

namespace triage::transport {

// The media packets that a receiver lacks, and when to send a NACK for each.
class NackList {
 public:
  // In packets: a second at 8 Mbit/s. After a longer gap, a keyframe is the quicker cure.
  static constexpr std::int64_t kMostMissing = 1024;

  struct Timing {
    Duration latency{};
    Duration round_trip{};
    double loss = 0;  // NACKs are repeated where they may be lost too
    // Whether answers, together with the parity in hand, restore more than was asked for.
    bool unlocks_exact = true;
    bool unlocks_stand_ins = true;
    Duration heal{};  // for which an answer is of use past the latency
  };

  void note_arrival(std::uint16_t number, Time now);
  // For a packet that has come after its picture was released. The next reports list it.
  void abandon(wire::SequenceNumber sequence);
  // The sender has sent all before this number.
  void note_sent_before(std::uint16_t number, Time now);
  // Forgets what is no longer lacking.
  void review(const std::function<PacketState(std::uint16_t)>& state_of, const Timing& timing,
              Time now);

  std::optional<Time> next_nack(const Timing& timing) const;
  // Fills in `nacks` and `highest`.
  void fill_in(wire::Feedback& feedback, const Timing& timing, Time now);
  std::uint32_t highest() const;
  // Each is given out a few times, since reports get lost.
  std::vector<std::uint16_t> take_abandoned();
  // Whether more was lost than can be listed, since the last call.
  bool take_overflow() { return std::exchange(has_overflowed_, false); }

 private:
  struct Missing {
    Time noticed;
    bool is_implied = false;  // parity will restore it once others have come
    Time round_start;
    int nacks = 0;  // in this round
  };
  struct Abandoned {
    std::uint16_t number = 0;
    int reports = 0;
  };

  void open_until(wire::SequenceNumber end, Time now);
  Time ripe_at(const Missing& packet, const Timing& timing) const;
  std::optional<Time> next_nack(const Missing& packet, const Timing& timing) const;

  std::optional<wire::SequenceNumber> next_;  // past the highest that is known to be sent
  std::map<wire::SequenceNumber, Missing> missing_;
  std::deque<Abandoned> abandoned_;
  Duration reordering_{};  // how late packets have lately come
  bool has_overflowed_ = false;
};

}  // namespace triage::transport
