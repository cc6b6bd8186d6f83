#include "tools/simulate/trace/sequence_log.hpp"

namespace triage::simulate::trace {

void SequenceLog::add(std::int64_t number, bool has_arrived, const Lines& place) {
  constexpr int kMostOldInARow = 32;  // more are a second count over the same numbers
  if (number < 0) {
    place.refuse_line(std::to_string(number) + " is no sequence number: remove the line");
  }
  if (is_empty()) {
    arrived_.resize(kMostLate + 1);
    highest_number_ = number;
  }
  const std::int64_t difference = number - highest_number_;
  const std::int64_t step = std::max(number, highest_number_) <= UINT16_MAX
                                ? static_cast<std::int16_t>(difference)
                                : static_cast<std::int32_t>(difference);
  if (step > longest_gap_ || step < -kMostLate || old_in_a_row_ > kMostOldInARow) {
    place.refuse_line("sequence number " + std::to_string(number) + " after " +
                      std::to_string(highest_number_) +
                      " is a restart or another stream: keep one run of one stream");
  }
  const std::int64_t index = std::ssize(arrived_) - 1 + step;
  if (index > kMostPackets) {
    place.refuse_line(kTooManyPackets);
  }
  if (step > 0) {
    arrived_.resize(index + 1);
    highest_number_ = number;
  }
  lowest_ = std::min(lowest_, index);
  if (has_arrived) {
    duplicates_ += arrived_[index] ? 1 : 0;
    reordered_ += !arrived_[index] && step < 0 ? 1 : 0;
    old_in_a_row_ = arrived_[index] && step < 0 ? old_in_a_row_ + 1 : 0;
    arrived_[index] = true;
  }
}

void SequenceLog::note_stream(std::string_view ssrc, const Lines& place) {
  if (!ssrc_.empty() && ssrc != ssrc_) {
    place.refuse_line("the SSRC " + in_quotes(ssrc) +
                      " is a second stream: export only one, with a filter on rtp.ssrc");
  }
  ssrc_ = ssrc;
}

LossTrace SequenceLog::losses() const {
  LossTrace lost(is_empty() ? arrived_.end() : arrived_.begin() + lowest_, arrived_.end());
  lost.flip();
  return lost;
}

TraceReading SequenceLog::reading(const std::string& source) const {
  return {losses(), source + " (" + std::to_string(duplicates_) + " repeated, " +
                        std::to_string(reordered_) + " out of order)"};
}

}  // namespace triage::simulate::trace
