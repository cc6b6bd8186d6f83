// Short clips held in memory, as the demo, the experiments and the benchmarks need them.
#pragma once

#include <filesystem>

#include "core/video/importance/estimator.hpp"
#include "tools/media/encoder.hpp"

namespace triage::pipelines {

// The path of pipelines/clips/cockatoo.mp4, which the build fills in.
extern const char* const kSampleClip;

using Stream = std::vector<video::TimedUnit>;

struct Source {
  media::PictureFormat format;
  std::vector<video::FramePtr> frames;
};

// Exactly `count` frames: a shorter clip is played forwards and backwards. A format of no size
// keeps the clip's own.
Source read_source(const std::filesystem::path& clip, int count, media::PictureFormat format = {});
// The source's format replaces that of the settings.
Stream encode(const Source& source, media::EncoderSettings settings);

std::vector<importance::Importances> estimate(importance::Estimator& estimator,
                                              const Stream& stream);
std::vector<double> flatten(const std::vector<importance::Importances>& importances);

// What a viewer sees of a received stream in each of the source's slots, which are `frame_duration`
// apart from the first unit's time. A missing picture leaves the last one up.
std::vector<video::FramePtr> watch(const Stream& received, const Source& source,
                                   Duration frame_duration);

// The same for frames that are decoded already, whose pts are in nanoseconds.
std::vector<video::FramePtr> watch(std::vector<video::FramePtr> decoded, const Source& source,
                                   Duration frame_duration);

struct LiveFrame {
  video::FramePtr frame;        // its pts is the start of its own slot, in nanoseconds
  std::int64_t ready_slot = 0;  // the first that began after it was decoded
};

struct LiveScreen {
  std::vector<video::FramePtr> shown;
  double missed_percent = 0;  // of the slots: those whose own picture was late or lost
};

// The same for a screen that does not wait: a late picture is shown when it is ready.
LiveScreen watch_live(std::vector<LiveFrame> decoded, const Source& source,
                      Duration frame_duration);

struct Quality {
  double error = 0;  // mean squared, in luma
  double mean_psnr = 0;
};

std::vector<double> errors_of(const std::vector<video::FramePtr>& shown, const Source& source);
Quality quality_of(std::span<const double> errors);

// Without the slices whose places in the whole stream are marked, and concealed.
Quality quality_without(const Stream& stream, const Source& source,
                        const std::vector<bool>& is_lost);

}  // namespace triage::pipelines
