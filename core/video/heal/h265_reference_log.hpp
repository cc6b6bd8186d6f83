// As in H.264, a fresh decoder reaches an earlier state by blank pictures, whose frames are then
// overwritten. But with temporal motion prediction, each picture takes motion vectors from an
// earlier one, back to the latest intra picture. That chain is decoded again, for its motion alone.
#pragma once

#include "core/video/h265/decoding_state.hpp"
#include "core/video/heal/restoration.hpp"
#include "core/video/stream/parameter_sets.hpp"

namespace triage::heal {

// Follows a decoder of H.265. The rest is as in ReferenceLog.
class H265ReferenceLog {
 public:
  // Call these two around the decoding of each unit, which the first may relabel.
  h265::ParsedUnit parse(video::AccessUnit& unit);
  void add(video::AccessUnit unit, const h265::ParsedUnit& parsed, std::int64_t tag,
           SharedFrame started);
  void forget_pictures();

  const AVFrame* reference_at(video::Order distance) const;
  // The nearest frame that is further back than that, with its distance. It may be no reference.
  std::optional<std::pair<const AVFrame*, video::Order>> frame_beyond(video::Order distance) const;
  const video::ParameterSets& sets() const { return sets_; }
  std::optional<PictureSize> size() const;
  std::vector<const AVFrame*> frames() const;

  std::optional<std::string_view> obstacle() const;
  Restoration plan_restoration() const;
  // Whether that decodes earlier pictures for their motion.
  bool needs_motion() const { return step_bytes_ > ByteCount(); }

 private:
  using Id = std::int64_t;

  // One picture.
  struct Step {
    Id id = 0;
    h265::Slice first;
    std::int64_t tag = 0;
    std::shared_ptr<const video::AccessUnit> setup;
    std::shared_ptr<const video::AccessUnit> unit;  // only if it has motion that others may take
    std::vector<Id> collocated;
  };

  struct Kept {
    SharedFrame frame;
    video::Order order = 0;
    Id oldest_source = 0;  // of its motion, or else itself
  };

  Id oldest_needed() const;
  void forget_unused();

  video::ParameterSets sets_;
  std::shared_ptr<const video::AccessUnit> setup_;  // the parameter sets in force
  h265::DecodingState state_;
  std::deque<std::shared_ptr<const Step>> steps_;
  ByteCount step_bytes_;
  std::map<Id, Kept> kept_;
  std::optional<std::string_view> not_covered_;
};

}  // namespace triage::heal
