// Cameras that each have a viewer, for a gateway on loopback. They neither encode nor decode, and
// share one thread, so that one core is enough for a hundred. $IN_CLEAR turns encryption off.
// Usage: fleet-load triage|srt PORT CAMERAS SECONDS FILE [JOINS]
// FILE has 30 pictures a second. It is H.264 with delimiters for Triage, and MPEG-TS for SRT.

#include <srt.h>

#include <fstream>
#include <iostream>
#include <list>
#include <thread>

#include "core/endpoint/receiver.hpp"
#include "core/endpoint/sender.hpp"
#include "core/video/nal/access_unit.hpp"
#include "net/clock.hpp"
#include "net/socket.hpp"
#include "net/system_keys.hpp"
#include "tools/bridge/containers/ts_packet.hpp"
#include "tools/bridge/streams/native_address.hpp"
#include "tools/bridge/streams/srt_connection.hpp"

namespace triage {
namespace {

using namespace std::chrono_literals;

constexpr Duration kInterval = Duration(1s) / 30;
constexpr auto kLatency = 300ms;
constexpr Duration kWarmUp = 8s;

struct Load {
  std::uint16_t port = 0;
  int cameras = 0;
  Duration length{};
  Bytes file;
  int joins = 0;
};

// Calls `send` with each camera and the number of its picture, and `step` after each turn. The
// cameras are out of step, and so are their keyframes.
void play(const Load& load, const std::function<void(int, std::size_t)>& send,
          const std::function<void(Duration)>& step) {
  constexpr Duration kTurn = 8ms;
  constexpr Duration kToCall = 3s;
  constexpr Duration kToDrain = 2s;
  const Time start = udp::steady_now() + kToCall;
  std::int64_t next = 0;
  for (Duration now = -kToCall; now < kWarmUp + load.length + kToDrain;
       now = udp::steady_now() - start) {
    for (; next * kInterval / load.cameras < std::min(now, kWarmUp + load.length); ++next) {
      const int camera = static_cast<int>(next % load.cameras);
      if (const std::int64_t picture = next / load.cameras - camera; picture >= 0) {
        send(camera, picture);
      }
    }
    step(now);
    std::this_thread::sleep_for(start + now + kTurn - udp::steady_now());
  }
}

std::string passphrase_for(bool sends) {
  return std::getenv("IN_CLEAR") != nullptr ? "" : sends ? "for sending only" : "for viewing only";
}

// An end of the core with its socket.
template <typename End>
struct Caller {
  Caller(const Load& load, const std::string& id, const auto& settings)
      : end({.address = udp::resolve("the gateway", "127.0.0.1", load.port),
             .passphrase = passphrase_for(std::is_same_v<End, transport::Sender>),
             .stream_id = id},
            settings, {*keys, *keys}, udp::steady_now()) {}
  ~Caller() {
    end.stop(udp::steady_now());
    transmit();
  }
  Caller(const Caller&) = delete;
  Caller& operator=(const Caller&) = delete;

  void step() {
    std::vector<link::Incoming> batch;
    while (socket.receive(0, batch) == udp::UdpSocket::kBatch) {
    }
    end.receive(batch);
    if (const Time now = udp::steady_now(); end.deadline() <= now) {
      end.advance(now);
    }
    transmit();
  }

  void transmit() {
    const std::vector<link::Outgoing> datagrams = end.link().take_datagrams();
    for (std::span rest = datagrams; const std::size_t sent = socket.send(rest);) {
      rest = rest.subspan(sent);
    }
  }

  std::shared_ptr<udp::SystemKeys> keys = udp::SystemKeys::shared();
  udp::UdpSocket socket{udp::try_bind(udp::resolve("the caller", "127.0.0.1", 0))};
  End end;
};
using Camera = Caller<transport::Sender>;
using Viewer = Caller<transport::Receiver>;
const transport::SendSettings kSending = {{.latency = kLatency}};
const transport::ReceiveSettings kViewing = {kLatency};

std::vector<video::AccessUnit> pictures_in(ByteView stream) {
  std::vector<video::AccessUnit> pictures;
  for (const ByteView nal : video::split_annex_b(stream)) {
    if (video::kind_of(Codec::kH264, nal) == video::NalKind::kDelimiter) {
      pictures.emplace_back();
    } else {
      pictures.at(pictures.size() - 1).nals.push_back(to_bytes(nal));
    }
  }
  return pictures;
}

void send_picture(Camera& camera, const video::AccessUnit& picture, Time time) {
  const std::vector<Importance> importances(count_slices(picture), 1000);
  camera.end.send(transport::SourcePicture{picture.nals, importances, time, kInterval},
                  udp::steady_now());
}

// Viewers and cameras in turn, each of which leaves a tenth of a second after it has connected.
class Visitors {
 public:
  Visitors(const Load& load, const video::AccessUnit& keyframe)
      : load_(load), keyframe_(keyframe) {}

  void step() {
    constexpr std::size_t kAtOnce = 4;
    constexpr int kGuestCameras = 10;
    if (present_.size() < kAtOnce && started_ < load_.joins) {
      Visitor& visitor = present_.emplace_back();
      if (const int number = started_++ / 2; started_ % 2 == 0) {
        visitor.viewer.emplace(load_, "cam" + std::to_string(number % load_.cameras), kViewing);
      } else {
        visitor.camera.emplace(load_, "cam-guest" + std::to_string(number % kGuestCameras),
                               kSending);
      }
    }
    left +=
        static_cast<int>(present_.remove_if([this](Visitor& visitor) { return !stays(visitor); }));
  }

  int left = 0;

 private:
  struct Visitor {
    std::optional<Viewer> viewer;
    std::optional<Camera> camera;
    std::optional<Time> leaves_at;
  };

  bool stays(Visitor& visitor) const {
    const Time now = udp::steady_now();
    visitor.viewer ? visitor.viewer->step() : visitor.camera->step();
    const link::Link& link =
        visitor.viewer ? visitor.viewer->end.link() : visitor.camera->end.link();
    if (!visitor.leaves_at && !link.contacts().empty()) {
      visitor.leaves_at = now + 100ms;
      if (visitor.camera) {
        send_picture(*visitor.camera, keyframe_, now);
      }
    }
    return visitor.leaves_at.value_or(Time::max()) > now;
  }

  const Load& load_;
  const video::AccessUnit& keyframe_;
  std::list<Visitor> present_;
  int started_ = 0;
};

void load_triage(const Load& load) {
  const std::vector<video::AccessUnit> pictures = pictures_in(load.file);
  std::deque<Camera> cameras;
  std::deque<Viewer> viewers;
  for (int index = 0; index < load.cameras; ++index) {
    cameras.emplace_back(load, "cam" + std::to_string(index), kSending);
    viewers.emplace_back(load, "cam" + std::to_string(index), kViewing);
  }
  Visitors visitors(load, pictures.front());
  std::vector<Time> starts(load.cameras);
  std::vector<std::size_t> counts(load.cameras);
  std::int64_t sent = 0;
  std::int64_t came = 0;
  const auto send = [&](int camera, std::size_t number) {
    starts[camera] = number == 0 ? udp::steady_now() : starts[camera];
    send_picture(cameras[camera], pictures[number % pictures.size()],
                 starts[camera] + kInterval * static_cast<int>(number));
    ++sent;
  };
  play(load, send, [&](Duration now) {
    for (int index = 0; index < load.cameras; ++index) {
      cameras[index].step();
      viewers[index].step();
      for (const transport::ReceivedPicture& picture : viewers[index].end.take_media().pictures) {
        const Bytes& expected = pictures[counts[index]++ % pictures.size()].nals.back();
        came += picture.is_complete && !picture.units.empty() && picture.units.back() == expected
                    ? 1
                    : 0;
      }
    }
    if (now > kWarmUp) {
      visitors.step();
    }
  });
  std::cout << came << " of " << sent
            << " pictures came to the viewers whole and in order, through " << visitors.left
            << " joins and leaves\n";
}

bridge::SrtSocket call_srt(const Load& load, const std::string& id, const std::string& passphrase) {
  bridge::SrtSocket socket(srt_create_socket());
  socket.set(SRTO_LATENCY, static_cast<int>(kLatency.count()));
  srt_setsockflag(socket.get(), SRTO_STREAMID, id.data(), static_cast<int>(id.size()));
  srt_setsockflag(socket.get(), SRTO_PASSPHRASE, passphrase.data(),
                  static_cast<int>(passphrase.size()));
  const bridge::NativeAddress address(udp::resolve("the gateway", "127.0.0.1", load.port));
  srt_connect(socket.get(), address.get(), address.size);
  return socket;
}

// A viewer can call only once its stream is there.
void load_srt(const Load& load) {
  constexpr std::size_t kBytesAPicture = 1'060'000 / 8 / 30;  // with the container
  srt_startup();
  srt_setloglevel(LOG_CRIT);
  std::atomic<std::int64_t> came = 0;
  std::vector<bridge::SrtSocket> cameras(load.cameras);
  std::vector<std::jthread> viewers;
  for (int index = 0; index < load.cameras; ++index) {
    viewers.emplace_back([&, index](const std::stop_token& stop) {
      std::this_thread::sleep_for(kWarmUp + 20ms * index);
      const bridge::SrtSocket socket =
          call_srt(load, "read:cam" + std::to_string(index), passphrase_for(false));
      socket.set(SRTO_RCVTIMEO, 200);
      std::array<char, SRT_LIVE_MAX_PLSIZE> room{};
      while (!stop.stop_requested() && srt_getsockstate(socket.get()) == SRTS_CONNECTED) {
        came += std::max(srt_recvmsg(socket.get(), room.data(), room.size()), 0);
      }
    });
  }
  const auto send = [&](int camera, std::size_t picture) {
    if (picture == 0) {
      cameras[camera] =
          call_srt(load, "publish:cam" + std::to_string(camera), passphrase_for(true));
    }
    for (std::size_t at = picture * kBytesAPicture / bridge::kTsDatagram;
         at < (picture + 1) * kBytesAPicture / bridge::kTsDatagram; ++at) {
      srt_sendmsg2(cameras[camera].get(),
                   reinterpret_cast<const char*>(&load.file.at(at * bridge::kTsDatagram)),
                   bridge::kTsDatagram, nullptr);
    }
  };
  play(load, send, [](Duration /*now*/) {});
  viewers.clear();
  std::cout << came / 1'000'000 << " MB came to the viewers\n";
}

}  // namespace
}  // namespace triage

int main(int argc, char** argv) try {
  using namespace triage;
  const std::vector<std::string> words(argv, argv + argc);
  std::ifstream file(words.at(5), std::ios::binary);
  const Load load = {static_cast<std::uint16_t>(std::stoi(words.at(2))), std::stoi(words.at(3)),
                     std::chrono::seconds(std::stoi(words.at(4))),
                     Bytes(std::istreambuf_iterator<char>(file), {}),
                     words.size() > 6 ? std::stoi(words[6]) : 0};
  words.at(1) == "srt" ? load_srt(load) : load_triage(load);
} catch (const std::exception& error) {
  std::cerr << "fleet-load: " << error.what() << '\n';
  return 1;
}
