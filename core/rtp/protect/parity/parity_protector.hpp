#pragma once

#include "core/rtp/protect/parity/sub_blocks.hpp"
#include "core/rtp/protect/scheme.hpp"

namespace triage::transport {

// The base of the schemes whose media is plain RTP. It trims each picture and sends it at once, and
// leaves to them which parity follows and when.
class ParityProtector : public Protector {
 public:
  using Protector::Protector;

  void send(const SourcePicture& picture, std::vector<Unit> units, Time now,
            Time next_picture) final;

 protected:
  // Takes the packets of one picture. The next is expected at `next_picture`.
  virtual ParityOrders add(SubBlock packets, Time now, Time next_picture) = 0;
  // Whether the packets' values need their true `spread`, which takes some parsing.
  virtual bool needs_spread() const {
    return settings().needs_spread || settings().heal > Duration();
  }
  // Whether the budget of packets that have left is still to be spent on them.
  virtual bool is_saving() const { return false; }
  // Ends each step, even one with no orders.
  void carry_out(const ParityOrders& orders, Time now);

 private:
  std::vector<Payload> packetize(std::span<const Unit> units) const;
  void protect_new_configuration(SentPacket& packet, Time now);
  void send_parity(const ParityOrder& order, Time now);
  bool favours_configuration() const;
};

}  // namespace triage::transport
