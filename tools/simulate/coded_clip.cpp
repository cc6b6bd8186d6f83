#include "tools/simulate/coded_clip.hpp"

#include "tools/media/coded_file.hpp"
#include "tools/simulate/codec_time.hpp"
#include "tools/support/command.hpp"
#include "tools/support/progress.hpp"

namespace triage::simulate {
namespace {

// As long as the default latency: a longer buffer lets one picture take more than that to send.
constexpr std::chrono::milliseconds kLiveVbvBuffer{200};

}  // namespace

CodedClip::CodedClip(const ClipSettings& settings, std::span<const importance::Method> methods)
    : path_(settings.path) {
  facts_.is_fitted = settings.is_fitted;
  for (const importance::Method method : methods) {
    estimates_[method].estimator = make_estimator(method, {.runner = tools::run_with_progress});
  }
  facts_.source = settings.reference;
  const std::optional<Codec> codec =
      settings.encodes ? std::nullopt : media::Container(settings.path).carried_codec();
  if (!codec || (codec != Codec::kH264 && settings.needs_h264)) {
    encode(settings);
  } else {
    copy(settings);
  }
  if (facts_.width == 0) {
    throw media::FileError(settings.path, "the file has no picture that can be read");
  }
  for (auto& [method, estimate] : estimates_) {
    for (const importance::Importances& importances : estimate.estimator->finish()) {
      estimate.spool.write(importances);
    }
    estimate.estimator.reset();
  }
}

void CodedClip::rewind() {
  position_ = 0;
  units_.rewind();
  if (facts_.is_live) {
    live_source_.emplace(path_);
  }
  for (auto& [method, estimate] : estimates_) {
    estimate.spool.rewind();
  }
}

std::optional<CodedPicture> CodedClip::next() {
  if (position_ == facts_.units) {
    return std::nullopt;
  }
  ++position_;
  CodedPicture picture;
  picture.timed.unit.codec = facts_.codec;
  units_.read(picture.timed.timing);
  units_.read(picture.timed.unit.nals);
  for (auto& [method, estimate] : estimates_) {
    estimate.spool.read(picture.importances[method]);
  }
  if (live_source_) {
    const video::FramePtr frame = in_codec([&] { return live_source_->next(); });
    if (!frame) {
      throw media::FileError(path_, "it has fewer pictures than when it was first read");
    }
    picture.source = scaler_.convert(*frame, facts_.encoder->format);
  }
  return picture;
}

void CodedClip::copy(const ClipSettings& settings) {
  media::CodedFile file(settings.path);
  facts_.frame_duration = file.frame_duration();
  for (std::optional<video::TimedUnit> timed; !is_long_enough(settings) && (timed = file.next());) {
    add(*timed);
  }
}

void CodedClip::encode(const ClipSettings& settings) {
  media::VideoFile file(settings.path);
  video::FramePtr frame = file.next();
  const media::PictureFormat own = {std::max(frame->width & ~1, 2),
                                    std::max(frame->height & ~1, 2)};
  const media::PictureFormat format = settings.format.width > 0 ? settings.format : own;
  const int rate = settings.kbit_per_second > 0 ? settings.kbit_per_second
                                                : media::usual_kbit_per_second(format);
  facts_.frame_duration = settings.frame_duration.value_or(file.frame_duration());
  facts_.encoder = {format, facts_.frame_duration, rate, settings.gop, settings.x264_options};
  facts_.is_live = settings.is_live;
  if (settings.is_live) {
    facts_.encoder->vbv_buffer = kLiveVbvBuffer;
  }
  facts_.source = settings.reference.empty() ? settings.path : settings.reference;
  media::Encoder encoder(*facts_.encoder);
  for (bool is_last = false; !is_last;) {
    is_last = !frame || is_long_enough(settings);
    for (const video::TimedUnit& timed :
         in_codec([&] { return is_last ? encoder.finish() : encoder.encode(*frame); })) {
      add(timed);
    }
    frame = is_last ? nullptr : in_codec([&] { return file.next(); });
  }
}

void CodedClip::add(const video::TimedUnit& timed) {
  tools::stop_if_interrupted();
  if (facts_.width == 0) {
    facts_.codec = timed.unit.codec;
    for (const video::PictureOutline& picture : reader_.read(timed.unit).pictures) {
      facts_.width = picture.format.size.width;
      facts_.height = picture.format.size.height;
    }
  }
  ++facts_.units;
  facts_.length += *timed.timing.duration;
  for (const Bytes& nal : timed.unit.nals) {
    facts_.bytes += ByteCount::of(nal);
  }
  units_.write(timed.timing);
  units_.write(timed.unit.nals);
  for (auto& entry : estimates_) {
    for (const importance::Importances& importances :
         in_codec([&] { return entry.second.estimator->add(timed); })) {
      entry.second.spool.write(importances);
    }
  }
}

bool CodedClip::is_long_enough(const ClipSettings& settings) const {
  return settings.seconds > 0 && facts_.units > 0 &&
         to_seconds(facts_.length + facts_.frame_duration / 2) >= settings.seconds;
}

}  // namespace triage::simulate
