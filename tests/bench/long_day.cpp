// A bonded, encrypted session with sound, for a day in virtual time. It fails if memory grows, or
// if an hour carries much less than the first. Usage: long-day [HOURS]

#include <malloc.h>

#include <iostream>

#include "core/link/keys/cipher.hpp"
#include "sim/flow.hpp"
#include "sim/seeded_keys.hpp"

namespace triage::bench {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds kLatency = 300ms;
constexpr int kCeiling = 500;  // kbit/s

struct Hour {
  std::uint64_t pictures = 0;  // that were whole and in time
  std::uint64_t sound_frames = 0;
  std::uint64_t refused = 0;  // datagrams that were taken for replays
  std::size_t bytes_in_use = 0;
};

class Session {
 public:
  Session() {
    flow_.paths.resize(2);
    for (std::size_t index = 0; index < 2; ++index) {
      sim::Path& path = flow_.paths[index] = {{}, {}, 1 + 2 * index};
      path.keep_no_record();
      path.forward.tamper = std::bind_front(&Session::seal_and_open, this, true);
      path.back.tamper = std::bind_front(&Session::seal_and_open, this, false);
    }
  }

  Hour pass_hour() {
    hour_ = {};
    for (int minute = 0; minute < 60; ++minute) {
      change_paths(minute);
      flow_.play(1min);
    }
    hour_.pictures = flow_.video().unharmed();
    hour_.sound_frames = flow_.judge.track(sim::kSoundTrack).unharmed();
    flow_.judge.forget_before(flow_.now() - 10s);
    hour_.bytes_in_use = mallinfo2().uordblks;
    return hour_;
  }

 private:
  // Each path has outages of its own, and the second is unplugged for one minute in ten.
  void change_paths(int minute) {
    const std::array losses = {0.0, 1.0, 5.0, 10.0, 25.0};
    for (std::size_t index = 0; index < 4; ++index) {
      const int path = static_cast<int>(index / 2);
      (index % 2 == 0 ? flow_.paths[path].forward : flow_.paths[path].back)
          .configure({.loss_percent = losses[(minute + 2 * path) % losses.size()],
                      .burst = 1.0 + minute % 3,
                      .delay = 25ms * (1 + path),
                      .outage_interval = 5min + 7min * path,
                      .outage_duration = 20s});
    }
    const std::array<wire::PathSettings, 2> paths = {{{0}, {1}}};
    flow_.launch(
        flow_.sender.set_paths(std::span(paths).first(minute % 10 == 9 ? 1 : 2), flow_.now()));
  }

  // One end seals each datagram and the other opens it, before the link may lose it.
  bool seal_and_open(bool is_forward, const Bytes& datagram) {
    wire::Packet packet = datagram;
    const bool is_sealed = (is_forward ? sending_ : receiving_).seal(packet);
    const bool is_open = (is_forward ? receiving_ : sending_).open(packet, flow_.now());
    if (!is_sealed || (is_open && !std::ranges::equal(packet, datagram))) {
      throw std::runtime_error("a datagram did not come through its encryption");
    }
    hour_.refused += is_open ? 0 : 1;
    return is_open;
  }

  sim::SeededKeys keys_{1};
  link::Secret secret_{"a passphrase for a long day"};
  link::SessionCipher sending_{secret_, keys_, false};
  link::SessionCipher receiving_{secret_, keys_, true};
  sim::Flow flow_{
      {.sender = {{.latency = kLatency}}, .encoder = {kCeiling}, .parts = {.sound = 80}}};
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
