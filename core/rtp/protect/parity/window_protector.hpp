#pragma once

#include <deque>

#include "core/rtp/protect/late_worth.hpp"
#include "core/rtp/protect/parity/parity_protector.hpp"

namespace triage::transport {

// Protects with a window that slides. At each picture it takes a turn: it plans all the packets
// that can still be repaired in time as one block, and sends that turn's share of the block's
// parity. A loss is then covered by several overlapping sets, which the receiver solves together.
// For a receiver that heals, the same parity also covers packets whose deadline has passed.
class WindowProtector : public ParityProtector {
 public:
  explicit WindowProtector(ProtectionContext& context);

  void advance(Time now) final { carry_out(take_usual_turn(now), now); }
  void close(Time now) final;
  std::optional<Time> deadline() const final;
  std::optional<wire::SequenceNumber> oldest_open() const final;

 protected:
  // In parity packets. What could not be paid for is soon of no use.
  static constexpr double kMostOwed = 2;

  struct Turn {
    double share = 0;  // of the window's parity
    bool is_last = false;
  };

  ParityOrders add(SubBlock packets, Time now, Time next_picture) override;
  const allocate::ResidualLoss& residual_loss() const { return residual_loss_; }
  const std::deque<SentPacket*>& window() const { return window_; }
  // The share of a packet's importance that rests on parity.
  double share_for_parity(const SentPacket& packet) const;
  // Tells retransmission what it may leave to parity.
  void note_cover(const SubBlock& covered, const allocate::Protection& protection) const;

 private:
  virtual std::vector<SubBlock> split();
  // `owed` is the parity that the sub-block has earned and not yet had.
  virtual ParityOrder protect(const SubBlock& packets, const Turn& turn, double& owed,
                              ByteCount& savings);
  // Whether one header can name an earlier packet too, in the parity of this sub-block.
  virtual bool may_join(const SentPacket& packet, const SubBlock& covered, std::size_t index) const;
  // Those of the generator that any sub-block may use.
  virtual int rows() const { return codes::kLongestBlock - wire::kMaskBits; }

  ParityOrders take_usual_turn(Time now);
  ParityOrders take_turn(Time now, const Turn& turn);
  LateWorth late_worth() const { return {settings().heal, picture_interval_}; }
  void reach_back(ParityOrder& order, std::size_t index, Time now) const;
  void drop_expired(Time time);
  double share_of_a_turn() const;

  allocate::ResidualLoss residual_loss_;
  std::deque<SentPacket*> window_;
  std::deque<SentPacket*> past_;  // that have left the window, and may still heal
  Duration interval_ = std::chrono::milliseconds(1);  // between turns
  Duration picture_interval_{};
  Time last_turn_ = Time::min();
  std::size_t since_turn_ = 0;  // packets
  Time next_turn_;              // if no picture comes
  std::vector<double> owed_;    // parity packets, for each sub-block
  RowCounter next_row_;
};

inline constexpr ProtectorKind kWindowProtector = {"a sliding window of parity",
                                                   make_protector<WindowProtector>};

}  // namespace triage::transport
