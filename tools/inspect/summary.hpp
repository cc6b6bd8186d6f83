// What `inspect` learns about a stream.
#pragma once

#include <map>
#include <set>
#include <string>

#include "core/video/h264/picture.hpp"
#include "core/video/importance/estimator.hpp"
#include "tools/inspect/refreshes.hpp"

namespace triage::inspect {

struct SliceRow {
  std::int64_t picture = 0;  // in decoding order
  Time pts;
  std::string type;  // I, P or B, in lower case if nothing is predicted from it; or IDR
  h264::Slice slice;
  int macroblocks = 0;
  ByteCount bytes;
  Importance importance = 0;
};

struct Summary {
  std::optional<h264::Slice> first;  // for its parameter sets
  std::set<std::pair<int, int>> sizes;
  std::set<std::string> not_covered;
  std::int64_t pictures = 0;
  std::int64_t slices = 0;
  std::int64_t unreadable_slices = 0;
  std::int64_t long_slices = 0;  // that do not fit one packet of the default size
  std::map<char, std::int64_t> pictures_by_type;
  std::int64_t frames = 0;  // two fields are one
  Refreshes refreshes;
  Duration length{};
  ByteCount bytes;
  ByteCount largest_picture;
  std::string opening;  // the types of the first pictures

  // Names and values, for people.
  std::vector<std::pair<std::string, std::string>> lines() const;
};

class Summariser {
 public:
  std::vector<SliceRow> add(const h264::TimedUnit& timed,
                            const importance::Importances& importances);
  const Summary& summary() const { return summary_; }

 private:
  void count(const h264::Picture& picture, const h264::ParsedUnit& parsed, Time pts);

  h264::ParameterSets sets_;
  Summary summary_;
  std::optional<h264::SliceHeader> first_field_;  // until the second has come
};

// The encoder settings that would let the stream be protected better.
std::vector<std::string> advise(const Summary& summary);

}  // namespace triage::inspect
