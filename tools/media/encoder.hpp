// x264, through libavcodec, set as a live sender would set it.
#pragma once

#include "core/video/nal/access_unit.hpp"
#include "tools/media/scaler.hpp"

namespace triage::media {

constexpr Duration kThirtyASecond(33'333'333);

struct EncoderSettings {
  PictureFormat format;
  Duration frame_duration = kThirtyASecond;
  int kbit_per_second = 1000;
  int gop = 30;              // frames: a refresh each second
  std::string x264_options;  // as key=value pairs between colons
  std::chrono::milliseconds vbv_buffer{500};
};

// As triageenc has it by default.
int usual_kbit_per_second(const PictureFormat& format);

class Encoder {
 public:
  // Takes over libavutil's log callback for the whole process: only the log tells of a bad option.
  explicit Encoder(const EncoderSettings& settings);

  // Both hold from the next frame on.
  void set_kbit_per_second(int rate);
  void set_vbv_buffer(std::chrono::milliseconds length) {
    settings_.vbv_buffer = length;
  }  // with the next rate
  void force_keyframe() { is_keyframe_due_ = true; }
  // Leaves out a frame.
  void skip() { ++frames_; }

  std::vector<video::TimedUnit> encode(const AVFrame& frame);
  std::vector<video::TimedUnit> finish();

 private:
  std::vector<video::TimedUnit> receive_all();

  EncoderSettings settings_;
  video::CodecPtr context_;
  Scaler scaler_;
  std::int64_t frames_ = 0;
  bool is_keyframe_due_ = false;
  std::optional<std::int64_t> first_dts_;
};

}  // namespace triage::media
