#include "core/video/heal/lazy_concealer.hpp"

namespace triage::heal {
namespace {

using conceal::Reading;

// A guess at the motion draws on three pictures, and is within 10% as good with one. Each takes
// half a decode to read, and the picture with the hole is due, so large pictures make do with one.
std::size_t pictures_of_motion(const conceal::Concealer& concealer) {
  constexpr int kMostSmallMacroblocks = 720 * 576 / 256;
  return concealer.macroblocks_a_frame() <= kMostSmallMacroblocks ? 3 : 1;
}

conceal::Concealed run(conceal::Concealer& concealer, const Delivery& delivery, Reading reading) {
  const bool is_filled = delivery.findings.reading == Reading::kFilled;
  concealer.set_audience(delivery.audience);
  concealer.set_hurried(delivery.is_hurried);
  return concealer.process(
      {is_filled ? delivery.findings.filled : delivery.received.unit, delivery.received.timing},
      delivery.continuity, delivery.preview, reading);
}

}  // namespace

conceal::Concealed LazyConcealer::process(DeliveryPtr& delivery) {
  std::optional<conceal::Concealed> concealed = process_headers(delivery);
  if (!concealed) {
    read_recent_motion();
    concealed = run(concealer_, *delivery, Reading::kMacroblocks);
  }
  if (delivery->findings.reading == Reading::kMacroblocks) {
    Delivery known = *delivery;
    known.findings = Findings::of(*concealed);
    delivery = std::make_shared<const Delivery>(std::move(known));
  } else if (delivery->findings.filling && concealed->made < concealed->units.size()) {
    concealed->fillings.back() = delivery->findings.filling;
  }
  return std::move(*concealed);
}

std::vector<video::TimedUnit> LazyConcealer::finish() {
  read_recent_motion();
  return concealer_.finish();
}

void LazyConcealer::forget_pictures() {
  concealer_.forget_pictures();
  unread_.clear();
}

// Nothing if there is something to conceal, which needs the motion of the pictures before. H.265
// is concealed without that, and so is anything in a hurry.
std::optional<conceal::Concealed> LazyConcealer::process_headers(const DeliveryPtr& delivery) {
  const Reading reading = delivery->findings.reading;
  if (delivery->received.unit.codec == Codec::kH265 || delivery->is_hurried) {
    unread_.clear();
    return run(concealer_, *delivery,
               reading == Reading::kMacroblocks ? delivery->first_reading() : reading);
  }
  if (reading == Reading::kMacroblocks && (unread_.empty() || delivery->may_improve)) {
    return std::nullopt;
  }
  auto before = std::make_shared<const conceal::Concealer>(concealer_);
  conceal::Concealed concealed = run(concealer_, *delivery, reading);
  if (concealed.made > 0 || concealed.had_holes) {
    concealer_ = *before;
    return std::nullopt;
  }
  unread_.push_back({std::move(before), delivery});
  while (unread_.size() > pictures_of_motion(concealer_)) {
    unread_.pop_front();
  }
  return concealed;
}

void LazyConcealer::read_recent_motion() {
  if (!unread_.empty()) {
    concealer_ = *unread_.front().before;
  }
  for (; !unread_.empty(); unread_.pop_front()) {
    const Delivery& delivery = *unread_.front().delivery;
    const conceal::Concealer before = concealer_;
    // A picture that was wrongly taken for whole has left as it came, so it must count that way.
    if (run(concealer_, delivery, Reading::kMacroblocks).had_holes) {
      concealer_ = before;
      run(concealer_, delivery, Reading::kWhole);
    }
  }
}

}  // namespace triage::heal
