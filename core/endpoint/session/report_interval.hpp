#pragma once

#include <chrono>
#include <optional>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"

namespace triage::transport {

// The interval at which a group's reports keep to their share of the stream's rate (RFC 3550,
// section 6.2). Receivers do not hear each other, so the sender works it out for them.
class ReportInterval {
 public:
  // A group of a few is then heard as often as it needs, and a large one still within a minute.
  static constexpr std::chrono::milliseconds kShortest{1000};
  static constexpr std::chrono::milliseconds kLongest{10'000};

  void note_report(ByteCount size) { heard_ += size; }
  // `stream_rate` is in bytes a second.
  void review(double stream_rate, Time now);
  std::chrono::milliseconds interval() const { return interval_; }

 private:
  std::chrono::milliseconds interval_ = kShortest;
  std::optional<Time> since_;
  ByteCount heard_;
};

}  // namespace triage::transport
