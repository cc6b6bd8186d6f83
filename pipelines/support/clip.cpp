#include "pipelines/support/clip.hpp"

#include <algorithm>
#include <cmath>

#include "core/video/conceal/concealer.hpp"
#include "core/video/decode/decoder.hpp"
#include "core/video/decode/luma.hpp"
#include "tools/media/video_file.hpp"

namespace triage::pipelines {
namespace {

// Receivers let their timestamps drift toward the clock, so only each step from one picture to the
// next is a whole number of frames.
class SlotCounter {
 public:
  explicit SlotCounter(Duration frame_duration) : frame_duration_(frame_duration) {}

  std::int64_t slot_of(std::optional<Time> pts) {
    if (pts && previous_) {
      slot_ += std::llround(to_seconds(*pts - *previous_) / to_seconds(frame_duration_));
    }
    previous_ = pts ? pts : previous_;
    return slot_;
  }

 private:
  Duration frame_duration_;
  std::int64_t slot_ = 0;
  std::optional<Time> previous_;
};

// Each frame's pts is its slot.
std::vector<video::FramePtr> fill_slots(std::vector<video::FramePtr> frames, const Source& source) {
  std::vector<video::FramePtr> shown;
  video::FramePtr latest = media::make_frame(source.format);
  for (std::size_t plane = 0; plane < AV_NUM_DATA_POINTERS && latest->buf[plane] != nullptr;
       ++plane) {
    std::fill_n(latest->buf[plane]->data, latest->buf[plane]->size, 128);
  }
  const auto hold_until = [&](std::int64_t slot) {
    while (std::ssize(shown) < std::min<std::int64_t>(slot, std::ssize(source.frames))) {
      shown.push_back(video::own(av_frame_clone(latest.get())));
    }
  };
  for (video::FramePtr& frame : frames) {
    hold_until(frame->pts);
    latest = std::move(frame);
  }
  hold_until(std::ssize(source.frames));
  return shown;
}

}  // namespace

Source read_source(const std::filesystem::path& clip, int count, media::PictureFormat format) {
  media::VideoFile file(clip);
  media::Scaler scaler;
  Source source = {format};
  for (video::FramePtr frame; std::ssize(source.frames) < count && (frame = file.next());) {
    if (source.format.width == 0) {
      source.format = {frame->width & ~1, frame->height & ~1};
    }
    source.frames.push_back(scaler.convert(*frame, source.format));
  }
  const int last = static_cast<int>(source.frames.size()) - 1;
  for (int index = last + 1; index < count; ++index) {
    source.frames.push_back(
        video::own(av_frame_clone(source.frames[media::there_and_back(index, last + 1)].get())));
  }
  return source;
}

Stream encode(const Source& source, media::EncoderSettings settings) {
  settings.format = source.format;
  media::Encoder encoder(settings);
  Stream stream;
  for (const video::FramePtr& frame : source.frames) {
    std::ranges::move(encoder.encode(*frame), std::back_inserter(stream));
  }
  std::ranges::move(encoder.finish(), std::back_inserter(stream));
  return stream;
}

std::vector<importance::Importances> estimate(importance::Estimator& estimator,
                                              const Stream& stream) {
  std::vector<importance::Importances> results;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::move(estimator.add(timed), std::back_inserter(results));
  }
  std::ranges::move(estimator.finish(), std::back_inserter(results));
  return results;
}

std::vector<video::FramePtr> watch(const Stream& received, const Source& source,
                                   Duration frame_duration) {
  video::Decoder decoder;
  SlotCounter slots(frame_duration);
  std::vector<video::FramePtr> frames;
  for (const auto& [unit, timing] : received) {
    std::ranges::move(decoder.decode(unit, slots.slot_of(timing.pts)), std::back_inserter(frames));
  }
  std::ranges::move(decoder.drain(), std::back_inserter(frames));
  return fill_slots(std::move(frames), source);
}

std::vector<video::FramePtr> watch(std::vector<video::FramePtr> decoded, const Source& source,
                                   Duration frame_duration) {
  SlotCounter slots(frame_duration);
  for (const video::FramePtr& frame : decoded) {
    frame->pts = slots.slot_of(Time(Duration(frame->pts)));
  }
  return fill_slots(std::move(decoded), source);
}

LiveScreen watch_live(std::vector<LiveFrame> decoded, const Source& source,
                      Duration frame_duration) {
  std::vector<bool> is_missed(source.frames.size(), true);
  std::vector<video::FramePtr> frames;
  for (auto& [frame, ready_slot] : decoded) {
    const std::int64_t slot = Duration(frame->pts) / frame_duration;
    if (std::max<std::int64_t>(ready_slot, 0) <= slot && slot < std::ssize(is_missed)) {
      is_missed[slot] = false;
    }
    frame->pts = std::max(slot, ready_slot);
    frames.push_back(std::move(frame));
  }
  const auto missed = static_cast<double>(std::count(is_missed.begin(), is_missed.end(), true));
  return {fill_slots(std::move(frames), source),
          100 * missed / static_cast<double>(is_missed.size())};
}

std::vector<double> errors_of(const std::vector<video::FramePtr>& shown, const Source& source) {
  std::vector<double> errors(shown.size());
  std::ranges::transform(shown, source.frames, errors.begin(),
                         [](const video::FramePtr& seen, const video::FramePtr& truth) {
                           return mean_squared_error(video::Luma(*seen), video::Luma(*truth));
                         });
  return errors;
}

Quality quality_of(std::span<const double> errors) {
  Quality quality;
  for (const double error : errors) {
    quality.error += error / static_cast<double>(errors.size());
    quality.mean_psnr += video::psnr(error) / static_cast<double>(errors.size());
  }
  return quality;
}

Quality quality_without(const Stream& stream, const Source& source,
                        const std::vector<bool>& is_lost) {
  conceal::Concealer concealer;
  Stream result;
  std::size_t slice = 0;
  for (video::TimedUnit timed : stream) {
    std::erase_if(timed.unit.nals,
                  [&](const Bytes& nal) { return h264::is_slice(nal) && is_lost.at(slice++); });
    if (!timed.unit.nals.empty()) {
      std::ranges::move(
          concealer.process(std::move(timed), conceal::Concealer::Continuity::kUnknown).units,
          std::back_inserter(result));
    }
  }
  std::ranges::move(concealer.finish(), std::back_inserter(result));
  return quality_of(errors_of(watch(result, source, *stream.front().timing.duration), source));
}

std::vector<double> flatten(const std::vector<importance::Importances>& importances) {
  std::vector<double> all;
  for (const importance::Importances& unit : importances) {
    all.insert(all.end(), unit.begin(), unit.end());
  }
  return all;
}

}  // namespace triage::pipelines
