// A picture as the transport delivered it, before any concealment.
#pragma once

#include "core/base/healing.hpp"
#include "core/video/conceal/concealer.hpp"

namespace triage::heal {

// What a concealer has found in a picture, which spares the next one its work.
struct Findings {
  conceal::Reading reading = conceal::Reading::kMacroblocks;
  h264::AccessUnit filled;  // for Reading::kFilled, like the next
  conceal::FillingPtr filling;

  static Findings of(const conceal::Concealed& concealed) {
    if (!concealed.had_holes) {
      return {conceal::Reading::kWhole};
    }
    // Slices that were renumbered fit only the stream that this concealer made.
    return concealed.is_only_filled
               ? Findings{conceal::Reading::kFilled, concealed.units.back().unit,
                          concealed.fillings.back()}
               : Findings();
  }
};

struct Delivery {
  h264::TimedUnit received;
  conceal::Concealer::Continuity continuity = conceal::Concealer::Continuity::kUnknown;
  h264::AccessUnit preview;
  std::optional<PacketRange> packets;  // nothing from a transport that has no late data
  bool may_improve = false;            // packets are missing in it or just before it
  conceal::Audience audience = conceal::Audience::kRecorder;
  Findings findings;
};

using DeliveryPtr = std::shared_ptr<const Delivery>;

}  // namespace triage::heal
