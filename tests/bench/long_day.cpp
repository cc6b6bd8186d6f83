// A bonded, encrypted session with sound, for a day in virtual time. It fails if memory grows, or
// if an hour carries much less than the first. Usage: long-day [HOURS]

#include <malloc.h>

#include <iostream>

#include "net/cipher.hpp"
#include "tests/support/programme.hpp"

namespace triage::bench {
namespace {

using namespace std::chrono_literals;
using transport::SimulatedSession;
using Direction = SimulatedSession::Direction;

constexpr std::chrono::milliseconds kLatency = 300ms;
constexpr int kCeiling = 500;  // kbit/s

struct Hour {
  std::uint64_t pictures = 0;  // that were complete
  std::uint64_t sound_frames = 0;
  std::uint64_t refused = 0;  // datagrams that were taken for replays
  std::size_t bytes_in_use = 0;
};

class Session {
 public:
  Session() {
    sender_.set_encoder_ceiling(kCeiling);
    simulation_.run_until(now_);
  }

  Hour pass_hour() {
    hour_ = {};
    for (int minute = 0; minute < 60; ++minute) {
      change_paths(minute);
      send_for(1min);
    }
    hour_.bytes_in_use = mallinfo2().uordblks;
    return hour_;
  }

 private:
  // Each path has outages of its own, and the second is unplugged for one minute in ten.
  void change_paths(int minute) {
    const std::array losses = {0.0, 1.0, 5.0, 10.0, 25.0};
    for (std::size_t index = 0; index < links_.size(); ++index) {
      const int path = static_cast<int>(index / 2);
      links_[index].configure({.loss_percent = losses[(minute + 2 * path) % losses.size()],
                               .burst = 1.0 + minute % 3,
                               .delay = 25ms * (1 + path),
                               .outage_interval = 5min + 7min * path,
                               .outage_duration = 20s});
    }
    const std::array<wire::PathSettings, 2> paths = {{{0}, {1}}};
    simulation_.forward(sender_.set_paths(std::span(paths).first(minute % 10 == 9 ? 1 : 2), now_));
  }

  void send_for(Duration length) {
    constexpr Duration kFrame = 20ms;
    for (const Time end = now_ + length; now_ < end; simulation_.run_until(now_)) {
      simulation_.send({test::kSoundTrack, sound_, test::stamped_bytes(now_, 80), now_, kFrame},
                       now_);
      for (now_ += kFrame; next_picture_ < now_; next_picture_ += test::ModelEncoder::kInterval) {
        send_picture();
      }
    }
  }

  void send_picture() {
    encoder_.set_target(sender_.target_kbit_per_second());
    const test::ModelEncoder::Picture picture = encoder_.encode();
    simulation_.send(
        {picture.units, picture.importances, next_picture_, test::ModelEncoder::kInterval},
        next_picture_);
    if (sender_.take_keyframe_request(next_picture_)) {
      encoder_.ask_for_keyframe();
    }
  }

  // One end seals each datagram and the other opens it, before the link may lose it.
  void seal_and_open(Direction direction, Bytes& datagram) {
    const bool is_forward = direction == Direction::kForward;
    Bytes sealed = datagram;
    const bool is_sealed = (is_forward ? sending_ : receiving_).seal(sealed);
    const std::optional<ByteView> plain =
        (is_forward ? receiving_ : sending_).open({.bytes = sealed, .arrival = now_});
    if (!is_sealed || (plain && !std::ranges::equal(*plain, datagram))) {
      throw std::runtime_error("a datagram did not come through its encryption");
    }
    if (!plain) {
      ++hour_.refused;
      datagram.clear();
    }
  }

  std::vector<Time> cross(wire::PathId path, Direction direction, ByteCount size, Time now) {
    return links_.at(2 * path + (direction == Direction::kBack ? 1 : 0)).cross(now, size);
  }

  std::array<channel::Link, 4> links_ = {{{{}, 1}, {{}, 2}, {{}, 3}, {{}, 4}}};
  udp::Secret secret_{"a passphrase for a long day"};
  udp::SessionCipher sending_{secret_, udp::Role::kSender};
  udp::SessionCipher receiving_{secret_, udp::Role::kReceiver};
  test::ModelEncoder encoder_{{kCeiling}, 1};
  std::shared_ptr<const transport::TrackFormat> sound_ = test::opus_format();
  transport::SendSession sender_{
      {{.latency = kLatency}}, {.media_ssrc = 1000, .repair_ssrc = 1001}, 1};
  transport::ReceiveSession receiver_{{kLatency}, transport::ReturnPath{77}};
  SimulatedSession simulation_{{
      .sender = sender_,
      .receiver = receiver_,
      .show = [this](const auto& picture, Time) { hour_.pictures += picture.is_complete ? 1 : 0; },
      .tamper = std::bind_front(&Session::seal_and_open, this),
      .play = [this](const auto& frame, Time) { hour_.sound_frames += frame.is_gap ? 0 : 1; },
      .paths = std::bind_front(&Session::cross, this),
  }};
  Time now_;
  Time next_picture_;
  Hour hour_;
};

bool stays_level(int hours) {
  constexpr std::size_t kMostGrowth = 500'000;  // bytes
  Session session;
  std::optional<Hour> first;
  bool is_level = true;
  for (int index = 1; index <= hours; ++index) {
    const Hour hour = session.pass_hour();
    first = first.value_or(hour);
    std::cout << "hour " << index << ": " << hour.pictures << " of 108000 pictures, "
              << hour.sound_frames << " of 180000 frames of sound, " << hour.bytes_in_use / 1000
              << " kB in use, " << hour.refused << " datagrams refused" << std::endl;
    is_level &= hour.bytes_in_use < first->bytes_in_use + kMostGrowth &&
                100 * hour.pictures > 97 * first->pictures &&
                100 * hour.sound_frames > 97 * first->sound_frames;
  }
  return is_level;
}

}  // namespace
}  // namespace triage::bench

int main(int argc, char** argv) try {
  return triage::bench::stays_level(argc > 1 ? std::stoi(argv[1]) : 24) ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << "long-day: " << error.what() << '\n';
  return 1;
}
