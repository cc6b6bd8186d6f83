// What `inspect` learns about a stream.
#pragma once

#include <map>
#include <set>
#include <string>

#include "core/video/conceal/motion_guess.hpp"
#include "core/video/importance/estimator.hpp"
#include "tools/inspect/refreshes.hpp"

namespace triage::inspect {

struct SliceRow {
  std::int64_t picture = 0;  // in decoding order
  Time pts;
  std::string type;  // I, P or B, in lower case if nothing is predicted from it; or IDR or CRA
  video::SliceOutline slice;
  ByteCount bytes;
  Importance importance = 0;
  video::SequenceFormat format;
  bool is_field = false;
  std::vector<conceal::Guess> cells;  // its macroblocks
};

struct Summary {
  // These three are of the first picture.
  Codec codec = Codec::kH264;
  std::string profile;
  std::string coding;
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
  std::vector<SliceRow> add(const video::TimedUnit& timed,
                            const importance::Importances& importances);
  const Summary& summary() const { return summary_; }

 private:
  void count(const video::Outline& outline, std::size_t index, Time pts);

  video::OutlineReader reader_;
  Summary summary_;
};

// The encoder settings that would let the stream be protected better.
std::vector<std::string> advise(const Summary& summary);

}  // namespace triage::inspect
