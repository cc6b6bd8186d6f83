#pragma once

#include <algorithm>

#include "core/video/heal/lazy_concealer.hpp"

namespace triage::heal {

// Conceals a stream whose transport says which pictures are whole, and reads the macroblocks of
// only a few of those.
class SpotCheckConcealer : public LazyConcealer {
 public:
  struct Result {
    conceal::Reading reading;  // that it chose
    DeliveryPtr delivery;      // with its findings
    conceal::Concealed concealed;
  };

  using LazyConcealer::LazyConcealer;

  // Throws for an oversized picture.
  Result process(Delivery delivery, bool is_said_whole) {
    const bool is_due = since_flaw_ < kPicturesReadAfterFlaw || since_read_ >= kMostUnread;
    const bool is_read =
        (delivery.is_hurried ? delivery.may_improve : !is_said_whole || is_due) ||
        std::ranges::any_of(delivery.received.unit.nals, video::is_flagged_damaged);
    const auto reading = is_read ? conceal::Reading::kMacroblocks : conceal::Reading::kWhole;
    delivery.findings = {reading};
    Result result = {reading, std::make_shared<const Delivery>(std::move(delivery))};
    result.concealed = LazyConcealer::process(result.delivery);
    const bool has_flaw = result.concealed.had_holes || result.concealed.made > 0;
    since_flaw_ = has_flaw ? 0 : std::min(since_flaw_ + 1, kPicturesReadAfterFlaw);
    since_read_ = is_read ? 0 : since_read_ + 1;
    return result;
  }

 private:
  // Flaws come together, and the motion of all the pictures before a hole fills it best.
  static constexpr int kPicturesReadAfterFlaw = 100;
  // Finds a source whose pictures have holes that its sender does not know of, for 0.01 of a
  // decode. A prime number of pictures, so that it does not keep step with a GOP.
  static constexpr int kMostUnread = 72;

  int since_flaw_ = kPicturesReadAfterFlaw;
  int since_read_ = 0;
};

}  // namespace triage::heal
