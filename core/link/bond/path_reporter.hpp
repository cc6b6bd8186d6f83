#pragma once

#include <map>

#include "core/rtp/stream/arrival_log.hpp"
#include "core/rtp/stream/return_path.hpp"

namespace triage::transport {

struct ReceivedPathStats {
  wire::PathId id = 0;
  bool is_up = false;
  ByteCount bytes;  // on the link
  ByteRate rate = 0;
  double loss = 0;  // the recent share
};

// The receiving side of a bonded link. It tells the sender what has come on each path, by that same
// path. A gap in a path's own sequence is a loss, however the delays of the paths differ.
class PathReporter {
 public:
  explicit PathReporter(const ReturnPath& path) : ssrc_(path.ssrc), trailer_(path.trailer) {}

  // `size` is that on the link.
  void note(const wire::PathTag& tag, ByteCount size, const wire::Address& from, Time now);
  bool has_paths() const { return !paths_.empty(); }
  std::optional<Time> deadline() const;
  // Sends each of `feedback` by two paths, and adds the reports that are due.
  void complete(std::vector<AddressedFeedback>& feedback, Time now);
  std::vector<ReceivedPathStats> stats(Time now) const;
  // Of all paths, by their rates. Nothing if none is up.
  std::optional<double> loss(Time now) const;
  // The two that have carried the stream last. One that the sender spares, this end spares too.
  std::vector<wire::PathId> liveliest(Time now) const;

 private:
  struct Record {
    ArrivalLog arrivals;
    wire::Address from;
    std::optional<std::uint16_t> next;
    std::optional<Time> hurried;  // when a report is due at the latest
    Time heard_at;
    Time stream_heard_at = Time::min();
    ByteCount bytes;
    RateMeter rate{std::chrono::seconds(1)};
    double loss = 0;

    std::optional<Time> next_report() const;
  };

  std::uint32_t ssrc_;
  ByteCount trailer_;
  std::map<wire::PathId, Record> paths_;
};

}  // namespace triage::transport
