#pragma once

#include <algorithm>

#include "core/base/bytes.hpp"

namespace triage::transport {

// What may be sent to an address that the user did not set: no more bytes than came from it.
class FeedbackCredit {
 public:
  void earn(ByteCount bytes) { credit_ = std::min(credit_ + bytes, kMost); }
  // False if the credit does not cover it, which then stays as it is.
  bool pay(ByteCount bytes) {
    const bool is_covered = bytes <= credit_;
    credit_ -= is_covered ? bytes : ByteCount();
    return is_covered;
  }
  ByteCount left() const { return credit_; }

 private:
  // Saved for the NACKs of an outage: some fifty of the longest.
  static constexpr ByteCount kMost{1 << 16};

  ByteCount credit_;
};

}  // namespace triage::transport
