#pragma once

#include <deque>
#include <vector>

#include "core/rtp/budget/rate_meter.hpp"
#include "core/rtp/wire/arrivals.hpp"
#include "core/rtp/wire/rtp.hpp"
#include "core/rtp/wire/sequence.hpp"

namespace triage::transport {

// When the packets of a stream, its repair and its tracks have arrived, until the sender has been
// told.
class ArrivalLog {
 public:
  // Passes over packets of other streams than `media_ssrc`. `size` is that on the link.
  void note(const wire::RtpHeader& header, std::uint32_t media_ssrc, ByteCount size, Time now);
  // Nothing while there is nothing to say.
  std::optional<Time> next_report() const;
  wire::Arrivals take_report(std::uint32_t media_ssrc, Time now);
  // Sets when the next is due. The regular reports take `other_reports` of feedback's share.
  void note_report_sent(ByteCount size, ByteRate other_reports, Time now);
  // Both of those, for a report that travels alone and takes `wrapping` more on the link.
  Bytes write_report(std::uint32_t own_ssrc, std::uint32_t media_ssrc, ByteCount wrapping,
                     ByteRate other_reports, Time now);
  Time latest_arrival() const { return latest_arrival_; }

 private:
  struct Source {
    wire::SequenceNumber first;
    std::deque<std::optional<Time>> arrivals;
    std::size_t reported = 0;  // of those, once
  };

  std::vector<Source> sources_{wire::kSsrcsAStream};  // by their SSRCs, from the media's on
  RateMeter received_{std::chrono::milliseconds(500)};
  std::size_t unreported_ = 0;
  Time latest_arrival_ = Time::min();
  Time last_report_ = Time::min();
  Duration interval_{};
  int reports_ = 0;  // counted only at the start
};

}  // namespace triage::transport
