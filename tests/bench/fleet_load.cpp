// Cameras that each have a viewer, for a gateway on loopback. They neither encode nor decode, so
// that one core is enough for a hundred.
// Usage: fleet-load triage|srt PORT CAMERAS SECONDS FILE [JOINS]
// FILE has 30 pictures a second. It is H.264 with delimiters for Triage, and MPEG-TS for SRT.

#include <srt.h>

#include <fstream>
#include <iostream>
#include <list>

#include "core/video/nal/access_unit.hpp"
#include "net/receiving_end.hpp"
#include "net/sending_end.hpp"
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

// Calls `send` with each camera and the number of its picture. The cameras are out of step.
void play(const Load& load, const std::function<void(int, std::size_t)>& send) {
  const Time start = udp::steady_now();
  for (std::int64_t turn = 0; turn * kInterval / load.cameras < kWarmUp + load.length; ++turn) {
    std::this_thread::sleep_for(start + turn * kInterval / load.cameras - udp::steady_now());
    const int camera = static_cast<int>(turn % load.cameras);
    // So are their keyframes.
    if (const std::int64_t picture = turn / load.cameras - camera % 60; picture >= 0) {
      send(camera, picture);
    }
  }
}

udp::LinkOptions link_to(const Load& load, const std::string& id, const char* passphrase) {
  return {.uri = {"127.0.0.1", load.port},
          .passphrase = passphrase,
          .guard = [](const std::function<void()>& task) { task(); },
          .warn = [](const std::string& /*text*/) {},
          .stream_id = id};
}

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

void send_picture(udp::SendingEnd& camera, const video::AccessUnit& picture) {
  const std::vector<Importance> importances(count_slices(picture), 1000);
  camera.send(transport::SourcePicture{picture.nals, importances, udp::steady_now(), kInterval});
}

// Viewers and cameras in turn, each until it is connected. Returns how many were.
int come_and_go(const Load& load, const video::AccessUnit& keyframe, const std::stop_token& stop) {
  constexpr int kVisitors = 4;  // at once
  constexpr int kGuestCameras = 20;
  std::this_thread::sleep_for(kWarmUp);
  std::atomic<int> connected = 0;
  const auto visit = [&](int number) {
    std::atomic<bool> has_peer = false;
    const bool is_viewer = number / kVisitors % 2 == 0;
    udp::LinkOptions link =
        is_viewer ? link_to(load, "cam" + std::to_string(number % load.cameras), "for viewing only")
                  : link_to(load, "cam-guest" + std::to_string(number % kGuestCameras),
                            "for sending only");
    link.news = [&](const link::PeerEvent& event) { has_peer = has_peer || event.peers > 0; };
    std::optional<udp::ReceivingEnd> viewer;
    std::optional<udp::SendingEnd> camera;
    if (is_viewer) {
      viewer.emplace(link, transport::ReceiveSettings{kLatency}, "", [](const auto& /*media*/) {});
    } else {
      send_picture(camera.emplace(link, transport::SendSettings{{.latency = kLatency}}), keyframe);
    }
    do {
      std::this_thread::sleep_for(100ms);
    } while (!has_peer && !stop.stop_requested());
    connected += has_peer ? 1 : 0;
  };
  std::vector<std::jthread> visitors;
  for (int first = 0; first < kVisitors; ++first) {
    visitors.emplace_back([&, first] {
      for (int number = first; number < load.joins && !stop.stop_requested(); number += kVisitors) {
        visit(number);
      }
    });
  }
  visitors.clear();
  return connected;
}

void load_triage(const Load& load) {
  const std::vector<video::AccessUnit> pictures = pictures_in(load.file);
  std::map<Bytes, std::size_t> numbers;  // by the last slice
  for (const video::AccessUnit& picture : pictures) {
    numbers.emplace(picture.nals.back(), numbers.size());
  }
  std::atomic<std::int64_t> came = 0;
  std::atomic<std::int64_t> flawed = 0;
  std::int64_t sent = 0;
  std::deque<udp::SendingEnd> cameras;
  std::list<udp::ReceivingEnd> viewers;
  for (int index = 0; index < load.cameras; ++index) {
    const std::string id = "cam" + std::to_string(index);
    cameras.emplace_back(link_to(load, id, "for sending only"),
                         transport::SendSettings{{.latency = kLatency}});
    viewers.emplace_back(
        link_to(load, id, "for viewing only"), transport::ReceiveSettings{kLatency}, "",
        [&, next = std::size_t{0}](const transport::ReceiveOutput& media) mutable {
          for (const transport::ReceivedPicture& picture : media.pictures) {
            const auto known =
                picture.units.empty() ? numbers.end() : numbers.find(picture.units.back());
            const bool is_next = known != numbers.end() && known->second == next;
            ++(is_next && picture.is_complete ? came : flawed);
            next = ((known != numbers.end() ? known->second : next) + 1) % numbers.size();
          }
        });
  }
  std::this_thread::sleep_for(3s);
  int joined = 0;
  std::jthread crowd(
      [&](const std::stop_token& stop) { joined = come_and_go(load, pictures.front(), stop); });
  play(load, [&](int camera, std::size_t picture) {
    send_picture(cameras[camera], pictures[picture % pictures.size()]);
    ++sent;
  });
  crowd = {};
  std::this_thread::sleep_for(2s);
  std::cout << came << " of " << sent << " pictures came to the viewers whole and in order, "
            << flawed << " flawed, through " << joined << " joins and leaves\n";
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
  std::vector<bridge::SrtSocket> cameras;
  std::vector<std::jthread> viewers;
  for (int index = 0; index < load.cameras; ++index) {
    cameras.push_back(call_srt(load, "publish:cam" + std::to_string(index), "for sending only"));
  }
  for (int index = 0; index < load.cameras; ++index) {
    viewers.emplace_back([&, index](const std::stop_token& stop) {
      std::this_thread::sleep_for(kWarmUp / 2 + 20ms * index);
      const bridge::SrtSocket socket =
          call_srt(load, "read:cam" + std::to_string(index), "for viewing only");
      socket.set(SRTO_RCVTIMEO, 200);
      std::array<char, SRT_LIVE_MAX_PLSIZE> room{};
      while (!stop.stop_requested() && srt_getsockstate(socket.get()) == SRTS_CONNECTED) {
        came += std::max(srt_recvmsg(socket.get(), room.data(), room.size()), 0);
      }
    });
  }
  play(load, [&](int camera, std::size_t picture) {
    for (std::size_t at = picture * kBytesAPicture / bridge::kTsDatagram;
         at < (picture + 1) * kBytesAPicture / bridge::kTsDatagram; ++at) {
      srt_sendmsg2(cameras[camera].get(),
                   reinterpret_cast<const char*>(&load.file.at(at * bridge::kTsDatagram)),
                   bridge::kTsDatagram, nullptr);
    }
  });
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
