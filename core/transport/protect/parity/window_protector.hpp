#pragma once

#include <deque>

#include "core/transport/protect/parity/parity_protector.hpp"

namespace triage::transport {

// Protects with a window that slides. At each picture it takes a turn: it plans all the packets
// that can still be repaired in time as one block, and sends that turn's share of the block's
// parity. A loss is then covered by several overlapping sets, which the receiver solves together.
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

 private:
  virtual std::vector<SubBlock> split();
  // `owed` is the parity that the sub-block has earned and not yet had.
  virtual ParityOrder protect(const SubBlock& packets, const Turn& turn, double& owed,
                              ByteCount& savings);
  // Those of the generator that any sub-block may use.
  virtual int rows() const { return codes::kLongestBlock - wire::kMaskBits; }

  ParityOrders take_usual_turn(Time now);
  ParityOrders take_turn(Time now, const Turn& turn);
  void drop_expired(Time time);
  double share_of_a_turn() const;

  allocate::ResidualLoss residual_loss_;
  std::deque<SentPacket*> window_;
  Duration interval_ = std::chrono::milliseconds(1);  // between turns
  Time last_turn_ = Time::min();
  std::size_t since_turn_ = 0;  // packets
  Time next_turn_;              // if no picture comes
  std::vector<double> owed_;    // parity packets, for each sub-block
  RowCounter next_row_;
};

inline constexpr ProtectorKind kWindowProtector = {"a sliding window of parity",
                                                   make_protector<WindowProtector>};

}  // namespace triage::transport
