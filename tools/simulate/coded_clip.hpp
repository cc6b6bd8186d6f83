// The stream that every run sends, with its importances. It is prepared once and kept on disk.
#pragma once

#include <filesystem>
#include <map>

#include "core/video/importance/methods.hpp"
#include "tools/media/encoder.hpp"
#include "tools/media/video_file.hpp"
#include "tools/simulate/spool.hpp"

namespace triage::simulate {

struct ClipSettings {
  std::filesystem::path path;
  std::filesystem::path reference;  // the pictures to score against, if not the clip's own
  bool encodes = false;             // even if the clip is H.264 or H.265
  int kbit_per_second = 0;          // 0 for one that suits the size
  int gop = 30;                     // frames: a refresh each second
  std::string x264_options = "slice-max-size=1150";  // bytes: fits the default mtu of 1200
  double seconds = 0;                                // 0 for all
  // To encode it at another size or rate than its own.
  media::PictureFormat format;
  std::optional<Duration> frame_duration;
  bool is_live = false;     // runs may encode it themselves; needs `encodes`
  bool is_fitted = false;   // Triage's runs send it through triageenc
  bool needs_h264 = false;  // so it is encoded if it is H.265
};

struct CodedPicture {
  video::TimedUnit timed;
  std::map<importance::Method, importance::Importances> importances;
  // Of a live clip: what an encoder is given at this point, so in display order.
  video::FramePtr source;
};

struct ClipFacts {
  Codec codec = Codec::kH264;
  int width = 0;
  int height = 0;
  std::int64_t units = 0;
  Duration length{};
  Duration frame_duration{};
  ByteCount bytes;
  std::optional<media::EncoderSettings> encoder;  // nothing if the clip is sent as it is
  // The file whose pictures are the truth. Empty if they are those of the stream itself.
  std::filesystem::path source;
  bool is_live = false;  // the stream is then what an encoder makes if it is left alone
  bool is_fitted = false;

  double kbit_per_second() const { return bytes.real() / 125 / to_seconds(length); }
};

class CodedClip {
 public:
  // Throws media::FileError.
  CodedClip(const ClipSettings& settings, std::span<const importance::Method> methods);

  const ClipFacts& facts() const { return facts_; }
  void rewind();
  // In decoding order. Nothing at the end.
  std::optional<CodedPicture> next();

 private:
  struct Estimate {
    std::unique_ptr<importance::Estimator> estimator;
    Spool spool;
  };

  void copy(const ClipSettings& settings);
  void encode(const ClipSettings& settings);
  void add(const video::TimedUnit& timed);
  bool is_long_enough(const ClipSettings& settings) const;

  std::filesystem::path path_;
  ClipFacts facts_;
  std::optional<media::VideoFile> live_source_;
  media::Scaler scaler_;
  video::OutlineReader reader_;
  Spool units_;
  std::map<importance::Method, Estimate> estimates_;
  std::int64_t position_ = 0;
};

}  // namespace triage::simulate
