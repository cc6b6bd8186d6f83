#pragma once

#include <functional>
#include <mutex>
#include <thread>

#include "net/socket.hpp"
#include "tools/bridge/endpoint.hpp"
#include "tools/bridge/frame.hpp"

namespace triage::bridge {

// A local UDP port whose datagrams cross the link as a track of data, both ways. A listener answers
// whoever has spoken last, and a caller hears only the host that it calls.
class DataPort {
 public:
  static constexpr std::size_t kMost = 8;
  using Taker = std::function<void(Frame)>;

  // Throws SettingError.
  DataPort(const Endpoint& endpoint, std::size_t number);
  static TrackPtr track_of(std::size_t number);
  const std::string& track_name() const { return track_->name; }

  // The taker runs on the port's thread, until stop().
  void start(Taker taker);
  void stop() { reader_ = {}; }
  // From any thread.
  void send(ByteView datagram);

 private:
  TrackPtr track_;
  bool is_listener_;
  std::mutex mutex_;  // for the peer, and for sending
  std::optional<link::Outgoing> peer_;
  udp::UdpSocket socket_;
  std::jthread reader_;
};

}  // namespace triage::bridge
