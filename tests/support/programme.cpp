#include "tests/support/programme.hpp"

#include "core/base/big_endian.hpp"

namespace triage::test {

using namespace std::chrono_literals;

using transport::SimulatedSession;
using transport::TrackFormat;

std::shared_ptr<const TrackFormat> opus_format(std::string caps) {
  return std::make_shared<TrackFormat>(
      TrackFormat{TrackFormat::Encoding::kOpus, 48'000, 2, std::move(caps)});
}

std::shared_ptr<const TrackFormat> data_format(std::string caps) {
  return std::make_shared<TrackFormat>(TrackFormat{.caps = std::move(caps)});
}

Bytes stamped_bytes(Time sent, std::size_t size) {
  Bytes bytes = {0xfc};
  append_u64(bytes, sent.time_since_epoch().count());
  bytes.resize(size, 0x55);
  return bytes;
}

Time stamp_of(ByteView bytes) {
  return Time(Duration(read_u64(bytes, 1)));
}

double Programme::Tally::missing_percent() const {
  return 100 - 100 * static_cast<double>(frames.size()) / static_cast<double>(sent);
}

double Programme::Tally::missing_or_late_percent() const {
  return 100 - 100 * static_cast<double>(in_time) / static_cast<double>(sent);
}

Programme::Programme(const Settings& settings)
    : sender(settings.send,
             {.media_ssrc = 1000, .repair_ssrc = 1001, .first_media_sequence = 65'000},
             0x1234'5678),
      receiver({settings.send.protection.latency}, transport::ReturnPath{77}),
      simulation({sender, receiver, std::bind_front(&Programme::cross, this),
                  std::bind_front(&Programme::show, this), settings.receiver_drift,
                  [this](SimulatedSession::Direction direction, Bytes& datagram) {
                    if (gate && !gate(direction, datagram)) {
                      datagram.clear();
                    }
                  },
                  std::bind_front(&Programme::hear, this)}),
      settings_(settings),
      forward_({settings.loss_percent, settings.burst, settings.round_trip / 2, settings.jitter},
               2 * settings.seed),
      back_({settings.loss_percent, settings.burst, settings.round_trip / 2},
            2 * settings.seed + 1),
      encoder_({settings.video_kbit_per_second}, settings.seed) {
  if (settings.capacity != nullptr) {
    forward_.set_bottleneck(std::make_shared<channel::Bottleneck>(
        channel::Capacity::from_steps(settings.capacity),
        channel::queue_limit_of("queue", channel::kUsualQueueKilobytes)));
  }
  sender.set_encoder_ceiling(settings.video_kbit_per_second);
  simulation.run_until(now);
}

void Programme::play(Duration length, const Parts& parts) {
  constexpr Duration kFrame = 20ms;
  for (const Time end = now + length; now < end;) {
    if (parts.sound) {
      send({kSoundTrack, sound_format, stamped_bytes(now, 160), now, kFrame});
    }
    if (parts.data_size && now.time_since_epoch() % 100ms == 0ms) {
      send({kDataTrack, data_format(), stamped_bytes(now, *parts.data_size), now});
    }
    now += kFrame;
    for (; next_picture_ < now; next_picture_ += ModelEncoder::kInterval) {
      if (parts.video) {
        send_picture();
      }
    }
    simulation.run_until(now);
  }
}

void Programme::send(transport::TrackFrame frame) {
  ++(frame.format->is_sound() ? sound : data).sent;
  simulation.send(frame, now);
}

void Programme::send_picture() {
  encoder_.set_target(sender.target_kbit_per_second());
  const ModelEncoder::Picture picture = encoder_.encode();
  simulation.send({picture.units, picture.importances, next_picture_, ModelEncoder::kInterval},
                  next_picture_);
  if (sender.take_keyframe_request(next_picture_)) {
    encoder_.ask_for_keyframe();
  }
  ++pictures_sent;
}

std::vector<Time> Programme::cross(SimulatedSession::Direction direction, ByteCount size,
                                   Time time) {
  const bool is_back = direction == SimulatedSession::Direction::kBack;
  (is_back ? back_bytes : forward_bytes) += size;
  return (is_back ? back_ : forward_).cross(time, size);
}

void Programme::show(const transport::ReceivedPicture& picture, Time time) {
  const wire::Ticks sent = wire::nearest(wire::to_ticks(time), picture.timestamp);
  video_shift_ = picture.presentation - Time(std::chrono::round<Duration>(sent));
  pictures_in_time += picture.is_complete && spare_of(picture.presentation, time) >= -1ms ? 1 : 0;
}

void Programme::hear(transport::ReceivedFrame received, Time time) {
  constexpr std::size_t kKept = 16;
  transport::TrackFrame& frame = received.frame;
  Tally& tally = frame.format->is_sound() ? sound : data;
  Played played = {.size = frame.bytes.size(), .spare = spare_of(frame.presentation, time)};
  if (video_shift_ && frame.bytes.size() >= kKept) {
    played.skew = frame.presentation - stamp_of(frame.bytes) - *video_shift_;
  }
  frame.bytes = to_bytes(ByteView(frame.bytes).first(std::min(frame.bytes.size(), kKept)));
  const bool is_gap = received.is_gap;
  played.received = std::move(received);
  tally.in_time += !is_gap && played.spare >= -1ms ? 1 : 0;
  (is_gap ? tally.gaps : tally.frames).push_back(std::move(played));
}

Duration Programme::spare_of(Time presentation, Time time) const {
  const Duration drift =
      from_seconds(to_seconds(time.time_since_epoch()) * settings_.receiver_drift);
  return presentation + settings_.send.protection.latency - (time + drift);
}

}  // namespace triage::test
