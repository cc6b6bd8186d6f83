// One pass over the clip, a few pictures at a time, which many runs follow in step. They share
// its true pictures and its parsed slices, and nothing is kept for longer than they can lag.
#pragma once

#include <deque>

#include "core/video/conceal/received_picture.hpp"
#include "core/video/decode/decoder.hpp"
#include "core/video/decode/luma.hpp"
#include "tools/media/video_file.hpp"
#include "tools/simulate/coded_clip.hpp"

namespace triage::simulate {

struct TruePicture {
  Time pts;
  video::FramePtr frame;
  video::Luma luma;
  double clean_error = 0;  // of the stream when nothing is lost
};

class Playback {
 public:
  // `lag` is the longest that a run takes from sending a picture to showing it.
  Playback(CodedClip& clip, Duration lag);

  // The next few pictures; none at the end. Between two calls, any thread may use the rest.
  const std::vector<CodedPicture>& advance();

  const ClipFacts& facts() const { return clip_.facts(); }
  Duration frame_duration() const { return clip_.facts().frame_duration; }
  // Display order counts from zero. Null for a picture that is not decoded yet.
  const TruePicture* truth(std::int64_t index) const;
  // Pictures before this time must have been scored by the next advance().
  Time horizon() const { return now_ - lag_; }
  std::shared_ptr<const h264::SliceData> find_slice(ByteView nal) const;

 private:
  struct ParsedSlice {
    Time sent_at;
    std::shared_ptr<const h264::SliceData> data;
  };
  struct ByContent {
    using is_transparent = void;
    bool operator()(ByteView first, ByteView second) const;
  };

  void read_ahead();
  void add_truths(std::vector<video::FramePtr> frames);

  CodedClip& clip_;
  Duration lag_;
  Time now_ = Time::min() + std::chrono::hours(1);
  video::Decoder decoder_;
  std::optional<media::VideoFile> source_;
  media::Scaler scaler_;
  h264::ParameterSets sets_;
  h264::SliceData scratch_;  // has room for a whole picture; a copy takes only what its slice needs

  std::vector<CodedPicture> current_;
  std::deque<CodedPicture> ahead_;
  bool has_ended_ = false;
  std::deque<TruePicture> truths_;
  std::int64_t first_truth_ = 0;
  std::map<Bytes, ParsedSlice, ByContent> slices_;
};

}  // namespace triage::simulate
