#pragma once

#include "core/endpoint/endpoint.hpp"
#include "core/endpoint/session/receive_session.hpp"

namespace triage::transport {

// From datagrams to pictures and frames, and to the feedback that goes back.
class Receiver final : public Endpoint {
 public:
  // Both throw SettingError.
  Receiver(const link::Settings& link, const ReceiveSettings& settings,
           const link::Environment& environment, Time now);
  void configure(const ReceiveSettings& settings) { session_.configure(settings); }

  // The pictures and frames that advance() has released, in order. It holds no feedback.
  ReceiveOutput take_media() { return std::exchange(media_, {}); }
  // Asks for a keyframe.
  void rejoin() { session_.rejoin(); }
  // For a viewer that takes pictures again after dropping some. A caller calls anew.
  void resume(Time now);
  // It needs `has_repair_server`.
  void set_repair_server(const wire::Address& address, Time now);
  const std::optional<wire::Address>& repair_server() const { return server_; }

  // For its stats() and hears_repair_server().
  const ReceiveSession& session() const { return session_; }

 private:
  void hear(link::PeerId peer, link::Incoming datagram) override;
  std::optional<Time> stream_deadline() const override { return session_.deadline(); }
  void advance_stream(Time now, Time read_until) override;

  ReceiveSession session_;
  std::optional<wire::Address> server_;
  link::PeerId peer_ = link::kOnlyPeer;  // from which the latest datagram came
  ReceiveOutput media_;
};

}  // namespace triage::transport
