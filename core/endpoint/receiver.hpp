#pragma once

#include "core/endpoint/endpoint.hpp"
#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/way_back/return_sender.hpp"

namespace triage::transport {

// From datagrams to pictures and frames, and to the feedback that goes back.
class Receiver final : public Endpoint {
 public:
  // Both throw SettingError.
  Receiver(const link::Settings& link, const ReceiveSettings& settings,
           const link::Environment& environment, Time now);
  void configure(const ReceiveSettings& settings);

  // The pictures and frames that advance() has released, in order. It holds no feedback.
  ReceiveOutput take_media() { return std::exchange(media_, {}); }
  // Asks for a keyframe.
  void rejoin() { session_.rejoin(); }
  // For a viewer that takes pictures again after dropping some. A caller calls anew.
  void resume(Time now);
  // It needs `has_repair_server`.
  void set_repair_server(const wire::Address& address, Time now);
  const std::optional<wire::Address>& repair_server() const { return server_; }

  // The way back, as Sender has them.
  void send(const TrackFrame& frame, Time now);
  void open_track(TrackId track, const std::shared_ptr<const TrackFormat>& format, Time now);
  void end_track(TrackId track, Time now);

  ReceiveSessionStats stats() const;
  // For its hears_repair_server().
  const ReceiveSession& session() const { return session_; }

 private:
  void hear(link::PeerId peer, link::Incoming datagram) override;
  std::optional<Time> stream_deadline() const override;
  void advance_stream(Time now, Time read_until) override;
  void serve_way_back(Time now);
  Time pass_way_back_time(Time time) { return way_back_time_ = std::max(way_back_time_, time); }

  ReceiveSession session_;
  ReturnSender way_back_;
  Time way_back_time_;  // frames come by the clock, while the stream may lag behind it
  std::optional<wire::Address> server_;
  link::PeerId peer_ = link::kOnlyPeer;  // from which the latest datagram came
  ReceiveOutput media_;
  // The session's, once it is asked for. A port of many streams asks far more often than it
  // changes.
  mutable std::optional<std::optional<Time>> deadline_;
};

}  // namespace triage::transport
