#pragma once

#include <deque>

#include "core/video/heal/delivery.hpp"

namespace triage::heal {

// A concealer that reads macroblocks only around a loss that no other concealer has dealt with.
// Copies are cheap, and go on from the same state.
class LazyConcealer {
 public:
  LazyConcealer() = default;
  explicit LazyConcealer(Log log) : concealer_(log) {}
  explicit LazyConcealer(conceal::Salvage salvage) : concealer_(salvage) {}

  // Replaces `delivery` by one with its findings, if it had none. Throws for an oversized picture.
  conceal::Concealed process(DeliveryPtr& delivery);
  std::vector<video::TimedUnit> finish();
  void forget_pictures();

  const conceal::Concealer& concealer() const { return concealer_; }

 private:
  struct Unread {
    std::shared_ptr<const conceal::Concealer> before;
    DeliveryPtr delivery;
  };

  std::optional<conceal::Concealed> process_headers(const DeliveryPtr& delivery);
  void read_recent_motion();

  conceal::Concealer concealer_;
  std::deque<Unread> unread_;  // the latest pictures, as far as their macroblocks were skipped
};

}  // namespace triage::heal
