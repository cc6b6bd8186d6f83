#pragma once

#include <map>

#include "tools/bridge/outputs/lead_in.hpp"
#include "tools/bridge/sides.hpp"

namespace triage::bridge {

// An output in parts, each of which starts with a picture: the files of a recording, or the
// connections to a server. A part ends at a keyframe once it is long enough or outdated, so that
// nothing lies between two. It also ends when the stream has been gone for a while.
class Segmenter final : public Output {
 public:
  using Opener = std::function<std::unique_ptr<Output>()>;

  // A `length` of zero sets no limit.
  Segmenter(Opener open, Duration length, bool needs_keyframe, const OutputContext& context);

  void expect(const TrackPtr& track) override;
  void write(Frame frame) override;
  void idle() override;
  void finish() override;

 private:
  bool is_complete_before(const Frame& frame);
  void start_part();

  Opener open_;
  Duration length_;
  std::function<void()> request_keyframe_;
  std::map<std::string, TrackPtr> tracks_;  // of the present stream
  LeadIn lead_in_;
  std::unique_ptr<Output> part_;
  Time started_;  // the part, by its timestamps
  Time written_at_;
  bool has_asked_ = false;  // for a keyframe
};

}  // namespace triage::bridge
