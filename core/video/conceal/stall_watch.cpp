#include "core/video/conceal/stall_watch.hpp"

#include <algorithm>

namespace triage::conceal {
namespace {

// A receiver that joins late waits for the next keyframe, which usually comes within 2 seconds.
constexpr int kPatientUnits = 64;
constexpr Duration kPatientTime = std::chrono::seconds(3);  // for streams of few pictures
constexpr int kLeastStalledUnits = 4;  // so that one step in the timestamps is no long wait

std::string_view advice_for(bool has_slices, const h264::ParameterSets& sets) {
  if (!has_slices) {
    return "the buffers hold no H.264 slices: check that the source sends H.264, and that "
           "stream-format in the caps is right";
  }
  const std::vector<Bytes> known = sets.current();
  const auto has = [&](h264::NalType type) {
    return std::ranges::any_of(known,
                               [=](const Bytes& nal) { return h264::nal_type(nal) == type; });
  };
  if (!has(h264::NalType::kSps) || !has(h264::NalType::kPps)) {
    return "the parameter sets (SPS and PPS) have not come: have the sender repeat them, as "
           "config-interval=-1 on h264parse or rtph264pay does, or give sprop-parameter-sets in "
           "the RTP caps";
  }
  return "the slices do not fit the parameter sets (SPS and PPS) that came: have the sender repeat "
         "its current ones, as config-interval=-1 on h264parse or rtph264pay does, and check that "
         "the stream is H.264 and is not encrypted";
}

}  // namespace

void StallWatch::note(const h264::TimedUnit& timed, bool has_picture,
                      const h264::ParameterSets& sets) {
  if (has_picture) {
    *this = {};
    has_played_ = true;
    return;
  }
  const std::vector<Bytes>& nals = timed.unit.nals;
  if (is_stalled_ || (!nals.empty() && std::ranges::all_of(nals, h264::is_parameter_set))) {
    return;
  }
  ++units_;
  has_slices_ |= std::ranges::any_of(nals, h264::is_slice);
  advice_ = advice_for(has_slices_, sets);
  const std::optional<Time> time = timed.timing.pts;
  since_ = since_ ? since_ : time;
  is_stalled_ = units_ >= kPatientUnits ||
                (units_ >= kLeastStalledUnits && time && *time - *since_ >= kPatientTime);
}

}  // namespace triage::conceal
