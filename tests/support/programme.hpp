// Pictures, sound and data between two sessions, in virtual time.
#pragma once

#include "core/coding/channel/link.hpp"
#include "core/endpoint/session/simulated_session.hpp"
#include "tests/support/model_encoder.hpp"

namespace triage::test {

constexpr transport::TrackId kSoundTrack = {transport::TrackId::Kind::kAudio, 0};
constexpr transport::TrackId kDataTrack = {transport::TrackId::Kind::kData, 3};

std::shared_ptr<const transport::TrackFormat> opus_format(std::string caps = "audio/x-opus");
std::shared_ptr<const transport::TrackFormat> data_format(std::string caps = "meta/x-klv");
// A frame that says when it was sent. As Opus, it lasts 20 ms.
Bytes stamped_bytes(Time sent, std::size_t size);
Time stamp_of(ByteView bytes);

class Programme {
 public:
  struct Settings {
    transport::SendSettings send = {{.latency = std::chrono::milliseconds(300)}};
    double loss_percent = 0;  // in both directions
    double burst = 1;
    std::chrono::milliseconds round_trip{120};
    std::chrono::milliseconds jitter{};
    const char* capacity = nullptr;  // in steps
    int video_kbit_per_second = 1000;
    double receiver_drift = 0;
    std::uint64_t seed = 1;
  };
  // What is sent for a while. Sound has 64 kbit/s, and data ten buffers a second.
  struct Parts {
    bool video = true;
    bool sound = true;
    std::optional<std::size_t> data_size = 200;
  };
  struct Played {
    transport::ReceivedFrame received;  // with no more than 16 of its bytes
    std::size_t size = 0;
    Duration spare;  // before it was due
    Duration skew;   // of its presentation against the latest picture's
  };
  struct Tally {
    std::uint64_t sent = 0;
    std::uint64_t in_time = 0;
    std::vector<Played> frames;
    std::vector<Played> gaps;

    double missing_percent() const;
    double missing_or_late_percent() const;
  };

  explicit Programme(const Settings& settings);

  void play(Duration length, const Parts& parts);
  void play(Duration length) { play(length, Parts()); }
  void send(transport::TrackFrame frame);
  // Lets what is on its way arrive.
  void settle() { play(std::chrono::seconds(1), {false, false, std::nullopt}); }

  // False loses the datagram, which it may also change.
  std::function<bool(transport::SimulatedSession::Direction, Bytes&)> gate;
  std::shared_ptr<const transport::TrackFormat> sound_format = opus_format();
  transport::SendSession sender;
  transport::ReceiveSession receiver;
  transport::SimulatedSession simulation;
  Time now;
  Tally sound;
  Tally data;
  std::uint64_t pictures_sent = 0;
  std::uint64_t pictures_in_time = 0;  // and whole
  ByteCount forward_bytes;
  ByteCount back_bytes;

 private:
  void send_picture();
  std::vector<Time> cross(transport::SimulatedSession::Direction direction, ByteCount size,
                          Time time);
  void show(const transport::ReceivedPicture& picture, Time time);
  void hear(transport::ReceivedFrame received, Time time);
  Duration spare_of(Time presentation, Time time) const;

  Settings settings_;
  channel::Link forward_;
  channel::Link back_;
  ModelEncoder encoder_;
  Time next_picture_;
  std::optional<Duration> video_shift_;  // from the sender's times to the receiver's
};

}  // namespace triage::test
