#include "core/video/conceal/stall_watch.hpp"

#include <algorithm>

namespace triage::conceal {
namespace {

// A receiver that joins late waits for the next keyframe, which usually comes within 2 seconds.
constexpr int kPatientUnits = 64;
constexpr Duration kPatientTime = std::chrono::seconds(3);  // for streams of few pictures
constexpr int kLeastStalledUnits = 4;  // so that one step in the timestamps is no long wait

std::string advice_for(Codec codec, bool has_slices, const video::ParameterSets& sets) {
  const std::string title = title_of(codec);
  if (!has_slices) {
    return "the buffers hold no " + title + " slices: check that the source sends " + title +
           ", and that stream-format in the caps is right";
  }
  const bool is_h264 = codec == Codec::kH264;
  const std::string names = is_h264 ? "(SPS and PPS)" : "(VPS, SPS and PPS)";
  const std::string way = std::string("as config-interval=-1 on ") + name_of(codec) +
                          "parse or rtp" + name_of(codec) + "pay does";
  const std::vector<Bytes> known = sets.current();
  if (known.empty() || video::kind_of(codec, known.back()) != video::NalKind::kPps) {
    return "the parameter sets " + names + " have not come: have the sender repeat them, " + way +
           ", or give " +
           (is_h264 ? "sprop-parameter-sets" : "sprop-vps, sprop-sps and sprop-pps") +
           " in the RTP caps";
  }
  return "the slices do not fit the parameter sets " + names +
         " that came: have the sender repeat its current ones, " + way +
         ", and check that the stream is " + title + " and is not encrypted";
}

}  // namespace

void StallWatch::note(const video::TimedUnit& timed, bool has_picture,
                      const video::ParameterSets& sets) {
  if (has_picture) {
    *this = {};
    has_played_ = true;
    return;
  }
  const video::AccessUnit& unit = timed.unit;
  const auto is_set = [&unit](ByteView nal) { return unit.is_parameter_set(nal); };
  if (is_stalled_ || (!unit.nals.empty() && std::ranges::all_of(unit.nals, is_set))) {
    return;
  }
  ++units_;
  has_slices_ |= count_slices(unit) > 0;
  advice_ = advice_for(unit.codec, has_slices_, sets);
  const std::optional<Time> time = timed.timing.pts;
  since_ = since_ ? since_ : time;
  is_stalled_ = units_ >= kPatientUnits ||
                (units_ >= kLeastStalledUnits && time && *time - *since_ >= kPatientTime);
}

}  // namespace triage::conceal
