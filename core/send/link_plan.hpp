// What follows from the sender's settings, worked out once for all who plan with them.
#pragma once

#include "core/base/time.hpp"
#include "core/coding/allocate/block_allocator.hpp"
#include "core/send/settings.hpp"
#include "core/wire/rtp.hpp"

namespace triage::send {

// How long after a packet its repair may leave and still be in time.
Duration repair_window(Duration latency);

class LinkPlan {
 public:
  explicit LinkPlan(const Settings& settings);
  void configure(const Settings& settings);

  // Whether most of the stream is in slices of several packets.
  bool has_long_slices() const { return has_long_slices_; }
  void set_long_slices(bool has_them) { has_long_slices_ = has_them; }
  void set_picture_size(int macroblocks) { picture_macroblocks_ = macroblocks; }

  const Settings& settings() const { return settings_; }
  const allocate::ResidualLoss& residual_loss() const { return residual_loss_; }
  allocate::Strategy strategy() const;

  // Whether slices may be discarded to pay for parity.
  bool trades_slices_for_parity() const;
  bool sends_parity() const;
  // The longest media payload: it leaves room for the repair headers where parity is sent.
  static ByteCount payload_limit(const Settings& settings);
  ByteCount payload_limit() const { return payload_limit(settings_); }
  ByteCount repair_payload_limit() const {
    return settings_.mtu - settings_.trailer - wire::kRtpHeaderSize;
  }
  // Whether forward parity is over coarse copies.
  bool is_coarse(const Settings& settings) const;
  bool is_coarse() const { return is_coarse(settings_); }
  Duration repair_window() const { return send::repair_window(settings_.latency); }

 private:
  Settings settings_;
  allocate::ResidualLoss residual_loss_;
  bool has_long_slices_ = false;
  int picture_macroblocks_ = 0;
};

}  // namespace triage::send
