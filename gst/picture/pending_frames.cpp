#include "gst/picture/pending_frames.hpp"

#include <algorithm>

namespace triage::gst {
namespace {

// Past the 128 frames of a gap, each in two fields, and all that a decoder and its threads hold.
constexpr std::size_t kMostPendingFrames = 400;
// No picture comes out after so many that went in later: 16 frames, each in two fields.
constexpr std::ptrdiff_t kMostOvertaking = 40;
// Two concealers give a lost picture the same time, or within a few milliseconds.
constexpr Duration kSameMadePicture = std::chrono::milliseconds(8);

}  // namespace

void PendingFrames::add(CodecFramePtr frame, bool is_made) {
  frames_.push_back({std::move(frame), is_made});
  if (frames_.size() > kMostPendingFrames) {
    release_oldest();
  }
}

CodecFramePtr PendingFrames::take(const heal::Label& label, bool may_be_reordered) {
  const auto found = std::ranges::find_if(frames_, [&](const Pending& pending) {
    const std::optional<Time> pts = to_time(pending.frame->pts);
    return label.id ? pending.frame->system_frame_number == *label.id
                    : pending.is_made && (!pts || !label.pts ||
                                          std::chrono::abs(*pts - *label.pts) < kSameMadePicture);
  });
  if (found == frames_.end()) {
    return nullptr;
  }
  CodecFramePtr frame = std::move(found->frame);
  std::ptrdiff_t older = found - frames_.begin();
  frames_.erase(found);
  for (; older > (may_be_reordered ? kMostOvertaking : 0); --older) {
    release_oldest();
  }
  return frame;
}

void PendingFrames::release_all() {
  while (!frames_.empty()) {
    release_oldest();
  }
}

void PendingFrames::release_oldest() {
  gst_video_decoder_release_frame(decoder_, frames_.front().frame.release());
  frames_.pop_front();
}

}  // namespace triage::gst
