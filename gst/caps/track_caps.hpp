// Between the caps of the audio and data pads and the transport's formats.
#pragma once

#include <vector>

#include "core/rtp/track/frame.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

constexpr const char* kAudioPadName = "audio_%u";
constexpr const char* kDataPadName = "data_%u";
// Those of the way back have this before their names.
constexpr const char* kReturnPrefix = "return_";
constexpr const char* kReturnAudioPadName = "return_audio_%u";
constexpr const char* kReturnDataPadName = "return_data_%u";
constexpr const char* kAudioSinkCaps =
    "audio/x-opus; audio/mpeg, mpegversion=(int){4, 2}, stream-format=(string){raw, adts}; "
    "audio/x-mulaw; audio/x-alaw; audio/mpeg, mpegversion=(int)1; audio/x-ac3";
constexpr const char* kAudioSourceCaps =
    "audio/x-opus; audio/mpeg, mpegversion=(int){4, 2}, stream-format=(string)raw; "
    "audio/x-mulaw; audio/x-alaw; audio/mpeg, mpegversion=(int)1; audio/x-ac3";
// These link to an audio pad only to be refused with the cause and the cure.
constexpr const char* kOtherAudioCaps =
    "audio/x-raw; audio/mpeg; audio/x-eac3; audio/x-dts; audio/x-vorbis; "
    "audio/x-flac; audio/x-speex; audio/AMR; audio/AMR-WB; audio/G722; audio/x-adpcm";

// Turns the buffers of one sink pad into frames.
class TrackReader {
 public:
  explicit TrackReader(transport::TrackId track) : track_(track) {}

  // Both throw SettingError for what cannot be carried.
  void set_caps(const GstCaps* caps);
  std::vector<transport::TrackFrame> read(GstBuffer* buffer, Time presentation);
  // Null while it is unknown, as that of ADTS is before its first frame.
  const std::shared_ptr<const transport::TrackFormat>& format() const { return format_; }

 private:
  std::vector<transport::TrackFrame> read_adts(ByteView bytes, Time presentation);
  void set_format(const GstStructure* caps);

  transport::TrackId track_;
  std::shared_ptr<const transport::TrackFormat> format_;
  bool is_adts_ = false;
  Bytes adts_configuration_;  // of the latest frame
};

// The caps of a format that has come from the network. Null unless they are fixed and fit it.
CapsPtr caps_of(const transport::TrackFormat& format);

}  // namespace triage::gst
