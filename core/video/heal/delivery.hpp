// A picture as the transport delivered it, before any concealment.
#pragma once

#include "core/base/healing.hpp"
#include "core/video/conceal/concealer.hpp"

namespace triage::heal {

// The rows of macroblocks [begin, end).
struct RowSpan {
  int begin = 0;
  int end = 0;
};

// What a concealer has found in a picture, which spares the next one its work.
struct Findings {
  conceal::Reading reading = conceal::Reading::kMacroblocks;
  video::AccessUnit filled;  // for Reading::kFilled, like the next
  conceal::FillingPtr filling;
  // For each row of macroblocks of a whole frame, the rows of its references that it predicts from.
  // Empty where that is unknown.
  std::vector<RowSpan> rows_read;

  static Findings of(const conceal::Concealed& concealed);
};

struct Delivery {
  video::TimedUnit received;
  conceal::Concealer::Continuity continuity = conceal::Concealer::Continuity::kUnknown;
  video::AccessUnit preview;
  std::optional<PacketRange> packets;  // nothing from a transport that has no late data
  bool may_improve = false;            // packets are missing in it or just before it
  conceal::Audience audience = conceal::Audience::kRecorder;
  Findings findings;
  bool is_hurried = false;  // the processor is short, so a legal stream is enough

  // For a concealer that has no other's findings to go by.
  conceal::Reading first_reading() const {
    return may_improve ? conceal::Reading::kIncomplete : conceal::Reading::kMacroblocks;
  }
};

using DeliveryPtr = std::shared_ptr<const Delivery>;

}  // namespace triage::heal
