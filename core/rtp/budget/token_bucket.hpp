#pragma once

#include <algorithm>

#include "core/base/bytes.hpp"

namespace triage::transport {

constexpr double kBytesAKilobit = 125;

// Counts bytes of credit. Its owner fills it and sets its depth. It may be overdrawn.
class TokenBucket {
 public:
  void fill(double bytes) { tokens_ += bytes; }
  void take(ByteCount bytes) { tokens_ -= bytes.real(); }
  void limit_to(double depth) { tokens_ = std::min(tokens_, depth); }
  void forgive_debt_past(double bytes) { tokens_ = std::max(tokens_, -bytes); }

  double tokens() const { return tokens_; }
  ByteCount credit() const { return ByteCount(static_cast<std::int64_t>(std::max(tokens_, 0.0))); }

 private:
  double tokens_ = 0;
};

}  // namespace triage::transport
