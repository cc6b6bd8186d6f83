#include "tests/support/streams.hpp"

#include <algorithm>
#include <array>

#include "tests/support/media.hpp"
#include "tools/media/coded_file.hpp"
#include "tools/media/video_file.hpp"

extern "C" {
#include <libavutil/adler32.h>
#include <libavutil/imgutils.h>
}

namespace triage::test {
namespace {

std::string logged_errors;

void keep_errors(void* /*context*/, int level, const char* format, va_list arguments) {
  if (level <= AV_LOG_ERROR) {
    std::array<char, 256> line{};
    std::vsnprintf(line.data(), line.size(), format, arguments);
    logged_errors += line.data();
  }
}

std::vector<video::FramePtr> read_clip() {
  av_log_set_callback(keep_errors);
  std::vector<video::FramePtr> frames;
  media::VideoFile file(source_directory() / "pipelines/clips/realshort.mp4");
  while (video::FramePtr frame = file.next()) {
    frames.push_back(std::move(frame));
  }
  return frames;
}

}  // namespace

const AVFrame& source_frame(const Recipe& recipe, int index) {
  static const std::vector<video::FramePtr> clip = read_clip();
  return *clip[media::there_and_back(recipe.source_frame(index), static_cast<int>(clip.size()))];
}

Stream encode(const Recipe& recipe) {
  media::Encoder encoder(
      {recipe.format, kFrameDuration, recipe.kbit_per_second, recipe.gop, recipe.x264_options});
  Stream stream;
  for (int index = 0; index < recipe.frames; ++index) {
    std::ranges::move(encoder.encode(source_frame(recipe, index)), std::back_inserter(stream));
  }
  std::ranges::move(encoder.finish(), std::back_inserter(stream));
  return stream;
}

const std::vector<NamedStream>& varied_streams() {
  const std::string rich = "partitions=all:ref=3:mixed-refs=1:subme=6:";
  const std::string b_frames = "bframes=3:b-adapt=0:";
  const auto in_format = [&](const std::string& options, AVPixelFormat pixels) {
    return encode({.x264_options = "slices=3:" + options,
                   .frames = 24,
                   .gop = 10,
                   .format = {176, 144, pixels}});
  };
  static const std::vector<NamedStream> streams = {
      {"sliced", encode({"slice-max-size=600"})},
      {"one slice", encode({})},
      {"cavlc", encode({rich + "cabac=0:slice-max-size=600"})},
      {"baseline", encode({"cabac=0:8x8dct=0:weightp=0:constrained-intra=1:slices=4"})},
      {"b pyramid", encode({rich + b_frames + "weightp=2:slices=3"})},
      {"temporal direct",
       encode({rich + b_frames + "direct=temporal:b-pyramid=none:cabac=0:slices=2"})},
      {"intra refresh", encode({"intra-refresh=1:slice-max-size=600"})},
      {"mbaff", encode({rich + b_frames + "interlaced=1:slices=3"})},
      {"mbaff cavlc", encode({rich + b_frames + "interlaced=1:cabac=0:direct=temporal"})},
      {"4:2:2 10 bit", in_format(rich, AV_PIX_FMT_YUV422P10)},
      {"4:2:2 cavlc", in_format("cabac=0:qp=2", AV_PIX_FMT_YUV422P)},
      {"4:4:4", in_format(rich + "interlaced=1", AV_PIX_FMT_YUV444P)},
      {"4:4:4 cavlc", in_format(rich + "cabac=0", AV_PIX_FMT_YUV444P)},
      {"grey", in_format("cabac=0", AV_PIX_FMT_GRAY8)},
  };
  return streams;
}

std::vector<NamedStream> outside_streams(Codec codec) {
  av_log_set_callback(keep_errors);
  std::vector<NamedStream> streams;
  for (const std::filesystem::path& path : media_streams(codec)) {
    streams.push_back({path.filename()});
    media::CodedFile file(path);
    while (std::optional<video::TimedUnit> unit = file.next()) {
      streams.back().stream.push_back(std::move(*unit));
    }
  }
  return streams;
}

Bytes to_annex_b(const Stream& stream) {
  Bytes bytes;
  for (const video::TimedUnit& timed : stream) {
    append(bytes, video::to_annex_b(timed.unit));
  }
  return bytes;
}

std::vector<Bytes> slices_of(const Stream& stream) {
  std::vector<Bytes> slices;
  for (const video::TimedUnit& timed : stream) {
    std::ranges::copy_if(timed.unit.nals, std::back_inserter(slices),
                         [&](ByteView nal) { return timed.unit.is_slice(nal); });
  }
  return slices;
}

Decoded decode(const Stream& stream, const video::DecoderOptions& options) {
  av_log_set_callback(keep_errors);
  logged_errors.clear();
  video::Decoder decoder({options.deblocks_disposable, options.exports_motion, true});
  Decoded decoded;
  for (const auto& [unit, timing] : stream) {
    const std::int64_t tag = timing.pts.value_or(Time()).time_since_epoch().count();
    std::ranges::move(decoder.decode(unit, tag), std::back_inserter(decoded.frames));
  }
  std::ranges::move(decoder.drain(), std::back_inserter(decoded.frames));
  decoded.errors = logged_errors;
  return decoded;
}

std::vector<std::uint32_t> checksums(const Decoded& decoded) {
  std::vector<std::uint32_t> sums;
  for (const video::FramePtr& frame : decoded.frames) {
    const auto pixels = static_cast<AVPixelFormat>(frame->format);
    Bytes samples(av_image_get_buffer_size(pixels, frame->width, frame->height, 1));
    av_image_copy_to_buffer(samples.data(), static_cast<int>(samples.size()), frame->data,
                            frame->linesize, pixels, frame->width, frame->height, 1);
    sums.push_back(av_adler32_update(1, samples.data(), samples.size()));
  }
  return sums;
}

double damage(const Decoded& decoded, const Decoded& clean) {
  // Timestamps are rounded on the way, but by far less than half the time between two pictures.
  const std::int64_t interval =
      clean.frames.size() > 1 ? clean.frames[1]->pts - clean.frames[0]->pts : 0;
  const std::int64_t slack =
      (interval > 0 ? std::min(interval, kFrameDuration.count()) : kFrameDuration.count()) / 2;
  double sum = 0;
  auto next = decoded.frames.begin();
  video::Luma shown = video::Luma::grey(clean.frames.at(0)->width, clean.frames.at(0)->height);
  for (const video::FramePtr& frame : clean.frames) {
    for (; next != decoded.frames.end() && (*next)->pts < frame->pts + slack; ++next) {
      shown = video::Luma(**next);
    }
    sum += video::mean_squared_error(shown, video::Luma(*frame));
  }
  return sum / static_cast<double>(clean.frames.size());
}

}  // namespace triage::test
