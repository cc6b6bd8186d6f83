#include "tools/simulate/playback.hpp"

#include <cstring>

#include "core/video/h264/macroblock/slice_data.hpp"
#include "tools/simulate/codec_time.hpp"

namespace triage::simulate {

bool Playback::ByContent::operator()(ByteView first, ByteView second) const {
  return first.size() != second.size() ? first.size() < second.size()
                                       : std::memcmp(first.data(), second.data(), first.size()) < 0;
}

Playback::Playback(CodedClip& clip, Duration lag) : clip_(clip), lag_(lag) {
  clip_.rewind();
  if (!clip.facts().source.empty()) {
    source_.emplace(clip.facts().source);
  }
}

const std::vector<CodedPicture>& Playback::advance() {
  constexpr std::size_t kPicturesAStep = 12;  // enough to warm the caches, and few enough to hold
  for (; !truths_.empty() && truths_.front().pts < horizon(); ++first_truth_) {
    truths_.pop_front();
  }
  std::erase_if(slices_, [this](const auto& entry) { return entry.second.sent_at < horizon(); });
  // The decoder holds a few pictures back, and a run may not show one before its truth is known.
  while (!has_ended_ && ahead_.size() < kPicturesAStep + video::kMostReferenceFrames / 4) {
    read_ahead();
  }
  current_.clear();
  for (; !ahead_.empty() && current_.size() < kPicturesAStep; ahead_.pop_front()) {
    now_ = std::max(now_, *ahead_.front().timed.timing.dts);
    current_.push_back(std::move(ahead_.front()));
  }
  return current_;
}

const TruePicture* Playback::truth(std::int64_t index) const {
  return index - first_truth_ < std::ssize(truths_) ? &truths_.at(index - first_truth_) : nullptr;
}

std::shared_ptr<const h264::SliceData> Playback::find_slice(ByteView nal) const {
  const auto found = slices_.find(nal);
  return found == slices_.end() ? nullptr : found->second.data;
}

void Playback::read_ahead() {
  std::optional<CodedPicture> coded = clip_.next();
  if (!coded) {
    add_truths(in_codec([&] { return decoder_.drain(); }));
    has_ended_ = true;
    return;
  }
  const video::TimedUnit& timed = ahead_.emplace_back(std::move(*coded)).timed;
  add_truths(in_codec(
      [&] { return decoder_.decode(timed.unit, timed.timing.pts->time_since_epoch().count()); }));
  if (timed.unit.codec != Codec::kH264) {
    return;
  }
  for (const h264::Picture& picture : parse_unit(timed.unit, sets_).pictures) {
    for (const h264::Slice& slice : picture.slices) {
      if (const Bytes& nal = timed.unit.nals[slice.nal_index]; !why_not_covered(slice)) {
        read_slice_data(slice, nal, slice.picture_size_in_mbs(), scratch_);
        slices_[nal] = {*timed.timing.dts, std::make_shared<h264::SliceData>(scratch_)};
      }
    }
  }
}

void Playback::add_truths(std::vector<video::FramePtr> frames) {
  for (video::FramePtr& frame : frames) {
    const Time pts = Time(Duration(frame->pts));
    const video::Luma clean(*frame);
    if (source_) {
      const video::FramePtr original = in_codec([&] { return source_->next(); });
      if (!original) {
        throw media::FileError(clip_.facts().source, "it has fewer pictures than the clip");
      }
      frame = scaler_.convert(*original, {frame->width, frame->height});
    }
    const video::Luma luma(*frame);
    truths_.push_back({pts, std::move(frame), luma, source_ ? mean_squared_error(clean, luma) : 0});
  }
}

}  // namespace triage::simulate
