// Coded streams of real video for tests, and what libavcodec makes of them.
#pragma once

#include <functional>
#include <string>

#include "core/video/decode/decoder.hpp"
#include "core/video/decode/luma.hpp"
#include "tools/media/encoder.hpp"

namespace triage::test {

using Stream = std::vector<video::TimedUnit>;

constexpr Duration kFrameDuration = media::kThirtyASecond;

struct Recipe {
  std::string x264_options;
  int frames = 60;
  int gop = 20;
  int kbit_per_second = 500;
  media::PictureFormat format = {320, 240};
  std::function<int(int)> source_frame = std::identity();  // of the shot, for each frame
};

// A hand-held shot, played forwards and backwards for as long as the recipe asks.
const AVFrame& source_frame(const Recipe& recipe, int index);
Stream encode(const Recipe& recipe);

struct NamedStream {
  std::string name;
  Stream stream;
};

// Streams from x264 that differ in entropy coder, slices, B pictures, interlace and sample format.
const std::vector<NamedStream>& varied_streams();
// The files of media_streams().
std::vector<NamedStream> outside_streams(Codec codec = Codec::kH264);

Bytes to_annex_b(const Stream& stream);
std::vector<Bytes> slices_of(const Stream& stream);

struct Decoded {
  std::vector<video::FramePtr> frames;  // in display order; each pts is in nanoseconds
  std::string errors;                   // all that libavcodec logged at the level of an error
};

Decoded decode(const Stream& stream, const video::DecoderOptions& options = {});

// A checksum of each frame's samples.
std::vector<std::uint32_t> checksums(const Decoded& decoded);

// The mean squared luma error against the frames of `clean`. A missing frame leaves the last up.
double damage(const Decoded& decoded, const Decoded& clean);

}  // namespace triage::test
