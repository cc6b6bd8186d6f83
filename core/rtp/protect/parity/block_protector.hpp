#pragma once

#include "core/rtp/protect/parity/parity_protector.hpp"

namespace triage::transport {

// Gathers packets for as long as the latency allows, then protects them as one block.
class BlockProtector : public ParityProtector {
 public:
  using ParityProtector::ParityProtector;

  void close(Time now) final { carry_out(protect_open(), now); }
  std::optional<Time> deadline() const final;
  std::optional<wire::SequenceNumber> oldest_open() const final;

 protected:
  ParityOrders add(SubBlock packets, Time now, Time next_picture) override;

 private:
  virtual std::vector<SubBlock> split(const SubBlock& block) const;
  // Adds the orders for one sub-block, and returns what they cost. That is at most `allowance`.
  virtual ByteCount protect(const SubBlock& packets, ByteCount allowance, ParityOrders& orders) = 0;
  bool is_saving() const final { return !open_.empty(); }
  ParityOrders protect_open();

  SubBlock open_;
};

}  // namespace triage::transport
