// libavcodec's decoders of H.264 and H.265.
#pragma once

#include <vector>

#include "core/video/decode/av_handles.hpp"
#include "core/video/nal/access_unit.hpp"

namespace triage::video {

struct DecoderOptions {
  bool deblocks_disposable = true;  // the pictures that no other is predicted from
  bool exports_motion = false;
  bool logs_errors = false;
  int threads = 1;  // that libavcodec may start for the slices of a picture; 0 for one a core
  // They may take whole frames too. Each then adds a frame's delay, and take_latest() gives
  // nothing.
  bool has_frame_threads = false;
  // Where a stream does not say how deeply it is reordered, its frames wait as long as its level
  // allows. Otherwise the depth is learnt, at the cost of the first few frames that are out of
  // order.
  bool assumes_deepest_order = false;
  bool marks_frames = false;  // before it decodes them, for bears_mark()
};

// Some distributions build libavcodec without these codecs.
bool can_decode(Codec codec);
// Whether nothing was decoded at the corner of this macroblock. The place is in samples.
bool bears_mark(const AVFrame& frame, int x, int y);

// It opens with its first unit, and anew where the codec changes.
class Decoder {
 public:
  explicit Decoder(const DecoderOptions& options = {}) : options_(options) {}
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder() = default;

  enum class Effort {
    kFull,
    kSomeSlices,  // the others are left out on purpose, so they are not concealed
    kNoPixels,    // nobody will see the frame, so it is not deblocked or concealed
  };

  // Returns the frames that are due for display. A frame's pts is the tag that it came with.
  // Throws if libavcodec lacks the codec.
  std::vector<FramePtr> decode(const video::AccessUnit& unit, std::int64_t tag,
                               Effort effort = Effort::kFull);
  // Returns the frames that are still held. The decoder then starts afresh.
  std::vector<FramePtr> drain();

  void stop_exporting_motion() { options_.exports_motion = false; }
  // For a viewer who is behind: the pictures that no other is predicted from give no frame.
  void skip_disposable(bool skips) { skips_disposable_ = skips; }

  // The frames that wait for display. Where the stream does not say, libavcodec learns it.
  int reorder_depth() const { return context_ ? context_->has_b_frames : 0; }
  void set_reorder_depth(int frames) { known_depth_ = frames; }
  // The frames that its threads hold besides.
  int frames_in_threads() const {
    return context_ && context_->active_thread_type == FF_THREAD_FRAME ? context_->thread_count - 1
                                                                       : 0;
  }

  // The frame that was started last, uncropped, which may not be due for display yet.
  FramePtr take_latest() { return std::move(latest_); }

 private:
  static int allocate(AVCodecContext* context, AVFrame* frame, int flags);
  void open(Codec codec);
  void prepare(Effort effort);
  std::vector<FramePtr> receive_all();

  DecoderOptions options_;
  Codec codec_ = Codec::kH264;
  CodecPtr context_;
  bool skips_disposable_ = false;
  std::optional<int> known_depth_;  // for the next unit
  bool has_started_frame_ = false;  // in this unit
  FramePtr latest_;
};

}  // namespace triage::video
