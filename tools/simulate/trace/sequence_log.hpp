#pragma once

#include "tools/simulate/trace/readers.hpp"

namespace triage::simulate::trace {

// Finds the losses among sequence numbers that wrap, repeat and come out of order.
class SequenceLog {
 public:
  // A longer step forward is taken for a restart, and refused.
  explicit SequenceLog(std::int64_t longest_gap = 10'000) : longest_gap_(longest_gap) {}

  // A packet that has not arrived may still do so later.
  void add(std::int64_t number, bool has_arrived, const Lines& place);
  // Refuses a second stream, whose numbers would pass for losses.
  void note_stream(std::string_view ssrc, const Lines& place);

  bool is_empty() const { return arrived_.empty(); }
  // From the lowest number to the highest.
  LossTrace losses() const;
  TraceReading reading(const std::string& source) const;

 private:
  static constexpr std::int64_t kMostLate = 1000;  // packets

  std::int64_t longest_gap_;
  std::vector<bool> arrived_;  // begins kMostLate before the first number, and ends at the highest
  std::int64_t lowest_ = kMostLate;  // an index
  std::int64_t highest_number_ = 0;
  std::int64_t duplicates_ = 0;
  std::int64_t reordered_ = 0;
  int old_in_a_row_ = 0;
  std::string ssrc_;
};

}  // namespace triage::simulate::trace
