// A camera with a model encoder, a microphone and a source of data.
#pragma once

#include <climits>

#include "core/rtp/payload/format.hpp"
#include "core/rtp/track/frame.hpp"
#include "core/video/encode/encoding_policy.hpp"
#include "sim/loop.hpp"
#include "sim/model_encoder.hpp"

namespace triage::sim {

constexpr transport::TrackId kSoundTrack = {transport::TrackId::Kind::kAudio, 0};
constexpr transport::TrackId kDataTrack = {transport::TrackId::Kind::kData, 3};

std::shared_ptr<const transport::TrackFormat> opus_format(std::string caps = "audio/x-opus");
std::shared_ptr<const transport::TrackFormat> data_format(std::string caps = "meta/x-klv");
// A frame like no other of another time. As Opus, it lasts 20 ms.
Bytes stamped_bytes(Time made, std::size_t size);

class Source {
 public:
  static constexpr std::chrono::milliseconds kSoundInterval{20};
  static constexpr std::chrono::milliseconds kDataInterval{100};

  // What it makes. The sizes are those of a frame and of a buffer, in bytes.
  struct Parts {
    bool video = true;
    std::optional<std::size_t> sound;
    std::optional<std::size_t> data;
  };
  struct Settings {
    ModelEncoder::Settings encoder;
    Parts parts;
    Span active;
    Span paused = {0, 0};
    Duration phase{};  // of the camera
  };
  // The sender. Presentation times are true ones.
  struct Outlet {
    std::function<void(const transport::SourcePicture&)> send_picture;
    std::function<void(const transport::TrackFrame&)> send_frame;
    std::function<bool()> take_keyframe_request;
    // These two are only for an encoder that is steered.
    std::function<int()> target_kbit_per_second;
    std::function<bool()> skips_picture;
    // These two take their place for triageenc.
    AskLink ask_link;
    std::function<void()> note_skipped;
  };

  Source(const Settings& settings, std::uint64_t seed, Loop& loop, Outlet outlet);
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;

  ModelEncoder encoder;
  Parts parts;
  std::shared_ptr<const transport::TrackFormat> sound_format = opus_format();
  std::vector<Time> keyframe_requests;
  int lowest_target = INT_MAX;
  int highest_target = 0;

 private:
  // Calls `make` at each of its times while `is_on`.
  void repeat(Time first, Duration interval, std::function<bool()> is_on,
              std::function<void()> make);
  void make_picture();
  bool follow_policy();

  Span active_;
  Span paused_;
  Loop& loop_;
  Outlet outlet_;
  encode::EncodingPolicy policy_{{.size = {352, 288}}};
  std::shared_ptr<const transport::TrackFormat> data_format_ = data_format();
};

}  // namespace triage::sim
